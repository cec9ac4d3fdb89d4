"""Picks as plain rows, which can be named and written without importing pandas."""

import json
from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import isnan, nan
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from picknet.io.atomic import atomic_file
from picknet.io.tables.schema import AUTOMATIC, PICK_COLUMNS, PICKS
from picknet.io.text.cells import guarded_text
from picknet.signal.segment import format_time

if TYPE_CHECKING:
    import pandas as pd
    from obspy import UTCDateTime

NAMING_COLUMNS = ("network", "station", "location", "channel", "phase")
_ROWS_PER_WRITE = 50_000
_PUNCTUATION = str.maketrans("", "", "-:")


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
    author: str = ""
    """The picker's name."""
    polarity: str = ""
    """The first motion of a P: positive (up), negative, or empty where it is unclear."""
    polarity_probability: float = nan
    """The chance that the stated polarity is right."""

    @property
    def time(self) -> "UTCDateTime":
        from obspy import UTCDateTime

        return UTCDateTime(ns=self.time_ns)

    def to_json(self) -> str:
        row = {name: values[0] for name, values in _columns([self]).items() if name != "event_id"}
        row |= {"time": format_time(self.time_ns), "provisional": self.provisional}
        return json.dumps({name: None if value != value else value for name, value in row.items()})


def pick_ids(times_ns: np.ndarray, *names: Iterable[str]) -> list[str]:
    """Ids such as CI.CCC..HHZ.P.20190704T173349.120000, from `NAMING_COLUMNS`, so that every run gives the same."""
    times = (time.translate(_PUNCTUATION) for time in _iso_times(times_ns))
    return list(map(".".join, zip(*names, times, strict=True)))


def _iso_times(times_ns: np.ndarray) -> list[str]:
    return np.datetime_as_string(((times_ns + 500) // 1000).view("datetime64[us]")).tolist()


def _columns(picks: Sequence[Pick]) -> dict[str, Any]:
    values: dict[str, Any] = dict(zip(Pick._fields, zip(*picks, strict=True), strict=False))
    values["time"] = np.array(values.get("time_ns", ()), np.int64)
    values["pick_id"] = pick_ids(values["time"], *(values.get(name, ()) for name in NAMING_COLUMNS))
    values["status"] = [AUTOMATIC] * len(picks)
    return {name: values.get(name, [""] * len(picks)) for name in PICK_COLUMNS}


def to_table(picks: Iterable[Pick]) -> "pd.DataFrame":
    """The picks table, in order of time."""
    import pandas as pd

    columns = _columns(sorted(picks))
    columns["time"] = pd.DatetimeIndex(columns["time"].view("datetime64[ns]"), tz="UTC")
    return pd.DataFrame({column.name: pd.Series(columns[column.name], dtype=column.dtype) for column in PICKS})


def write_csv(picks: Iterable[Pick], path: str | Path) -> None:
    """The file that `write_picks` makes of the table, but sooner."""
    rows = sorted(picks)
    with atomic_file(path) as partial, partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(",".join(PICK_COLUMNS) + "\n")
        for start in range(0, len(rows), _ROWS_PER_WRITE):
            columns = _columns(rows[start : start + _ROWS_PER_WRITE])
            cells = [_cells(columns[column.name], column.kind) for column in PICKS]
            file.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))


def _cells(values: Any, kind: str) -> Iterable[str]:
    if kind == "time":
        return (f"{time}Z" for time in _iso_times(values))
    return map(_text_cell, values) if kind == "text" else ("" if isnan(value) else str(value) for value in values)


@lru_cache(maxsize=2**10)
def _text_cell(text: str) -> str:
    cell = guarded_text(text).replace('"', '""')
    return f'"{cell}"' if "," in cell or '"' in cell else cell
