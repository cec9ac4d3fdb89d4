"""What a set from elsewhere says, or leaves to be inferred, about its stations, events, noise and splits."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from obspy.geodetics import degrees2kilometers, locations2degrees
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from picknet.dataset.arrays import unused_components
from picknet.dataset.foreign_picks import EVENT_LIST, labels_in_columns, list_items, unread_picks
from picknet.dataset.layout import CODE_SYNONYMS
from picknet.dataset.record import SPLITS
from picknet.dataset.tables import numbers
from picknet.diagnostics import report_skip, warn
from picknet.errors import PicknetError

_BLANKS = ("--", "None", "nan", "NaN")
_SOURCE_FACTS = ("source_origin_time", "source_magnitude", "source_latitude_deg", "source_depth_km")
_INSTRUMENT = ["station_network_code", "station_code", "station_location_code", "trace_channel"]
_DISTANCES_KM = ("path_ep_distance_km", "source_distance_km", "distance_km")
_DISTANCES_DEG = ("path_ep_distance_deg", "source_distance_deg")
_POSITIONS = ("source_latitude_deg", "source_longitude_deg", "station_latitude_deg", "station_longitude_deg")
# Where nothing names the events, a pause this long between the records' first picks starts a new one.
_EVENT_PAUSE = pd.Timedelta(seconds=60)


def interpret(metadata: pd.DataFrame, folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The metadata as a set of our own would have it, and the labels."""
    metadata = _seismic_records(_with_usual_names(metadata), folder)
    labels = labels_in_columns(metadata)
    metadata = metadata.assign(trace_starts_quiet=_find_quiet_starts(metadata, labels, folder))
    events = _name_events(metadata, labels)
    own_events = events.to_numpy()[labels["record"]]
    labels = labels.assign(event_id=labels["event_id"].mask(labels["event_id"] == "", own_events))
    facts = {"distance_km": _distances_km(metadata), "magnitude": _first_number(metadata, ["source_magnitude"])}
    # These columns describe the record's own event, and not another that falls within it.
    is_own = (labels["event_id"] == own_events).to_numpy()
    labels = labels.assign(
        **{name: np.where(is_own, values.to_numpy()[labels["record"]], np.nan) for name, values in facts.items()}
    )
    return metadata.assign(split=_splits(metadata, events, labels, folder)), labels


