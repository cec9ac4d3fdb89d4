"""What a dataset holds, counted from its tables alone."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from picknet.dataset.false_picks import FALSE_PICKS_FILE, read_false_picks
from picknet.dataset.layout import LABELS_FILE, REJECTED_FILE
from picknet.dataset.record import SPLITS
from picknet.dataset.store import Dataset, open_dataset
from picknet.diagnostics import reporting


@dataclass(frozen=True)
class DatasetSummary:
    """What `describe_dataset` counted. Print it to read it."""

    path: Path
    """The dataset's folder."""
    splits: pd.DataFrame
    """A table of records, noise records, hours, events, stations and labels, for each split and for all."""
    rates_hz: dict[str, int]
    """The number of records at each sampling rate."""
    components: dict[str, int]
    """The number of records with each set of components."""
    snr_db: tuple[float, ...]
    """The 10th, 50th and 90th percentiles of the labels' signal-to-noise ratios in dB, if the dataset has them."""
    flagged: dict[str, int]
    """The number of labels that are flagged for review, by flag."""
    rejected: dict[str, int]
    """The number of picks that could not become labels, by reason."""
    false_picks: dict[str, int] = field(default_factory=dict)
    """The number of picks that a reviewer rejected, by phase."""

    def __str__(self) -> str:
        snr = "median {1:.0f} dB; 80 % lie between {0:.0f} and {2:.0f}".format(*self.snr_db) if self.snr_db else ""
        facts = {
            "Records by rate": _listed(self.rates_hz),
            "Records by components": _listed(self.components),
            "Signal to noise": snr,
            f"Labels to review (in {LABELS_FILE})": _listed(self.flagged),
            f"Labels rejected (in {REJECTED_FILE})": _listed(self.rejected),
            f"False picks to unlearn (in {FALSE_PICKS_FILE})": _listed(self.false_picks),
        }
        table = self.splits.to_string(float_format="{:.2f}".format, na_rep="?")
        return "\n".join([str(self.path), table, *(f"{name}: {text}" for name, text in facts.items() if text)])


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} ({count})" for name, count in counts.items())


def _counts(values: pd.Series) -> dict[str, int]:
    return {str(name): int(count) for name, count in values.value_counts().items() if name != ""}


def _components(dataset: Dataset) -> pd.Series:
    return dataset.metadata.get("trace_components", dataset.metadata["trace_component_order"])


def count_three_component_records(dataset: Dataset) -> int:
    """Among the records that are not noise."""
    has_three = (_components(dataset).str.len() >= 3).to_numpy()
    return int(has_three.sum() - has_three[dataset.noise_indices()].sum())


@reporting()
def describe_dataset(dataset: str | Path | Dataset) -> DatasetSummary:
    """Count a dataset's records, labels, flags and rejections, from its tables alone.

    Args:
        dataset: A `Dataset`, or its folder.

    Returns:
        A `DatasetSummary`. Print it to read it.

    Examples:
        >>> import picknet
        >>> summary = picknet.describe_dataset("sim/dataset")
        >>> summary.splits["records"].to_dict()
        {'train': 32, 'dev': 8, 'test': 8, 'all': 48}
    """
    dataset = open_dataset(dataset)
    labels, metadata = dataset.labels(), dataset.metadata
    rows = {split or "all": _count_split(dataset, labels, split) for split in (*SPLITS, None)}
    snr_db = pd.to_numeric(labels.get("snr_db", pd.Series()), errors="coerce").dropna()
    return DatasetSummary(
        path=dataset.path,
        splits=pd.DataFrame.from_dict(rows, orient="index"),
        rates_hz=_counts(metadata["trace_sampling_rate_hz"].map("{:g} Hz".format)),
        components=_counts(_components(dataset)),
        snr_db=tuple(np.percentile(snr_db, [10, 50, 90]).tolist()) if len(snr_db) else (),
        flagged=_counts(labels["flags"]) if "flags" in labels else {},
        rejected=_counts(dataset.rejected["reason"]),
        false_picks=_counts(read_false_picks(dataset)["phase"]),
    )


def _count_split(dataset: Dataset, labels: pd.DataFrame, split: str | None) -> dict[str, float]:
    records = dataset.metadata.iloc[dataset.indices(split)]
    own = labels if split is None else labels[labels["split"] == split]
    samples = pd.to_numeric(records.get("trace_npts", np.nan), errors="coerce")
    return {
        "records": len(records),
        "noise": len(dataset.noise_indices(split)),
        "hours": (samples / records["trace_sampling_rate_hz"]).sum(skipna=False) / 3600,
        "events": own["event_id"].nunique(),
        "stations": len(records.drop_duplicates(["station_network_code", "station_code"])),
        **{phase: int((own["phase"] == phase).sum()) for phase in sorted(labels["phase"].unique())},
    }
