"""NonLinLoc's phase files (NLLOC_OBS), its hypocentre files (.hyp) and its station statements."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote

import pandas as pd

from picknet.io.atomic import write_text
from picknet.io.formats.bulletin import Bulletin, note_left_out, one_word, report_bad_lines, rows_by_event, time_ns
from picknet.io.formats.registry import Format, InputFile, Reader, Writer
from picknet.io.text.decoding import first_lines, quoted
from picknet.io.text.phases import is_amplitude_reading
from picknet.io.text.times import name_from_time

# NonLinLoc needs an error on every line.
DEFAULT_UNCERTAINTY_S = 0.1

_PHASE_LINE = re.compile(r"\s*(?:\S+\s+){6}\d{8}\s+\d{1,4}\s+\S+\s+(?:GAU|BOX|FIX|NON)\b")
_LABEL = re.compile(r"([A-Za-z0-9]{1,2})_(.+?)(?:_(--|[A-Za-z0-9]{0,2}))?")
_STATION_STATEMENT = re.compile(r"\s*(?:GTSRCE|LOCSRCE)\s")
_UNASSOCIATED = "unassociated"

_Block = list[tuple[int, list[str]]]


def is_phase_file(file: InputFile) -> bool:
    return any(_PHASE_LINE.match(line) for line in first_lines(file.text))


@lru_cache(maxsize=4096)
def _codes(label: str) -> dict[str, str]:
    """Labels such as AK_RC01_-- hold network, station and location; any other is a station code."""
    found = _LABEL.fullmatch(label)
    network, station, location = found.groups("") if found else ("", label, "")
    return {"network": network, "station": station, "location": location}


@lru_cache(maxsize=4096)
def _minute(day: str, hour_minute: str) -> datetime:
    if len(day) != 8:
        raise ValueError(day)
    return datetime(int(day[:4]), int(day[4:6]), int(day[6:]), *divmod(int(hour_minute[:4]), 100), tzinfo=UTC)


def _blocks(text: str) -> Iterator[_Block]:
    """The numbered lines of each event, split into words. A blank line or the start of another ends an event."""
    block: _Block = []
    for number, line in enumerate([*text.split("\n"), ""], start=1):
        words = line.split()
        starts_event = words[:1] == ["NLLOC"] or (words[:1] == ["PUBLIC_ID"] and not _is_hypocentre(block))
        if block and (not words or starts_event):
            yield block
            block = []
        if words and words[0][0] not in "#!":
            block.append((number, words))


def _is_hypocentre(block: _Block) -> bool:
    return bool(block) and block[0][1][0] == "NLLOC"


def _phase_lines(block: _Block) -> _Block:
    keywords = [words[0] for _, words in block]
    if not _is_hypocentre(block):
        return [line for line in block if line[1][0] != "PUBLIC_ID"]
    start = keywords.index("PHASE") + 1 if "PHASE" in keywords else len(block)
    return [line for line in block[start:] if not line[1][0].startswith("END_")]


def _read_pick(words: list[str]) -> dict[str, Any] | None:
    label, _, channel, _, phase, _, day, hour_minute, seconds, _, uncertainty_s = words[:11]
    if len(words) > 14 and words[14] != ">" and float(words[14]) == 0:
        return None
    return {
        **_codes(label),
        "channel": channel.strip("?"),
        "phase": phase,
        "time": time_ns(_minute(day, hour_minute), seconds),
        "uncertainty_s": float(uncertainty_s),
    }


def _read_origin(words: list[str]) -> dict[str, Any]:
    year, month, day, hour, minute = map(int, words[2:7])
    seconds, _, latitude, _, longitude, _, depth_km = words[7:14]
    time = time_ns(datetime(year, month, day, hour, minute, tzinfo=UTC), seconds)
    return {"time": time, "latitude": latitude, "longitude": longitude, "depth_km": depth_km}


def _event_id(block: _Block, picks: list[dict[str, Any]]) -> str:
    name = next((words[1] for _, words in block if words[0] == "PUBLIC_ID" and len(words) > 1), "None")
    if name == _UNASSOCIATED:
        return ""
    if name != "None":
        return unquote(name.rsplit("/", 1)[-1])
    return name_from_time(pd.Timestamp(min(pick["time"] for pick in picks))) if picks else f"line{block[0][0]}"


def read_phases(file: InputFile) -> Bulletin:
    bulletin, faults, unweighted = Bulletin(), {}, 0
    for block in _blocks(file.text):
        picks, origins = [], []
        for number, words in [line for line in block if line[1][0] == "GEOGRAPHIC"] + _phase_lines(block):
            try:
                if words[0] == "GEOGRAPHIC":
                    origins.append(_read_origin(words))
                elif (pick := _read_pick(words)) is None:
                    unweighted += 1
                elif not is_amplitude_reading(pick["phase"]):
                    picks.append(pick)
            except (ValueError, OverflowError):
                faults[number] = f"{quoted(' '.join(words))} is not a NonLinLoc phase line"
        event_id = _event_id(block, picks)
        bulletin.picks += [{**pick, "event_id": event_id} for pick in picks]
        bulletin.events += [{**found, "event_id": event_id} for found in origins]
    report_bad_lines(faults, len(bulletin.picks), file.path)
    note_left_out(unweighted, "pick(s) of prior weight 0", file.path)
    return bulletin


def is_station_file(file: InputFile) -> bool:
    return any(_STATION_STATEMENT.match(line) for line in first_lines(file.text, 2000))


def read_stations(file: InputFile) -> pd.DataFrame:
    """From statements `GTSRCE label LATLON latitude longitude depth_km elevation_km`."""
    rows, faults = {}, {}
    for number, line in enumerate(file.text.split("\n"), start=1):
        if not _STATION_STATEMENT.match(line):
            continue
        try:
            _, label, kind, latitude, longitude, depth_km, elevation_km = line.split()[:7]
            if kind != "LATLON":
                raise ValueError(kind)
            elevation_m = round((float(elevation_km) - float(depth_km)) * 1000, 3)
            rows[number] = {**_codes(label), "latitude": latitude, "longitude": longitude, "elevation_m": elevation_m}
        except ValueError:
            faults[number] = f"{quoted(line)} is not 'GTSRCE label LATLON latitude longitude depth elevation'"
    report_bad_lines(faults, len(rows), file.path)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("line")


def _pick_line(pick: dict[str, Any]) -> str:
    label = f"{pick['network']}_{pick['station']}_{pick['location'] or '--'}" if pick["network"] else pick["station"]
    time = pick["time"]
    uncertainty_s = pick["uncertainty_s"] if pick["uncertainty_s"] > 0 else DEFAULT_UNCERTAINTY_S
    return (
        f"{one_word(label):<12} ?    {one_word(pick['channel']):<4} ? {one_word(pick['phase']):<6} ? "
        f"{time:%Y%m%d %H%M} {time.second + time.microsecond / 1e6:7.4f} GAU {uncertainty_s:9.2e}"
        " -1.00e+00 -1.00e+00 -1.00e+00\n"
    )


def format_phases(picks: pd.DataFrame) -> str:
    """A block per event, headed by its id; picks of no event share one block."""
    blocks = (
        f"PUBLIC_ID {quote(event_id, safe='', errors='replace') or _UNASSOCIATED}\n{''.join(map(_pick_line, rows))}\n"
        for event_id, rows in rows_by_event(picks.assign(time=picks["time"].dt.round("100us"))).items()
    )
    return "".join(blocks)


FORMAT = Format(
    "NonLinLoc",
    {"bulletin": Reader(is_phase_file, read_phases), "stations": Reader(is_station_file, read_stations)},
    Writer((".obs",), lambda picks, _, path: write_text(path, format_phases(picks))),
)
