"""QuakeML 1.2, written so that it passes its schema whatever the users' codes and ids hold.

ObsPy is not used: it builds an object for every value, which takes minutes for a large catalogue.
"""

import io
import json
import math
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

import pandas as pd
from lxml import etree

from picknet.diagnostics import warn
from picknet.io.atomic import atomic_file
from picknet.io.formats.bulletin import Bulletin, note_left_out, rows_by_event
from picknet.io.formats.registry import Format, Reader, Writer
from picknet.io.formats.xml import elements, leaves, number
from picknet.io.text.phases import is_amplitude_reading, phase_family
from picknet.io.text.times import format_times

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
_HEAD = (
    '<?xml version="1.0" encoding="utf-8"?>\n'
    '<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns="http://quakeml.org/xmlns/bed/1.2">\n'
    f'<eventParameters publicID="{ID_PREFIX}catalog">\n'
)
_TAIL = "</eventParameters>\n</q:quakeml>\n"
_MAX_CODE_LENGTH = 8
_MAX_PHASE_LENGTH = 32
_MAX_AUTHOR_LENGTH = 128
_RESOURCE_ID = re.compile(r"(smi|quakeml):[^\W_][\w\-.*()~']{2,}/[\w\-.*()~'][\w\-.*()+?~'=,;/&]*", re.ASCII)
_NOT_FOR_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_ARRIVAL_VALUES = (
    ("azimuth_deg", "azimuth", 1),
    ("distance_km", "distance", 1 / KM_PER_DEGREE),
    ("residual_s", "timeResidual", 1),
    ("weight", "timeWeight", 1),
    ("correction_s", "timeCorrection", 1),
)

_Row = dict[str, Any]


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


def _status(values: dict[str, str]) -> str:
    mode, status = (values.get(name, "").lower() for name in ("evaluationMode", "evaluationStatus"))
    is_checked = status in ("confirmed", "reviewed", "final")
    return "rejected" if status == "rejected" else "confirmed" if is_checked and mode != "manual" else mode


def _own_id(public_id: str, kind: str) -> str:
    """The id that we wrote as `public_id`, or else `public_id` itself."""
    prefix = f"{ID_PREFIX}{kind}/"
    return unquote(public_id.removeprefix(prefix).replace("*", "%")) if public_id.startswith(prefix) else public_id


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
        "pick_id": _own_id(pick.get("publicID", ""), "pick"),
        "author": values.get("creationInfo/author", ""),
        "status": _status(values),
        **_own_values(values.get("comment/text", ""), ("probability", "phase", "pick_id", "author", *CODE_ATTRIBUTES)),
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
        return _own_id(public_id, "event")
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


def _id_part(text: str) -> str:
    # Resource ids may not hold %, so * stands in for it.
    return quote(text, safe="", errors="replace").replace("%", "*")


def _fitted(text: str, length: int) -> str:
    return _NOT_FOR_XML.sub("?", text)[:length]


def _is_known(value: Any) -> bool:
    return not pd.isna(value) and math.isfinite(value)


def _add(parent: etree._Element, path: str, text: str) -> None:
    """Set the element at `path`, creating it and its parent where needed."""
    group, _, name = path.rpartition("/")
    if group:
        existing = parent.find(group)
        parent = etree.SubElement(parent, group) if existing is None else existing
    etree.SubElement(parent, name).text = text


def _add_numbers(parent: etree._Element, row: _Row, values: tuple[tuple[str, str, float], ...]) -> None:
    for column, path, scale in values:
        if _is_known(row.get(column)):
            _add(parent, path, f"{row[column] * scale:.12g}")


def _add_own_values(parent: etree._Element, values: _Row) -> None:
    if values:
        _add(parent, "comment/text", COMMENT_PREFIX + json.dumps(values))


def _public_pick_ids(picks: pd.DataFrame) -> list[str]:
    """A pick's own resource id is kept. One that stands in several events is numbered, as ids may not repeat."""
    ids = [name if _RESOURCE_ID.fullmatch(name) else f"{ID_PREFIX}pick/{_id_part(name)}" for name in picks["pick_id"]]
    repeats = picks.groupby("pick_id").cumcount()
    return [f"{name}/{repeat}" if repeat else name for name, repeat in zip(ids, repeats, strict=True)]


def _add_status(element: etree._Element, status: str, mode: str) -> None:
    mode = status if status in ("manual", "automatic") else mode
    if mode in ("manual", "automatic"):
        _add(element, "evaluationMode", mode)
    if status in ("confirmed", "rejected"):
        _add(element, "evaluationStatus", status)


