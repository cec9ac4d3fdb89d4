"""Delimited text tables, in and out."""

from pathlib import Path

import pandas as pd

from picknet.errors import PicknetError, UsageError
from picknet.io.atomic import atomic_file

TIME_DTYPE = "datetime64[ns, UTC]"


def read_table(path: str | Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, dtype=str, keep_default_na=False)
    except (OSError, ValueError) as error:
        raise PicknetError(f"{path}: {error}") from None


def typed(source, required, *, codes=(), numbers=()):
    frame = source.reset_index(drop=True) if isinstance(source, pd.DataFrame) else read_table(source)
    missing = [name for name in required if name not in frame]
    if missing:
        raise PicknetError(f"{'table' if isinstance(source, pd.DataFrame) else source}: no column {missing[0]}")
    for name in codes:
        frame[name] = frame[name].fillna("").astype(str) if name in frame else ""
    for name in numbers:
        frame[name] = pd.to_numeric(frame[name], errors="coerce").astype(float) if name in frame else float("nan")
    if "time" in frame:
        frame["time"] = pd.to_datetime(frame["time"], utc=True, format="ISO8601").astype(TIME_DTYPE)
    return frame


def parse_time(text: str) -> pd.Timestamp:
    try:
        return pd.to_datetime(text, utc=True).as_unit("ns")
    except ValueError:
        raise UsageError(f"{text!r} is not a time") from None


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    with atomic_file(path) as partial:
        frame.to_csv(partial, index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ", lineterminator="\n")
