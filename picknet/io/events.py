"""The events table."""

from pathlib import Path

import pandas as pd

from picknet.errors import UsageError
from picknet.io.tables import typed, write_table


def read_events(source) -> pd.DataFrame:
    return typed(source, ("time",), codes=("event_id",), numbers=("latitude", "longitude", "depth_km"))


def check_events_path(path: str | Path) -> None:
    if Path(path).suffix.lower() not in (".csv", ".xml", ".obs", ".pha"):
        raise UsageError(f"{path}: the extension must be .csv, .xml, .obs or .pha")


def write_events(events: pd.DataFrame, arrivals: pd.DataFrame, path: str | Path) -> None:
    if Path(path).suffix != ".csv":
        raise UsageError(f"{path}: only .csv is written")
    write_table(events, path)
