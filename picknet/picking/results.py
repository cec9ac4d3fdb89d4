"""One pick, and many as a table."""

import json
from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from picknet.io.atomic import atomic_file
from picknet.io.cells import guarded_text
from picknet.signal.piece import format_time

if TYPE_CHECKING:
    import pandas as pd
    from obspy import UTCDateTime

_CSV_HEADER = "network,station,phase,time,event_id,location,channel,probability,uncertainty_s\n"
_ROWS_PER_WRITE = 50_000


class Pick(NamedTuple):
    """A row of the picks table. Picks sort by time."""

    time_ns: int
    network: str
    station: str
    phase: str
    location: str
    channel: str
    probability: float
    uncertainty_s: float
    """NaN from a model that gives none."""
    provisional: bool = False
    """An early estimate from a stream, which a final pick will confirm, move or not."""

    @property
    def time(self) -> "UTCDateTime":
        from obspy import UTCDateTime

        return UTCDateTime(ns=self.time_ns)

    def to_json(self) -> str:
        row = {"network": self.network, "station": self.station, "phase": self.phase, "time": format_time(self.time_ns)}
        row |= {"location": self.location, "channel": self.channel}
        uncertainty_s = None if isnan(self.uncertainty_s) else self.uncertainty_s
        return json.dumps(
            {**row, "probability": self.probability, "uncertainty_s": uncertainty_s, "provisional": self.provisional}
        )


def to_table(picks: Iterable[Pick]) -> "pd.DataFrame":
    """The picks table, in order of time."""
    import pandas as pd

    rows = sorted(picks)

    def text(name: str) -> object:
        return pd.Series([getattr(pick, name) for pick in rows], dtype=str)

    times = np.array([pick.time_ns for pick in rows], dtype="datetime64[ns]")
    columns = {name: text(name) for name in ("network", "station", "phase")}
    columns["time"] = pd.DatetimeIndex(times, tz="UTC")
    columns["event_id"] = pd.Series([""] * len(rows), dtype=str)
    columns |= {name: text(name) for name in ("location", "channel")}
    columns["probability"] = np.array([pick.probability for pick in rows], dtype=float)
    columns["uncertainty_s"] = np.array([pick.uncertainty_s for pick in rows], dtype=float)
    return pd.DataFrame(columns)


def write_csv(picks: Iterable[Pick], path: str | Path) -> None:
    """The file that `write_picks` makes of the table, but sooner, and without importing pandas."""
    rows = sorted(picks)
    with atomic_file(path) as partial, partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(_CSV_HEADER)
        for start in range(0, len(rows), _ROWS_PER_WRITE):
            file.writelines(_csv_lines(rows[start : start + _ROWS_PER_WRITE]))


def _csv_lines(picks: Sequence[Pick]) -> Iterable[str]:
    times = np.array([(pick.time_ns + 500) // 1000 for pick in picks]).view("datetime64[us]")
    for pick, time in zip(picks, np.datetime_as_string(times).tolist(), strict=True):
        uncertainty_s = "" if isnan(pick.uncertainty_s) else pick.uncertainty_s
        before, after = _cells(pick.network, pick.station, pick.phase), _cells(pick.location, pick.channel)
        yield f"{before},{time}Z,,{after},{pick.probability},{uncertainty_s}\n"


@lru_cache(maxsize=2**14)
def _cells(*texts: str) -> str:
    cells = (guarded_text(text).replace('"', '""') for text in texts)
    return ",".join(f'"{cell}"' if "," in cell or '"' in cell else cell for cell in cells)
