"""Located events, as tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from picknet.io.formats.skhash import write_skhash
from picknet.io.tables.events import write_events
from picknet.io.tables.schema import AUTOMATIC, EVENT_COUNTS, LOCATED_EVENTS

CLOUD_COLUMNS = ["event_id", "latitude", "longitude", "depth_km"]


@dataclass(frozen=True)
class Locations:
    """`events` has a row for every event, located or not, and `arrivals` one for each of their picks.

    `cloud` holds points drawn from each event's probability density, for the methods that sample one.
    """

    events: pd.DataFrame
    arrivals: pd.DataFrame
    cloud: pd.DataFrame

    def write(self, path: str | Path) -> None:
        """By extension: .csv, .xml (QuakeML), .scml (SeisComP), .nor (Nordic), .obs (NonLinLoc) or .pha (hypoDD)."""
        write_events(self.events, self.arrivals, path)

    def write_skhash(self, folder: str | Path) -> None:
        """Write the P polarities with their rays, the events and a control file: all that SKHASH needs."""
        write_skhash(self.events, self.arrivals, folder)

    def summary(self) -> str:
        located = self.events["latitude"].notna()
        text = f"located {located.sum()} of {len(located)} events"
        if located.any():
            text += f", median rms {self.events['rms_s'].median():.3f} s"
        flags = self.events["flags"].str.split(";").explode().value_counts().drop("", errors="ignore")
        return "; ".join([text, *(f"{count} {flag}" for flag, count in flags.items())])


def events_table(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    types = {column.name: column.dtype for column in LOCATED_EVENTS} | dict.fromkeys(EVENT_COUNTS, int)
    columns: dict[str, Any] = {}
    for name, kind in types.items():
        values = [row.get(name, "" if kind is str else None) for row in rows]
        if name == "time":
            columns[name] = pd.DatetimeIndex(values, dtype=kind).round("us")
        else:
            # Seven decimals of a degree are a centimetre.
            columns[name] = pd.Series(values, dtype=str) if kind is str else np.array(values, kind).round(7)
    return pd.DataFrame(columns).assign(status=AUTOMATIC)
