"""Reading QuakeML. ObsPy builds an object for every value, which takes minutes for a large catalogue."""

import io
import json
import math
import re
import warnings
from collections import Counter
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from lxml import etree

from picknet.io.formats.bulletin import Bulletin, note_left_out
from picknet.io.formats.xml import elements, leaves, number
from picknet.io.phases import is_amplitude_reading, phase_family

if TYPE_CHECKING:
    from obspy import Catalog

KM_PER_DEGREE = 111.195
ID_PREFIX = "smi:local/picknet/"
UNASSOCIATED_ID = f"{ID_PREFIX}unassociated"
# Values that QuakeML has no element for travel as JSON in a comment that begins with this.
COMMENT_PREFIX = "picknet: "
# The events table's column, its path below <origin>, and the QuakeML units in one of the column's.
ORIGIN_VALUES = (
    ("latitude", "latitude/value", 1),
    ("longitude", "longitude/value", 1),
    ("depth_km", "depth/value", 1000),
    ("rms_s", "quality/standardError", 1),
    ("time_error_s", "time/uncertainty", 1),
    ("horizontal_error_km", "originUncertainty/horizontalUncertainty", 1000),
    ("depth_error_km", "depth/uncertainty", 1000),
    ("gap_deg", "quality/azimuthalGap", 1),
    ("nearest_km", "quality/minimumDistance", 1 / KM_PER_DEGREE),
    ("n_picks", "quality/usedPhaseCount", 1),
    ("n_stations", "quality/usedStationCount", 1),
)
ELLIPSOID_VALUES = (
    ("ellipsoid_major_km", "semiMajorAxisLength", 1000),
    ("ellipsoid_middle_km", "semiIntermediateAxisLength", 1000),
    ("ellipsoid_minor_km", "semiMinorAxisLength", 1000),
    ("ellipsoid_azimuth_deg", "majorAxisAzimuth", 1),
    ("ellipsoid_plunge_deg", "majorAxisPlunge", 1),
    ("ellipsoid_rotation_deg", "majorAxisRotation", 1),
)
CODE_ATTRIBUTES = {name: f"{name}Code" for name in ("network", "station", "location", "channel")}

# In Nordic files these weights mean "do not use" and "the clock is wrong".
_UNUSED_NORDIC_WEIGHTS = ("4", "9")


def _own_values(comment: str, names: tuple[str, ...]) -> dict[str, Any]:
    try:
        values = json.loads(comment.removeprefix(COMMENT_PREFIX)) if comment.startswith(COMMENT_PREFIX + "{") else {}
    except (ValueError, RecursionError):
        return {}
    return {name: values[name] for name in names if isinstance(values.get(name), str | float)}


def _preferred(event: etree._Element, name: str) -> etree._Element | None:
    candidates = event.findall(f"{{*}}{name}")
    wanted = (event.findtext(f"{{*}}preferred{name.title()}ID") or "").strip()
    return next((one for one in candidates if one.get("publicID") == wanted), candidates[0] if candidates else None)


def _event_row(event: etree._Element, origin: etree._Element | None) -> dict[str, Any]:
    values = leaves(origin) if origin is not None else {}
    row: dict[str, Any] = {"event_id": event.get("publicID", ""), "time": values.get("time/value", "")}
    row |= {column: number(values.get(path)) / scale for column, path, scale in ORIGIN_VALUES}
    if origin is not None and (ellipsoid := origin.find(".//{*}confidenceEllipsoid")) is not None:
        axes = leaves(ellipsoid)
        row |= {column: number(axes.get(name)) / scale for column, name, scale in ELLIPSOID_VALUES}
    if (magnitude := _preferred(event, "magnitude")) is not None:
        row["magnitude"] = number(leaves(magnitude).get("mag/value"))
    return row | _own_values(event.findtext("{*}comment/{*}text") or "", ("method", "flags", "reason"))