def complete_edited(metadata: pd.DataFrame, labels: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """A set of our own, with the columns that its user may have deleted inferred again."""
    if "trace_starts_quiet" not in metadata:
        is_noise = metadata["trace_category"] == "noise"
        metadata = metadata.assign(trace_starts_quiet=is_noise | metadata.index.isin(labels["record"]))
    if (metadata["split"] == "").all():
        metadata = metadata.assign(split=_splits(metadata, _name_events(metadata, labels), labels, folder))
    return metadata


def _texts(metadata: pd.DataFrame, column: str) -> pd.Series:
    texts = metadata[column].fillna("").astype(str) if column in metadata else pd.Series("", metadata.index, str)
    return texts.mask(texts.isin(_BLANKS), "")


def _with_usual_names(metadata: pd.DataFrame) -> pd.DataFrame:
    filled = {}
    for name, synonyms in CODE_SYNONYMS.items():
        filled[name] = _texts(metadata, name)
        for synonym in synonyms:
            filled[name] = filled[name].mask(filled[name] == "", _texts(metadata, synonym))
    if EVENT_LIST in metadata:
        listed = list(map(_own_event, metadata["trace_name"], metadata[EVENT_LIST]))
        filled["source_id"] = filled["source_id"].mask(filled["source_id"] == "", pd.Series(listed, metadata.index))
    return metadata.assign(**filled)


def _own_event(trace_name: str, cell: object) -> str:
    """Of a record's events, the one that it is filed under, or else the first."""
    events, group = list_items(cell), trace_name.partition("/")[0]
    return group if group in events else next(iter(events), "")


def _seismic_records(metadata: pd.DataFrame, folder: Path) -> pd.DataFrame:
    orders = metadata["trace_component_order"]
    unused = {order: unused_components(order) for order in orders.unique()}
    has_none = orders.isin([order for order, letters in unused.items() if len(letters) == len(order)])
    if len(metadata) and has_none.all():
        raise PicknetError(f"{folder}: its components are {orders.iloc[0]}, and none is Z, N, E, 1, 2, R or T")
    for order, names in metadata["trace_name"][has_none].groupby(orders):
        subject = f"{folder}, trace {names.iloc[0]}" + (f" and {len(names) - 1} more" if len(names) > 1 else "")
        report_skip(subject, f"no component is a seismometer's vertical or horizontal (there is only {order})")
    if letters := sorted({letter for order in orders[~has_none].unique() for letter in unused[order]}):
        warn(
            f"{folder}: component {', '.join(letters)} is not used; the vertical is Z, the horizontals N E, 1 2 or R T"
        )
    return metadata[~has_none].reset_index(drop=True)


def _find_quiet_starts(metadata: pd.DataFrame, labels: pd.DataFrame, folder: Path) -> pd.Series:
    """A record without labels is noise only if nothing in its row speaks of an earthquake."""
    unread = unread_picks(metadata, labels)
    has_unread = unread.any(axis=1)
    if has_unread.any():
        warn(
            f"{folder}: the picks in {', '.join(unread.columns)} are not used, and their {has_unread.sum()} record(s) "
            "are never taken for noise; first arrivals are read from columns such as trace_P_arrival_sample"
        )
    is_labelled = pd.Series(metadata.index.isin(labels["record"]), metadata.index)
    if "trace_starts_quiet" in metadata:
        return metadata["trace_starts_quiet"].astype(bool) & (is_labelled | ~has_unread)
    kind = metadata["trace_category"].str.lower()
    unstated = (kind == "") & ~is_labelled & ~has_unread
    has_source = pd.concat([_texts(metadata, column) != "" for column in _SOURCE_FACTS], axis=1).any(axis=1)
    # A file of noise alone may still number its windows in source_id.
    among_picks = (is_labelled | has_unread).groupby(metadata["trace_chunk"]).transform("any")
    inferred = unstated & ~has_source & ~(among_picks & (metadata["source_id"] != ""))
    for rows, outcome in ((inferred, "are taken for noise"), (unstated & ~inferred, "name an event, so are not noise")):
        if rows.any():
            warn(f"{folder}: {rows.sum()} record(s) with no pick and no trace_category {outcome}")
    return is_labelled | inferred | (kind.str.startswith("noise") & ~has_unread)


def _name_events(metadata: pd.DataFrame, labels: pd.DataFrame) -> pd.Series:
    """Each record's event: its id, or else its origin time, or else the first record picked at about the same time."""
    names = metadata["source_id"].mask(metadata["source_id"] == "", _texts(metadata, "source_origin_time"))
    own_names = metadata["trace_chunk"] + metadata["trace_name"]
    samples = labels.groupby("record")["sample"].min()
    unnamed = metadata.loc[samples.index[(names[samples.index] == "").to_numpy()]]
    offsets = pd.to_timedelta(samples[unnamed.index] / unnamed["trace_sampling_rate_hz"], unit="s", errors="coerce")
    onsets = (unnamed["trace_start_time"] + offsets).dropna().sort_values(kind="stable")
    dated = unnamed.loc[onsets.index, _INSTRUMENT].assign(burst=(onsets.diff() > _EVENT_PAUSE).cumsum())
    # One instrument records an event once, so its second record in a burst is of another event.
    together = [dated["burst"], dated.groupby(["burst", *_INSTRUMENT]).cumcount()]
    by_time = own_names[dated.index].groupby(together).transform("first")
    return names.mask(names == "", by_time.reindex(names.index).fillna(own_names))


def _first_number(metadata: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    values = pd.Series(np.nan, metadata.index)
    for column in columns:
        values = values.fillna(numbers(metadata, column))
    return values


def _distances_km(metadata: pd.DataFrame) -> pd.Series:
    """From the epicentre, or from the hypocentre where the set gives nothing else."""
    between_deg = locations2degrees(*(numbers(metadata, column).to_numpy() for column in _POSITIONS))
    degrees = _first_number(metadata, _DISTANCES_DEG).fillna(pd.Series(between_deg, metadata.index))
    epicentral_km = _first_number(metadata, _DISTANCES_KM).fillna(degrees2kilometers(degrees))
    return epicentral_km.fillna(numbers(metadata, "path_hyp_distance_km"))


def _splits(metadata: pd.DataFrame, events: pd.Series, labels: pd.DataFrame, folder: Path) -> pd.Series:
    """The set's own splits, or else whole events dealt into them."""
    splits = metadata["split"]
    if len(metadata) and (splits == "").all():
        is_guess = (metadata["source_id"] == "") & (_texts(metadata, "source_origin_time") == "")
        is_blind = (is_guess & metadata["trace_start_time"].isna())[labels["record"]].any()
        caveat = "; records with no source_id and no time each count as an event, which may flatter scores"
        dealt = f"{folder}: has no splits, so its events are dealt 70/15/15 into train, dev and test"
        warn(dealt + caveat if is_blind else dealt)
        draws = np.array([zlib.crc32(name.encode()) % 100 for name in _linked_events(events, labels)])
        return pd.Series(np.select([draws < 70, draws < 85], SPLITS[:2], SPLITS[2]), metadata.index, str)
    held = labels.assign(split=splits.to_numpy()[labels["record"]])
    counts = held[held["split"].isin(SPLITS)].groupby("event_id")["split"].nunique()
    if len(shared := counts.index[counts > 1]):
        warn(
            f"{folder}: its own splits share {len(shared)} event(s), such as {shared[0]}, which flatters scores; "
            "delete its split column to have whole events dealt"
        )
    return splits


def _linked_events(events: pd.Series, labels: pd.DataFrame) -> pd.Series:
    """For each record, one name for all the events that are tied to its own by sharing a record."""
    codes, names = pd.factorize(pd.concat([events, labels["event_id"]]))
    own, labelled = codes[: len(events)], codes[len(events) :]
    ties = coo_array((np.ones(len(labels)), (own[labels["record"]], labelled)), shape=(len(names), len(names)))
    return events.groupby(connected_components(ties, directed=False)[1][own]).transform("first")
