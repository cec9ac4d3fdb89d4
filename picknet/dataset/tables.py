"""A dataset's CSV files, read into the one form that the rest of picknet sees."""

import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from picknet.dataset.layout import LABEL_COLUMNS, REJECTED_COLUMNS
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
_TEXT_COLUMNS = (*_CODE_COLUMNS, "event_id", "network", "station", "phase", "time", "flags", "reason")
# Named phases come first, so that they win over a plain P or S on the same sample.
_ARRIVAL_PHASES = ("Pg", "Pn", "Sg", "Sn", "P1", "S1", "P", "S", "p", "s")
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


def _times(texts: pd.Series) -> pd.Series:
    parsed = pd.to_datetime(texts.astype(object), utc=True, format="ISO8601", errors="coerce")
    return parsed.astype(TIME_DTYPE)


def _numbers(frame: pd.DataFrame, column: str) -> pd.Series:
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
        trace_start_time=_times(frame["trace_start_time"]),
    )


def _rates_hz(frame: pd.DataFrame, data_format: Mapping[str, Any], path: Path) -> pd.Series:
    shared = pd.to_numeric(data_format.get("sampling_rate", np.nan), errors="coerce")
    rates = _numbers(frame, "trace_sampling_rate_hz").fillna(1 / _numbers(frame, "trace_dt_s")).fillna(shared)
    wrong = ~rates.between(0, HIGHEST_RATE_HZ, inclusive="right")
    if wrong.any():
        name = frame["trace_name"][wrong].iloc[0]
        raise PicknetError(f"{path}: trace {name} has no sampling rate above 0 and up to {HIGHEST_RATE_HZ:,.0f} Hz")
    return rates


def complete_metadata(frame: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Supply the start times and splits that some published sets leave out."""
    # Undated records are set apart in time, so that a pick can belong to only one of them.
    spaced = pd.Series(pd.Timestamp(0, tz="UTC") + _UNDATED_SPACING * frame.index, dtype=TIME_DTYPE)
    frame = frame.assign(trace_start_time=frame["trace_start_time"].fillna(spaced))
    if len(frame) and (frame["split"] == "").all():
        warn(f"{folder}: has no splits, so its events are dealt 70/15/15 into train, dev and test")
        draws = np.array([zlib.crc32(name.encode()) % 100 for name in _event_ids(frame)])
        frame = frame.assign(split=np.select([draws < 70, draws < 85], ["train", "dev"], "test"))
    if unknown := sorted(set(frame["split"].unique()) - {*SPLITS, ""}):
        warn(f"{folder}: records whose split is {', '.join(unknown[:3])} belong to none of {', '.join(SPLITS)}")
    return frame


def _event_ids(metadata: pd.DataFrame) -> pd.Series:
    return metadata["source_id"].mask(metadata["source_id"] == "", metadata["trace_name"])


def labels_in_columns(metadata: pd.DataFrame) -> pd.DataFrame:
    """The labels of a set from elsewhere, which keeps them in trace_<phase>_arrival_sample."""
    event_ids = _event_ids(metadata)
    labels = pd.concat(
        pd.DataFrame(
            {
                "record": metadata.index,
                "event_id": event_ids,
                "phase": phase.rstrip("1").capitalize(),
                "family": phase[0].upper(),
                "sample": _numbers(metadata, f"trace_{phase}_arrival_sample"),
            }
        ).query("0 <= sample < inf")
        for phase in _ARRIVAL_PHASES
    )
    return labels.drop_duplicates(["record", "family", "sample"]).drop(columns="family")


def read_labels(path: Path, metadata: pd.DataFrame) -> pd.DataFrame:
    labels = read_csv(path, LABEL_COLUMNS)
    rows = {name: row for row, name in enumerate(metadata["trace_name"])}
    labels = labels.assign(record=labels["trace_name"].map(rows), sample=_numbers(labels, "sample"))
    if labels["sample"].isna().any() or not all(phase[:1] in tuple("PSps") for phase in labels["phase"]):
        raise PicknetError(f"{path}: damaged (a label lacks its sample, or is neither P nor S)")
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
    return frame.assign(time=_times(frame["time"]))
