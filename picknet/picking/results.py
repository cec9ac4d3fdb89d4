"""One pick, and many as a table."""

import json
from collections.abc import Iterable
from math import isnan
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from picknet.signal.piece import format_time

if TYPE_CHECKING:
    import pandas as pd
    from obspy import UTCDateTime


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
