"""What pickers are scored against: the records of one split, their labels and their noise."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from picknet.dataset.catalog import Rejection
from picknet.dataset.record import Record
from picknet.dataset.store import Dataset, open_dataset
from picknet.errors import UsageError
from picknet.evaluation.matching import COARSE_TOLERANCE_S, SPAN_MARGIN_S, TOLERANCES_S
from picknet.io.text.phases import phase_family

Datasets = str | Path | Dataset | Sequence[str | Path | Dataset]

_SITE = ["source", "network", "station"]
# Some published sets name no stations, and `unnamed_site` then keeps their records of one event apart.
VISIT = [*_SITE, "event_id", "unnamed_site"]
_RECORD_TYPES = {"dataset": int, "position": int, **dict.fromkeys([*_SITE, "instrument"], str), "start_ns": "int64"}
_RECORD_TYPES |= {"duration_s": float, "is_noise": bool, "noise_end_s": float}
_LABEL_TYPES = {**dict.fromkeys([*VISIT, "phase"], str), "time_ns": "int64", "record": int, "rejected": bool}
# True arrivals on bad data. The other rejections are faults of the catalogue, or labels with nothing to pick on.
_STILL_COUNTED = (Rejection.GAP, Rejection.DEAD_CHANNEL)


@dataclass(frozen=True, eq=False)
class Reference:
    datasets: tuple[Dataset, ...]
    records: pd.DataFrame
    """A row per record. `noise_start_s` to `noise_end_s` is the part in which every pick counts against a picker."""
    labels: pd.DataFrame
    """A row per event, station and phase, with the one `record` in which it is scored (-1 if none holds it)."""
    coarse_sources: frozenset[str] = frozenset()

    def read(self, number: int) -> Record:
        dataset, position = (int(self.records[name].iat[number]) for name in ("dataset", "position"))
        return self.datasets[dataset].record(position)

    def __iter__(self) -> Iterator[tuple[int, Record]]:
        """The records in which something is scored, read one at a time."""
        for number in self.used_records:
            yield number, self.read(number)

    @cached_property
    def used_records(self) -> list[int]:
        return sorted({*self.labels["record"], *self.noise.index} - {-1})

    @cached_property
    def noise(self) -> pd.DataFrame:
        """The records that count towards false picks, with their `hours` of noise."""
        hours = (self.records["noise_end_s"] - self.records["noise_start_s"]) / 3600
        return self.records.assign(hours=hours)[hours > 0]

    @cached_property
    def noise_pick_kind(self) -> Literal["false", "unlabelled"]:
        """What a pick in `noise` is called. Before a labelled P it may be an earthquake that the catalogue lacks."""
        return "false" if self.noise["is_noise"].all() else "unlabelled"

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The source, phase and tolerance of each cell that has labels, and its `weight` in the score."""
        present = self.labels[["source", "phase"]].drop_duplicates().sort_values(["source", "phase"])
        cells = present.merge(pd.DataFrame({"tolerance_s": TOLERANCES_S}), how="cross")
        counts = ~cells["source"].isin(self.coarse_sources) | (cells["tolerance_s"] == COARSE_TOLERANCE_S)
        cells["weight"] = counts / counts.groupby(cells["source"]).transform("sum") / cells["source"].nunique()
        return cells


def open_datasets(datasets: Datasets) -> tuple[Dataset, ...]:
    """Open one dataset or several; one that is named twice is used once."""
    opened = map(open_dataset, [datasets] if isinstance(datasets, str | Path | Dataset) else datasets)
    return tuple({Path(dataset.path).resolve(): dataset for dataset in opened}.values())


def source_names(datasets: Sequence[Dataset]) -> list[str]:
    """Each dataset is a source, named after its folder, or after its whole path where folders share a name."""
    names = [dataset.name for dataset in datasets]
    return [dataset.name if names.count(dataset.name) == 1 else str(dataset.path) for dataset in datasets]


def build_reference(
    datasets: Datasets, split: str, *, coarse_sources: Collection[str] = (), max_records: int | None = None
) -> Reference:
    """Gather a split. With `max_records`, a larger dataset is thinned evenly to that many records."""
    opened = open_datasets(datasets)
    record_rows: list[tuple] = []
    label_rows: list[tuple] = []
    for which, (dataset, source) in enumerate(zip(opened, source_names(opened), strict=True)):
        positions = dataset.indices(split)
        kept = _thin(positions, max_records)
        for position in kept:
            record = dataset.record(int(position))
            label_rows += _label_rows(record, source, len(record_rows))
            record_rows.append((which, position, source, *_describe(record)))
        if len(kept) == len(positions):
            label_rows += _rejected_rows(dataset, split, source)
    records = _mark_noise(pd.DataFrame(record_rows, columns=list(_RECORD_TYPES)).astype(_RECORD_TYPES))
    labels = _place_labels(pd.DataFrame(label_rows, columns=list(_LABEL_TYPES)).astype(_LABEL_TYPES), records)
    _check_sources(coarse_sources, set(labels["source"]))
    return Reference(opened, records, labels, frozenset(coarse_sources))


