"""Writing QuakeML 1.2 that passes its schema whatever the users' codes and ids hold."""

import json
import math
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
from lxml import etree

from picknet.errors import warn
from picknet.io.atomic import atomic_file
from picknet.io.formats.bulletin import rows_by_event
from picknet.io.formats.quakeml import (
    CODE_ATTRIBUTES,
    COMMENT_PREFIX,
    ELLIPSOID_VALUES,
    ID_PREFIX,
    KM_PER_DEGREE,
    ORIGIN_VALUES,
    UNASSOCIATED_ID,
)
from picknet.io.times import format_times

_HEAD = (
    '<?xml version="1.0" encoding="utf-8"?>\n'
    '<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns="http://quakeml.org/xmlns/bed/1.2">\n'
    f'<eventParameters publicID="{ID_PREFIX}catalog">\n'
)
_TAIL = "</eventParameters>\n</q:quakeml>\n"
_MAX_CODE_LENGTH = 8
_MAX_PHASE_LENGTH = 32
_NOT_FOR_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_ARRIVAL_VALUES = (
    ("azimuth_deg", "azimuth", 1),
    ("distance_km", "distance", 1 / KM_PER_DEGREE),
    ("residual_s", "timeResidual", 1),
    ("weight", "timeWeight", 1),
    ("correction_s", "timeCorrection", 1),
)

_Row = dict[str, Any]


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


def _add_pick(event: etree._Element, pick: _Row, public_id: str) -> None:
    element = etree.SubElement(event, "pick", publicID=public_id)
    _add(element, "time/value", pick["time"])
    _add_numbers(element, pick, (("uncertainty_s", "time/uncertainty", 1),))
    fitted = {name: _fitted(pick[name], _MAX_CODE_LENGTH) for name in CODE_ATTRIBUTES}
    etree.SubElement(element, "waveformID", {CODE_ATTRIBUTES[name]: code for name, code in fitted.items()})
    fitted["phase"] = _fitted(pick["phase"], _MAX_PHASE_LENGTH)
    _add(element, "phaseHint", fitted["phase"])
    own = {name: pick[name] for name, text in fitted.items() if text != pick[name]}
    if _is_known(pick["probability"]):
        own["probability"] = round(pick["probability"], 6)
    mode = pick.get("evaluation_mode")
    if mode in ("manual", "automatic") or "probability" in own:
        _add(element, "evaluationMode", "manual" if mode == "manual" else "automatic")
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
    for number, pick in enumerate(picks, start=1):
        arrival = etree.SubElement(origin, "arrival", publicID=f"{stem}/arrival/{number}")
        _add(arrival, "pickID", f"{stem}/pick/{number}")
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
    for number, pick in enumerate(picks, start=1):
        _add_pick(event, pick, f"{stem}/pick/{number}")
    return event


def write_quakeml(picks: pd.DataFrame, path: str | Path, events: pd.DataFrame | None = None) -> None:
    """Picks of an event that is not in `events`, or of none, go into events without an origin."""
    if any(len(code) > _MAX_CODE_LENGTH for name in CODE_ATTRIBUTES for code in picks[name].unique()):
        warn(f"{path}: QuakeML cuts codes to {_MAX_CODE_LENGTH} characters; the whole ones are in each pick's comment")
    picks_of = rows_by_event(picks.assign(time=format_times(picks["time"])))
    rows = [] if events is None else events.assign(time=format_times(events["time"])).to_dict("records")
    listed = {row["event_id"] for row in rows}
    rows += [{"event_id": event_id} for event_id in picks_of if event_id not in listed]
    with atomic_file(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(_HEAD)
        for row in rows:
            file.write(etree.tostring(_event_element(row, picks_of[row["event_id"]]), encoding=str, pretty_print=True))
        file.write(_TAIL)