def _pick_row(pick: etree._Element, values: dict[str, str], phase: str) -> dict[str, Any]:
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
        **_own_values(values.get("comment/text", ""), ("probability", "phase", *CODE_ATTRIBUTES)),
    }


def _best_readings(ranked: list[tuple[tuple[bool, bool], dict[str, Any]]]) -> list[dict[str, Any]]:
    """Of the picks of one wave at one station, those of the highest rank."""
    keys = [(row["network"], row["station"], phase_family(str(row["phase"])) or row["phase"]) for _, row in ranked]
    best: dict[tuple[str, str, str], tuple[bool, bool]] = {}
    for key, (rank, _) in zip(keys, ranked, strict=True):
        best[key] = max(rank, best.get(key, rank))
    return [row for key, (rank, row) in zip(keys, ranked, strict=True) if rank == best[key]]


def _pick_rows(event: etree._Element, origin: etree._Element | None, left_out: Counter[str]) -> list[dict[str, Any]]:
    arrivals = map(leaves, origin.iterchildren("{*}arrival")) if origin is not None else ()
    used_as = {arrival.get("pickID"): arrival.get("phase") for arrival in arrivals}
    ranked = []
    for pick in event.iterchildren("{*}pick"):
        values, name = leaves(pick), pick.get("publicID")
        phase = used_as.get(name) or values.get("phaseHint", "")
        if values.get("evaluationStatus", "").lower() == "rejected":
            left_out["rejected pick(s)"] += 1
        elif is_amplitude_reading(phase):
            continue
        elif values.get("nordic_pick_weight") in _UNUSED_NORDIC_WEIGHTS:
            left_out["pick(s) of weight 4 or 9"] += 1
        elif not phase:
            left_out["pick(s) with no phase name"] += 1
        else:
            row = _pick_row(pick, values, phase)
            ranked.append(((row["evaluation_mode"] != "automatic", name in used_as), row))
    rows = _best_readings(ranked)
    left_out["pick(s) superseded by a manual one or by one in the preferred origin"] += len(ranked) - len(rows)
    return rows


def _short_id(public_id: str) -> str:
    if public_id.startswith(f"{ID_PREFIX}event/"):
        return unquote(public_id.removeprefix(f"{ID_PREFIX}event/").replace("*", "%"))
    return re.split(r"[/=]", public_id.rstrip("/"))[-1]


def _event_ids(public_ids: list[str]) -> list[str]:
    """The last part of each id, such as ci38443095, unless that would merge events."""
    for names in ([_short_id(name) for name in public_ids], public_ids):
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"{name}#{place}" for place, name in enumerate(public_ids, start=1)]


def read_quakeml(content: bytes, origin: object) -> Bulletin:
    bulletin, picks_of_events = Bulletin(), []
    left_out: Counter[str] = Counter()
    for event in elements(content, "event", origin):
        if (event.findtext("{*}type") or "").strip() == "not existing":
            left_out["event(s) of type 'not existing'"] += 1
            continue
        preferred = _preferred(event, "origin")
        rows = _pick_rows(event, preferred, left_out)
        bulletin.picks += rows
        if event.get("publicID") != UNASSOCIATED_ID:
            bulletin.events.append(_event_row(event, preferred))
            picks_of_events.append(rows)
    names = _event_ids([event["event_id"] for event in bulletin.events])
    for name, event_row, rows in zip(names, bulletin.events, picks_of_events, strict=True):
        for row in (event_row, *rows):
            row["event_id"] = name
    for kind, count in left_out.items():
        note_left_out(count, kind, origin)
    return bulletin


def read_catalog(catalog: "Catalog", origin: object) -> Bulletin:
    """An ObsPy catalogue, by way of QuakeML so that the same rules choose its picks."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*not a valid QuakeML URI")
        catalog.write(buffer, format="QUAKEML")
    return read_quakeml(buffer.getvalue(), origin)
