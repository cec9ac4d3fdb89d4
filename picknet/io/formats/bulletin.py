"""What the readers and writers of bulletin formats share."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import pandas as pd

from picknet.diagnostics import warn
from picknet.io.text.columns import report_faults


@dataclass
class Bulletin:
    """Rows under the tables' column names, still to be typed and checked like those of a CSV file.

    A time is either text or nanoseconds since 1970, the same way throughout one bulletin.
    """

    picks: list[dict[str, Any]] = field(default_factory=list)
    events: list[dict[str, Any]] = field(default_factory=list)


def as_cells(rows: list[dict[str, Any]], required: list[str], unit: str) -> pd.DataFrame:
    """Rows of a bulletin as a frame, numbered from 1 as `unit`s for messages."""
    cells = pd.DataFrame(rows, columns=None if rows else required)
    if pd.api.types.is_integer_dtype(cells["time"]):
        cells["time"] = pd.to_datetime(cells["time"], unit="ns", utc=True)
    return cells.set_axis(pd.RangeIndex(1, len(cells) + 1, name=unit))


def time_ns(minute: datetime, seconds: str) -> int:
    """Phase files count seconds from a whole minute, and may run past 60 or below 0."""
    if not (abs(float(seconds)) < 86400 and 1700 < minute.year < 2250):
        raise ValueError(seconds)
    return round(minute.timestamp()) * 10**9 + round(float(seconds) * 1e9)


def report_bad_lines(faults: dict[int, str], good_count: int, origin: object) -> None:
    report_faults(pd.Series(faults, dtype=object), origin, "line", fatal=not good_count)


def note_left_out(count: int, kind: str, origin: object) -> None:
    """The file's author meant these to go unused, so leaving them out is a notice and not a skip."""
    if count:
        warn(f"{origin}: left out {count} {kind}")


def rows_by_event(picks: pd.DataFrame) -> dict[str, list[dict[str, Any]]]:
    """The rows of each event id, in their order; an id without any gives an empty list."""
    rows = defaultdict(list)
    for pick in picks.to_dict("records"):
        rows[pick["event_id"]].append(pick)
    return rows


def one_word(text: str) -> str:
    """Text that cannot shift the fields of a blank-separated line, nor turn it into a comment."""
    return re.sub(r"^[#*>]|[\s\x00-\x1f]", "_", text) or "?"