def _add_pick(event: etree._Element, pick: _Row) -> None:
    element = etree.SubElement(event, "pick", publicID=pick["public_id"])
    _add(element, "time/value", pick["time"])
    _add_numbers(element, pick, (("uncertainty_s", "time/uncertainty", 1),))
    fitted = {name: _fitted(pick[name], _MAX_CODE_LENGTH) for name in CODE_ATTRIBUTES}
    etree.SubElement(element, "waveformID", {CODE_ATTRIBUTES[name]: code for name, code in fitted.items()})
    fitted["phase"] = _fitted(pick["phase"], _MAX_PHASE_LENGTH)
    _add(element, "phaseHint", fitted["phase"])
    if pick["author"]:
        fitted["author"] = _fitted(pick["author"], _MAX_AUTHOR_LENGTH)
        _add(element, "creationInfo/author", fitted["author"])
    fitted["pick_id"] = _own_id(pick["public_id"], "pick")
    own = {name: pick[name] for name, text in fitted.items() if text != pick[name]}
    if _is_known(pick["probability"]):
        own["probability"] = round(pick["probability"], 6)
    _add_status(element, pick["status"], pick.get("evaluation_mode") or ("automatic" if "probability" in own else ""))
    _add_own_values(element, own)


def _add_origin(event: etree._Element, row: _Row, picks: list[_Row], stem: str) -> None:
    _add(event, "preferredOriginID", f"{stem}/origin")
    origin = etree.SubElement(event, "origin", publicID=f"{stem}/origin")
    _add(origin, "time/value", row["time"])
    has_depth = _is_known(row["depth_km"])
    _add_numbers(origin, row, tuple(value for value in ORIGIN_VALUES if has_depth or "depth" not in value[0]))
    if all(_is_known(row.get(column)) for column, _, _ in ELLIPSOID_VALUES):
        _add(origin, "originUncertainty/preferredDescription", "confidence ellipsoid")
        _add(origin, "originUncertainty/confidenceLevel", "68")
        _add_numbers(etree.SubElement(origin.find("originUncertainty"), "confidenceEllipsoid"), row, ELLIPSOID_VALUES)
    if row.get("method"):
        _add(origin, "methodID", f"{ID_PREFIX}method/{_id_part(row['method'])}")
        _add(origin, "evaluationMode", "automatic")
    for place, pick in enumerate(picks, start=1):
        arrival = etree.SubElement(origin, "arrival", publicID=f"{stem}/arrival/{place}")
        _add(arrival, "pickID", pick["public_id"])
        _add(arrival, "phase", _fitted(pick["phase"], _MAX_PHASE_LENGTH))
        _add_numbers(arrival, pick, _ARRIVAL_VALUES)


def _event_element(row: _Row, picks: list[_Row]) -> etree._Element:
    stem = f"{ID_PREFIX}event/{_id_part(row['event_id'])}" if row["event_id"] else UNASSOCIATED_ID
    event = etree.Element("event", publicID=stem)
    _add_own_values(event, {name: row[name] for name in ("method", "flags", "reason") if row.get(name)})
    if row.get("time") and _is_known(row["latitude"]) and _is_known(row["longitude"]):
        _add_origin(event, row, picks, stem)
    if _is_known(row.get("magnitude")):
        magnitude = etree.SubElement(event, "magnitude", publicID=f"{stem}/magnitude")
        _add_numbers(magnitude, row, (("magnitude", "mag/value", 1),))
    for pick in picks:
        _add_pick(event, pick)
    return event


def write_quakeml(picks: pd.DataFrame, events: pd.DataFrame | None, path: str | Path) -> None:
    """Picks of an event that is not in `events`, or of none, go into events without an origin."""
    if any(len(code) > _MAX_CODE_LENGTH for name in CODE_ATTRIBUTES for code in picks[name].unique()):
        warn(f"{path}: QuakeML cuts codes to {_MAX_CODE_LENGTH} characters; the whole ones are in each pick's comment")
    picks_of = rows_by_event(picks.assign(time=format_times(picks["time"]), public_id=_public_pick_ids(picks)))
    rows = [] if events is None else events.assign(time=format_times(events["time"])).to_dict("records")
    listed = {row["event_id"] for row in rows}
    rows += [{"event_id": event_id} for event_id in picks_of if event_id not in listed]
    with atomic_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(_HEAD)
        for row in rows:
            file.write(etree.tostring(_event_element(row, picks_of[row["event_id"]]), encoding=str, pretty_print=True))
        file.write(_TAIL)


FORMAT = Format(
    "QuakeML",
    {
        "bulletin": Reader(
            lambda file: file.xml_root == "quakeml", lambda file: read_quakeml(file.content, file.path), "bytes"
        )
    },
    Writer((".xml", ".qml", ".quakeml"), write_quakeml),
)
