"""Telling when a model is scored on events that it learnt from.

Event ids are no guide: catalogues reuse and rename them. An event is known instead by the station and the second of its
first label, hashed so that a model's file gives away neither.
"""

import base64
import hashlib
from collections.abc import Collection

import pandas as pd

from picknet.evaluation.reference import Datasets, Reference, open_datasets
from picknet.evaluation.scan import times_ns

MOST_FINGERPRINTS = 20_000
"""All of a large catalogue's would outweigh the network in its file. The lowest hashes are a random sample."""


def _fingerprint(station: str, second: int) -> str:
    digest = hashlib.blake2s(f"{station.upper()} {second}".encode(), digest_size=6).digest()
    return base64.urlsafe_b64encode(digest).decode()


def _seconds(labels: pd.DataFrame) -> list[int]:
    return (times_ns(labels) // 10**9).tolist()


def event_fingerprints(datasets: Datasets, splits: Collection[str]) -> tuple[str, ...]:
    """One short hash for each event that has a label in `splits`, or for a sample of them if there are many."""
    found: set[str] = set()
    for dataset in open_datasets(datasets):
        labels = dataset.labels()
        labels = labels[labels["split"].isin(list(splits))].sort_values(["time", "station"])
        first = labels[~labels.duplicated("event_id") | (labels["event_id"] == "")]
        found.update(map(_fingerprint, first["station"], _seconds(first)))
    return tuple(sorted(found)[:MOST_FINGERPRINTS])


def count_known_events(reference: Reference, fingerprints: Collection[str]) -> int:
    """How many scored events are among `fingerprints`, by any of their labels in any split, to within a second."""
    if not fingerprints:
        return 0
    known = set(fingerprints)
    count = 0
    for which, dataset in enumerate(reference.datasets):
        records = reference.records.index[reference.records["dataset"] == which]
        scored = reference.labels.loc[reference.labels["record"].isin(records), "event_id"]
        labels = dataset.labels()
        labels = labels[labels["event_id"].isin(scored)]
        seen = [
            any(_fingerprint(station, second + shift) in known for shift in (-1, 0, 1))
            for station, second in zip(labels["station"], _seconds(labels), strict=True)
        ]
        count += labels.loc[seen, "event_id"].nunique()
    return count
