"""From QuakeML's <event> elements to rows. SeisComP XML and ObsPy's events are first put into that shape."""

import io
import json
import math
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from lxml import etree

from picknet.diagnostics import warn
from picknet.io.formats.bulletin import Bulletin, Listing, Listings, Row
from picknet.io.formats.event_description import (
    CODE_ATTRIBUTES,
    COMMENT_PREFIX,
    ELLIPSOID_VALUES,
    ID_PREFIX,
    KM_PER_DEGREE,
    MAGNITUDE_VALUES,
    ORIGIN_VALUES,
    OWN_EVENT_VALUES,
    UNASSOCIATED_ID,
    own_id,
    short_event_id,
)
from picknet.io.formats.xml import elements, leaves, number
from picknet.io.text.headers import AUTOMATIC, CONFIRMED, MANUAL, REJECTED
from picknet.io.text.phases import is_amplitude_reading, phase_family, polarity_of

if TYPE_CHECKING:
    from obspy import Catalog
    from obspy.core.event import Event

# In Nordic files these weights mean "do not use" and "the clock is wrong".
_UNUSED_NORDIC_WEIGHTS = ("4", "9")
_OWN_PICK_VALUES = (
    *CODE_ATTRIBUTES,
    "phase",
    "event_id",
    "probability",
    "pick_id",
    "author",
    "status",
    "polarity_probability",
)


def _own_values(element: etree._Element, names: tuple[str, ...]) -> Row:
    texts = (comment.findtext("{*}text") or "" for comment in element.iterchildren("{*}comment"))
    try:
        values: Row = next(
            (json.loads(text[len(COMMENT_PREFIX) :]) for text in texts if text.startswith(COMMENT_PREFIX + "{")), {}
        )
    except (ValueError, RecursionError):
        return {}
    return {name: values[name] for name in names if isinstance(values.get(name), str | float)}


def _preferred(event: etree._Element, name: str, origin: etree._Element | None = None) -> etree._Element | None:
    """The one that the event names, or else the first of `origin`, or else the first."""
    wanted = (event.findtext(f"{{*}}preferred{name.title()}ID") or "").strip()
    origin_id = None if origin is None else origin.get("publicID")
    return min(
        event.iterchildren(f"{{*}}{name}"),
        key=lambda one: (one.get("publicID") != wanted, one.findtext("{*}originID") != origin_id),
        default=None,
    )


def _status(values: dict[str, str]) -> str:
    mode, status = (values.get(name, "").lower() for name in ("evaluationMode", "evaluationStatus"))
    is_checked = status in (CONFIRMED, "reviewed", "final")
    return REJECTED if status == REJECTED else CONFIRMED if is_checked and mode != MANUAL else mode


def _event_row(event: etree._Element, origin: etree._Element | None) -> Row:
    values = leaves(origin) if origin is not None else {}
    row: Row = {"time": values.get("time/value", "")}
    row |= {column: number(values.get(path)) / scale for column, path, scale in ORIGIN_VALUES}
    if origin is not None and (ellipsoid := origin.find(".//{*}confidenceEllipsoid")) is not None:
        axes = leaves(ellipsoid)
        row |= {column: number(axes.get(name)) / scale for column, name, scale in ELLIPSOID_VALUES}
    texts = {"status": _status(values)}
    if (magnitude := _preferred(event, "magnitude", origin)) is not None:
        size = leaves(magnitude)
        row |= {column: number(size[path]) for column, path, _ in MAGNITUDE_VALUES if path in size}
        texts["magnitude_type"] = size.get("type", "")
    return row | {name: text for name, text in texts.items() if text} | _own_values(event, OWN_EVENT_VALUES)


def _pick_row(pick: etree._Element, values: dict[str, str], phase: str) -> Row:
    stream: Any = next(pick.iterchildren("{*}waveformID"), {})
    uncertainty_s = number(values.get("time/uncertainty"))
    if math.isnan(uncertainty_s):
        uncertainty_s = (number(values.get("time/lowerUncertainty")) + number(values.get("time/upperUncertainty"))) / 2
    return {
        **{name: stream.get(attribute, "").strip() for name, attribute in CODE_ATTRIBUTES.items()},
        "phase": phase,
        "time": values.get("time/value", ""),
        "uncertainty_s": uncertainty_s,
        "evaluation_mode": values.get("evaluationMode", "").lower(),
        "pick_id": own_id(pick.get("publicID", ""), "pick"),
        "author": values.get("creationInfo/author", ""),
        "status": _status(values),
        "polarity": polarity_of(values.get("polarity", "")),
        **(_own_values(pick, _OWN_PICK_VALUES) if "comment" in values else {}),
    }


