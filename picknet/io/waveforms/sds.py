"""SeisComP's archive layout, whose file names say which station and day they hold."""

import re
from datetime import date
from pathlib import Path
from typing import NamedTuple

from picknet.signal.segment import NS_PER_S, Codes

DAY_NS = 86_400 * NS_PER_S
_NAME = re.compile(r"([^.]*)\.([^.]+)\.([^.]*)\.([^.]+)\.[A-Z]\.((?:19|20|21)\d\d)\.([0-3]\d\d)")


class DayFile(NamedTuple):
    path: Path
    codes: Codes
    day: int
    """Counted from 1970. The file may spill into the days on either side."""


def as_day_file(path: Path) -> DayFile | None:
    """None unless the file is YEAR/NET/STA/CHAN.TYPE/NET.STA.LOC.CHAN.TYPE.YEAR.DAY."""
    match = _NAME.fullmatch(path.name)
    if not match or not path.parent.name.startswith(f"{match[4]}."):
        return None
    day = (date(int(match[5]), 1, 1) - date(1970, 1, 1)).days + int(match[6]) - 1
    return DayFile(path, Codes(*match.groups()[:4]), day)
