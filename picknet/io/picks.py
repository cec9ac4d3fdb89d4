"""The picks table."""

from pathlib import Path

import pandas as pd

from picknet.errors import UsageError
from picknet.io.tables import typed, write_table

PICK_COLUMNS = (
    "network",
    "station",
    "phase",
    "time",
    "event_id",
    "location",
    "channel",
    "probability",
    "uncertainty_s",
)


def phase_family(name: str) -> str | None:
    return name[0].upper() if name[:1].upper() in ("P", "S") and name[1:].lower() in ("", "g", "n", "b", "1") else None


def empty_picks() -> pd.DataFrame:
    return read_picks(pd.DataFrame(columns=list(PICK_COLUMNS)))


def read_picks(source) -> pd.DataFrame:
    if isinstance(source, list | tuple):
        return pd.concat([read_picks(one) for one in source], ignore_index=True)
    codes = ("network", "station", "phase", "event_id", "location", "channel")
    picks = typed(source, ("station", "phase", "time"), codes=codes, numbers=("probability", "uncertainty_s"))
    return picks[[*PICK_COLUMNS, *(name for name in picks if name not in PICK_COLUMNS)]]


def check_picks_path(path: str | Path) -> None:
    if Path(path).suffix.lower() not in (".csv", ".xml", ".obs"):
        raise UsageError(f"{path}: the extension must be .csv, .xml or .obs")


def write_picks(picks: pd.DataFrame, path: str | Path) -> None:
    if Path(path).suffix != ".csv":
        raise UsageError(f"{path}: only .csv is written")
    write_table(picks, path)