def _check_sources(named: Collection[str], present: set[str]) -> None:
    if unknown := sorted(set(named) - present):
        raise UsageError(f"no labelled source is called {', '.join(unknown)}; there are: {', '.join(sorted(present))}")


def _thin(positions: np.ndarray, limit: int | None) -> np.ndarray:
    if limit is None or len(positions) <= limit:
        return positions
    return positions[np.linspace(0, len(positions) - 1, limit).round().astype(int)]


def _describe(record: Record) -> tuple:
    site = (record.network, record.station, f"{record.location}.{record.instrument}")
    return (*site, record.start.ns, record.duration_s, record.is_noise, record.noise_samples / record.rate_hz)


def _label_rows(record: Record, source: str, number: int) -> list[tuple]:
    site = (source, record.network, record.station)
    times_ns = [record.start.ns + 1000 * round(label.sample / record.rate_hz * 1e6) for label in record.labels]
    unnamed_site = "" if record.station else str(number)
    return [
        (*site, label.event_id or record.name, unnamed_site, label.family, time_ns, number, False)
        for label, time_ns in zip(record.labels, times_ns, strict=True)
    ]


def _rejected_rows(dataset: Dataset, split: str, source: str) -> list[tuple]:
    """Labels rejected for bad data still count: they are the hard ones, so dropping them would lift every score."""
    rejected = dataset.rejected[(dataset.rejected["split"] == split) & dataset.rejected["reason"].isin(_STILL_COUNTED)]
    return [
        (source, row.network, row.station, row.event_id, "", family, row.time.value, -1, True)
        for row in rejected.itertuples()
        if (family := phase_family(row.phase))
    ]


def _mark_noise(records: pd.DataFrame) -> pd.DataFrame:
    """Use the noise records, or failing those the noise before P; time that one instrument has twice counts once."""
    end_s = records["noise_end_s"].where(records["is_noise"] | (not records["is_noise"].any()), 0.0)
    ordered = records.assign(end_ns=records["start_ns"] + (end_s * 1e9).astype("int64"))[end_s > 0]
    start_s = np.zeros(len(records))
    counted_until_ns: dict[tuple[str, str, str], int] = {}
    for row in ordered.sort_values("start_ns", kind="stable").itertuples():
        codes = (row.network, row.station, row.instrument)
        until_ns = counted_until_ns.get(codes, row.start_ns)
        start_s[row.Index] = max(0, until_ns - row.start_ns) / 1e9
        counted_until_ns[codes] = max(until_ns, row.end_ns)
    return records.assign(noise_start_s=np.minimum(start_s, end_s), noise_end_s=end_s)


def _place_labels(labels: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """Keep the first arrival of each phase, once, in the record that leaves most room around its span."""
    first_arrivals = labels.sort_values(["rejected", "time_ns"], kind="stable").drop_duplicates([*VISIT, "phase"])
    times_ns = first_arrivals.groupby(VISIT)["time_ns"]
    spans = first_arrivals.assign(first_ns=times_ns.transform("min"), last_ns=times_ns.transform("max"))
    # A rejected label can still be hit in a record that was kept for the event's other phase.
    holders = labels.loc[~labels["rejected"], [*VISIT, "record"]].drop_duplicates()
    holders = holders.join(records[["start_ns", "duration_s"]], on="record").astype({"start_ns": "Int64"})
    options = spans.drop(columns="record").merge(holders, how="left", on=VISIT)
    start_ns = options["start_ns"].fillna(options["first_ns"]).astype("int64")
    options = options.assign(
        record=options["record"].fillna(-1).astype(int),
        offset_s=(options["time_ns"] - start_ns) / 1e9,
        span_start_s=(options["first_ns"] - start_ns) / 1e9 - SPAN_MARGIN_S,
        span_end_s=(options["last_ns"] - start_ns) / 1e9 + SPAN_MARGIN_S,
    )
    ranked = options.assign(
        inside=options["offset_s"].between(0, options["duration_s"]),
        room_s=np.minimum(options["span_start_s"], options["duration_s"] - options["span_end_s"]),
    ).sort_values(["inside", "room_s"], ascending=False, kind="stable")
    placed = ranked.drop_duplicates([*VISIT, "phase"]).sort_values(["source", "time_ns", "station", "phase"])
    return placed[[*_LABEL_TYPES, "offset_s", "span_start_s", "span_end_s"]].reset_index(drop=True)