def _best_readings(ranked: list[tuple[tuple[bool, bool], Row]]) -> list[Row]:
    """Of the picks of one wave at one station, those of the highest rank."""
    keys = [(row["network"], row["station"], phase_family(str(row["phase"])) or row["phase"]) for _, row in ranked]
    best: dict[tuple[str, str, str], tuple[bool, bool]] = {}
    for key, (rank, _) in zip(keys, ranked, strict=True):
        best[key] = max(rank, best.get(key, rank))
    return [row for key, (rank, row) in zip(keys, ranked, strict=True) if rank == best[key]]


def _pick_rows(event: etree._Element, origin: etree._Element | None, left_out: Counter[str]) -> list[Row]:
    arrivals = {
        one.get("pickID"): one for one in map(leaves, () if origin is None else origin.iterchildren("{*}arrival"))
    }
    # Our own arrivals name the branch that the location chose, which is no part of the pick.
    is_ours = origin is not None and origin.get("publicID", "").startswith(ID_PREFIX)
    ranked = []
    for pick in event.iterchildren("{*}pick"):
        values, arrival = leaves(pick), arrivals.get(pick.get("publicID"), {})
        phase = (not is_ours and arrival.get("phase")) or values.get("phaseHint", "")
        if values.get("evaluationStatus", "").lower() == REJECTED:
            left_out["rejected pick(s)"] += 1
        elif is_amplitude_reading(phase):
            continue
        elif values.get("nordic_pick_weight") in _UNUSED_NORDIC_WEIGHTS:
            left_out["pick(s) of weight 4 or 9"] += 1
        elif not phase:
            left_out["pick(s) with no phase name"] += 1
        else:
            row = _pick_row(pick, values, phase) | {"distance_km": number(arrival.get("distance")) * KM_PER_DEGREE}
            ranked.append(((row["evaluation_mode"] != AUTOMATIC, bool(arrival)), row))
    if _is_unassociated(event):
        return [row for _, row in ranked]
    rows = _best_readings(ranked)
    left_out["pick(s) superseded by a manual one or by one in the preferred origin"] += len(ranked) - len(rows)
    return rows


def _is_unassociated(event: etree._Element) -> bool:
    return event.get("publicID", "").startswith(UNASSOCIATED_ID)


def _add_event(event: etree._Element, name: str, listings: Listings) -> Listing:
    origin = _preferred(event, "origin")
    listing = listings.open(name, _event_row(event, origin))
    listing.picks = _pick_rows(event, origin, listings.left_out)
    return listing


def _shorten_names(listings: list[Listing], own_names: dict[str, str]) -> None:
    """The last part of each public id is its name, unless that would merge events. Other people's ids are kept."""
    public_ids = {listing.name for listing in listings}
    names = {public_id: own_names.get(public_id) or short_event_id(public_id) for public_id in public_ids}
    is_distinct = all(names.values()) and len(set(names.values())) == len(names)
    for listing in listings:
        if listing.name and listing.name not in own_names and not listing.name.startswith(ID_PREFIX):
            for row in (listing.event or {}, *listing.picks):
                row["event_public_id"] = listing.name
        listing.name = names[listing.name] if is_distinct else listing.name


def read_event_elements(events: Iterable[etree._Element], listings: Listings) -> Bulletin:
    own_names, rejected = {}, 0
    for event in events:
        public_id = event.get("publicID", "")
        if (event.findtext("{*}type") or "").strip() == "not existing":
            listings.left_out["event(s) of type 'not existing'"] += 1
        elif _is_unassociated(event):
            listings.loose_picks += _pick_rows(event, None, listings.left_out)
        else:
            rejected += (_add_event(event, public_id, listings).event or {}).get("status") == REJECTED
            if own := _own_values(event, ("event_id",)):
                own_names[public_id] = str(own["event_id"])
    if rejected:
        warn(f"{listings.origin}: {rejected} origin(s) are marked as rejected, and have that status")
    _shorten_names(listings.all, own_names)
    return listings.bulletin()


def _as_quakeml(catalog: "Catalog") -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*not a valid QuakeML URI")
        catalog.write(buffer, format="QUAKEML")
    return buffer.getvalue()


def read_catalog(catalog: "Catalog", origin: object) -> Bulletin:
    """An ObsPy catalogue, by way of QuakeML so that the same rules choose its picks."""
    return read_event_elements(elements(_as_quakeml(catalog), "event", origin), Listings(origin))


def add_obspy_event(event: "Event", name: str, listings: Listings) -> Listing:
    """For formats that ObsPy reads. It is given one event at a time, so that a damaged one costs only itself."""
    from obspy import Catalog

    return _add_event(next(elements(_as_quakeml(Catalog([event])), "event", listings.origin)), name, listings)
