"""Located events, as tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from picknet.io.events import write_events

_AXES = ("major_km", "middle_km", "minor_km", "azimuth_deg", "plunge_deg", "rotation_deg")
_MEASURES = ("latitude", "longitude", "depth_km", "rms_s", "time_error_s", "horizontal_error_km", "depth_error_km")
_EVENT_TYPES = {
    "event_id": str,
    "time": "datetime64[ns, UTC]",
    **dict.fromkeys([*_MEASURES, *(f"ellipsoid_{axis}" for axis in _AXES), "gap_deg", "nearest_km"], float),
    **dict.fromkeys(["n_picks", "n_stations"], int),
    **dict.fromkeys(["method", "flags", "reason", "note"], str),
}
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
        """The extension chooses the format: .csv, .xml (QuakeML), .obs (NonLinLoc) or .pha (hypoDD)."""
        write_events(self.events, self.arrivals, path)

    def summary(self) -> str:
        located = self.events["latitude"].notna()
        text = f"located {located.sum()} of {len(located)} events"
        if located.any():
            text += f", median rms {self.events['rms_s'].median():.3f} s"
        flags = self.events["flags"].str.split(";").explode().value_counts().drop("", errors="ignore")
        return "; ".join([text, *(f"{count} {flag}" for flag, count in flags.items())])


def events_table(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    events = pd.DataFrame(list(rows), columns=list(_EVENT_TYPES), dtype=object)
    events["time"] = pd.to_datetime(events["time"], utc=True).dt.round("us")
    for name in ("flags", "reason", "note"):
        events[name] = events[name].where(events[name].notna(), "")
    # Seven decimals of a degree are a centimetre.
    return events.astype(_EVENT_TYPES).round({name: 7 for name, kind in _EVENT_TYPES.items() if kind is float})
