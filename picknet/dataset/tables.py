"""A dataset's CSV files, read into the one form that the rest of picknet sees."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from picknet.dataset.layout import CODE_SYNONYMS, LABEL_COLUMNS, REJECTED_COLUMNS
from picknet.dataset.record import SPLITS
from picknet.diagnostics import warn
from picknet.errors import PicknetError
from picknet.io.text.cells import plain_text
from picknet.io.text.times import TIME_DTYPE
from picknet.signal.components import HIGHEST_RATE_HZ

_CODE_COLUMNS = (
    "trace_name",
    "trace_channel",
    "trace_category",
    "trace_component_order",
    "trace_start_time",
    "trace_flags",
    "station_network_code",
    "station_code",
    "station_location_code",
    "source_id",
    "source_type",
    "split",
)
_TEXT_COLUMNS = (
    *_CODE_COLUMNS,
    *(synonym for synonyms in CODE_SYNONYMS.values() for synonym in synonyms),
    *("phase", "time", "flags", "reason", "polarity"),
)
_UNDATED_SPACING = pd.Timedelta(minutes=30)


def read_csv(path: Path, required: Sequence[str]) -> pd.DataFrame:
    """Codes stay text (`00`, `NA`), without the apostrophe that guards a cell from spreadsheets."""
    try:
        frame = pd.read_csv(path, converters=dict.fromkeys(_TEXT_COLUMNS, plain_text), low_memory=False)
    except OSError as error:
        raise PicknetError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise PicknetError(f"{path}: damaged, or not a dataset's table ({error})") from None
    if missing := [column for column in required if column not in frame]:
        raise PicknetError(f"{path}: damaged, or not a dataset's table (no column {', '.join(missing)})")
    return frame


def times(texts: pd.Series) -> pd.Series:
    parsed = pd.to_datetime(texts.astype(object), utc=True, format="ISO8601", errors="coerce")
    return parsed.astype(TIME_DTYPE)


def numbers(frame: pd.DataFrame, column: str) -> pd.Series:
    if column not in frame:
        return pd.Series(np.nan, index=frame.index)
    return pd.to_numeric(frame[column], errors="coerce").astype(float)


def read_metadata(path: Path, data_format: Mapping[str, Any]) -> pd.DataFrame:
    """One metadata file, with every column that picknet relies on filled in."""
    frame = read_csv(path, ["trace_name"])
    frame = frame.assign(**{column: "" for column in _CODE_COLUMNS if column not in frame})
    order = frame["trace_component_order"]
    return frame.assign(
        trace_component_order=order.mask(order == "", data_format.get("component_order", "ZNE")),
        trace_sampling_rate_hz=_rates_hz(frame, data_format, path),
        trace_start_time=times(frame["trace_start_time"]),
    )


def _rates_hz(frame: pd.DataFrame, data_format: Mapping[str, Any], path: Path) -> pd.Series:
    shared = pd.to_numeric(data_format.get("sampling_rate", np.nan), errors="coerce")
    rates = numbers(frame, "trace_sampling_rate_hz").fillna(1 / numbers(frame, "trace_dt_s")).fillna(shared)
    wrong = ~rates.between(0, HIGHEST_RATE_HZ, inclusive="right")
    if wrong.any():
        name = frame["trace_name"][wrong].iloc[0]
        raise PicknetError(f"{path}: trace {name} has no sampling rate above 0 and up to {HIGHEST_RATE_HZ:,.0f} Hz")
    return rates


def complete_metadata(frame: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Supply the start times that some published sets leave out, and name the records that are in no split."""
    # Undated records are set apart in time, so that a pick can belong to only one of them.
    spaced = pd.Series(pd.Timestamp(0, tz="UTC") + _UNDATED_SPACING * frame.index, dtype=TIME_DTYPE)
    frame = frame.assign(trace_start_time=frame["trace_start_time"].fillna(spaced))
    if unknown := sorted(name or "blank" for name in set(frame["split"].unique()) - set(SPLITS)):
        warn(f"{folder}: records whose split is {', '.join(unknown[:3])} belong to none of {', '.join(SPLITS)}")
    return frame


def read_labels(path: Path, metadata: pd.DataFrame) -> pd.DataFrame:
    labels = read_csv(path, LABEL_COLUMNS)
    rows = {name: row for row, name in enumerate(metadata["trace_name"])}
    labels = labels.assign(record=labels["trace_name"].map(rows), sample=numbers(labels, "sample"))
    if labels["sample"].isna().any() or not all(phase[:1] in tuple("PSps") for phase in labels["phase"]):
        raise PicknetError(f"{path}: damaged (a label lacks its sample, or is neither P nor S)")
    labels = labels.assign(
        distance_km=numbers(labels, "distance_km"),
        magnitude=numbers(labels, "magnitude"),
        polarity=labels.get("polarity", ""),
    )
    # Deleting a row of metadata.csv is how a user drops a record after review.
    return labels.dropna(subset="record").astype({"record": int}).drop(columns="trace_name")


def as_picks(labels: pd.DataFrame, metadata: pd.DataFrame) -> pd.DataFrame:
    """Add each label's station, time and split, and sort by record and sample."""
    labels = labels.sort_values(["record", "sample"], kind="stable", ignore_index=True)
    columns = ["station_network_code", "station_code", "trace_start_time", "trace_sampling_rate_hz", "split"]
    owners = metadata[columns].iloc[labels["record"]].reset_index(drop=True)
    offsets = pd.to_timedelta(labels["sample"] / owners["trace_sampling_rate_hz"], unit="s", errors="coerce")
    picks = labels.assign(
        network=owners["station_network_code"],
        station=owners["station_code"],
        time=(owners["trace_start_time"] + offsets).dt.round("us").astype(TIME_DTYPE),
        split=owners["split"],
    )
    first = ["event_id", "network", "station", "phase", "time", "record", "split", "sample"]
    return picks[first + [column for column in picks if column not in first]]


def read_rejected(path: Path) -> pd.DataFrame:
    if path.exists():
        frame = read_csv(path, REJECTED_COLUMNS)
    else:
        frame = pd.DataFrame({column: pd.Series(dtype=str) for column in REJECTED_COLUMNS})
    return frame.assign(time=times(frame["time"]))
