"""hypoDD's phase file (the input of ph2dt) and station file."""

import math
import re
from datetime import UTC, datetime
from typing import Any

import pandas as pd

from picknet.diagnostics import report_skip, warn
from picknet.io.atomic import write_text
from picknet.io.formats.bulletin import Bulletin, note_left_out, one_word, report_bad_lines, rows_by_event, time_ns
from picknet.io.formats.registry import Format, InputFile, Reader, Writer
from picknet.io.text.decoding import first_lines, quoted
from picknet.io.text.phases import phase_family

# hypoDD has weights where we have uncertainties; one is this over the other.
FULL_WEIGHT_UNCERTAINTY_S = 0.05

_MAX_LABEL_LENGTH = 7
_EVENT_LINE = re.compile(r"\s*#\s*\d{4}(?:\s+\d\d?){4}(?:\s+\S+){9}\s*$")
_STATION_LINE = re.compile(r"\s*[^\s,;|]+(?:\s+[+-]?\d+(?:[.,]\d*)?){2,3}\s*$")


def is_phase_file(file: InputFile) -> bool:
    return any(_EVENT_LINE.match(line) for line in first_lines(file.text))


def _read_event(line: str) -> dict[str, Any]:
    if not _EVENT_LINE.match(line):
        raise ValueError
    *minute, second, latitude, longitude, depth_km, magnitude, _, _, rms_s, event_id = line.replace("#", " ", 1).split()
    year, month, day, hour, minutes = map(int, minute)
    return {
        "event_id": event_id,
        "time": time_ns(datetime(year, month, day, hour, minutes, tzinfo=UTC), second),
        "latitude": latitude,
        "longitude": longitude,
        "depth_km": depth_km,
        "rms_s": rms_s,
        "magnitude": magnitude,
    }


def _read_pick(line: str, event: dict[str, Any]) -> dict[str, Any] | None:
    station, travel_s, weight, phase = line.split()[:4]
    if not abs(float(travel_s)) < 86400:
        raise ValueError
    if float(weight) == 0:
        return None
    return {
        "event_id": event["event_id"],
        "station": station,
        "phase": phase,
        "time": event["time"] + round(float(travel_s) * 1e9),
        # A negative weight only tells ph2dt to keep the pick.
        "uncertainty_s": FULL_WEIGHT_UNCERTAINTY_S / abs(float(weight)),
    }


def read_phases(file: InputFile) -> Bulletin:
    bulletin, faults, unweighted = Bulletin(), {}, 0
    event = None
    for number, line in enumerate(file.text.split("\n"), start=1):
        line = line.strip()
        if not line or line.startswith("*") or re.match(r"#\s*(?![\s\d])", line):
            continue
        try:
            if line.startswith("#"):
                event = None  # so that the picks of an unreadable event do not join the one before
                event = _read_event(line)
                bulletin.events.append(event)
            elif event is None:
                faults[number] = f"{quoted(line)} follows no readable event line"
            elif pick := _read_pick(line, event):
                bulletin.picks.append(pick)
            else:
                unweighted += 1
        except ValueError:
            faults[number] = f"{quoted(line)} is neither a hypoDD event line nor 'station time weight phase'"
    report_bad_lines(faults, len(bulletin.events), file.path)
    note_left_out(unweighted, "pick(s) of weight 0", file.path)
    return bulletin


def is_station_file(file: InputFile) -> bool:
    """Lines of label, latitude, longitude and perhaps elevation in metres, with no header."""
    lines = [line for line in first_lines(file.text) if line.strip() and line.lstrip()[0] not in "#*"]
    return bool(lines) and _STATION_LINE.match(lines[0]) is not None


def read_stations(file: InputFile) -> pd.DataFrame:
    lines = {number: line.split() for number, line in enumerate(file.text.split("\n"), start=1)}
    rows = {number: [*words, "", "", ""][:4] for number, words in lines.items() if words and words[0][0] not in "#*"}
    names = ["station", "latitude", "longitude", "elevation_m"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=names).rename_axis("line")


def _integer_ids(events: pd.DataFrame) -> list[int]:
    names = events["event_id"].tolist()
    if all(re.fullmatch(r"[0-9]{1,9}", name) for name in names) and len(set(map(int, names))) == len(names):
        return [int(name) for name in names]
    warn("hypoDD needs event ids of up to 9 digits, so events are numbered by their row in the events table")
    return list(range(1, len(names) + 1))


def _event_line(event: dict[str, Any], time: pd.Timestamp, number: int) -> str:
    known = (event.get(name, 0.0) for name in ("magnitude", "horizontal_error_km", "depth_error_km", "rms_s"))
    extras = " ".join(f"{value if math.isfinite(value) else 0:6.2f}" for value in known)
    position = f"{event['latitude']:10.6f} {event['longitude']:11.6f} {event['depth_km']:8.3f}"
    return f"# {time:%Y %m %d %H %M} {time.second + time.microsecond / 1e6:7.4f} {position} {extras} {number:9d}"


def _pick_line(pick: dict[str, Any], origin_time: pd.Timestamp) -> str:
    uncertainty_s = pick["uncertainty_s"]
    weight = max(0.001, min(1.0, FULL_WEIGHT_UNCERTAINTY_S / uncertainty_s)) if uncertainty_s > 0 else 1.0
    label = one_word(pick["network"] + pick["station"])
    travel_s = (pick["time"] - origin_time).total_seconds()
    return f"{label:<7} {travel_s:9.4f} {0.0 if pick.get('weight') == 0 else weight:6.3f} {phase_family(pick['phase'])}"


def format_phases(events: pd.DataFrame, arrivals: pd.DataFrame) -> str:
    """Stations are labelled network and station joined (NCPMM), as in hypoDD's own examples."""
    picks, lines = rows_by_event(arrivals), []
    for event, number in zip(events.to_dict("records"), _integer_ids(events), strict=True):
        if pd.isna([event["time"], event["latitude"], event["longitude"], event["depth_km"]]).any():
            report_skip(f"event {event['event_id']}", "has no hypocentre, which a hypoDD phase file needs")
            continue
        time = event["time"].round("100us")
        lines.append(_event_line(event, time, number))
        lines += [_pick_line(pick, time) for pick in picks[event["event_id"]] if phase_family(pick["phase"])]
    if any(len(line.split()[0]) > _MAX_LABEL_LENGTH for line in lines):
        warn(f"some station labels are longer than the {_MAX_LABEL_LENGTH} characters that hypoDD reads")
    return "".join(f"{line}\n" for line in lines)


FORMAT = Format(
    "hypoDD",
    {"bulletin": Reader(is_phase_file, read_phases), "stations": Reader(is_station_file, read_stations, "shape")},
    Writer((".pha",), lambda picks, events, path: write_text(path, format_phases(events, picks)), ("events",)),
)
