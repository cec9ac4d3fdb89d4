"""The events table: from catalogues, and out to other programs."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from picknet.errors import PicknetError
from picknet.io.atomic import write_text
from picknet.io.columns import LATITUDE, LONGITUDE, UTC_UNITS, Column, complete, convert_cells, drop_rows
from picknet.io.formats import hypodd, nonlinloc
from picknet.io.formats.bulletin import Bulletin, as_cells
from picknet.io.formats.detect import read_bulletin
from picknet.io.formats.quakeml import ELLIPSOID_VALUES, ORIGIN_VALUES, read_catalog
from picknet.io.formats.quakeml_writer import write_quakeml
from picknet.io.picks import QUAKEML_EXTENSIONS, read_picks
from picknet.io.positions import checked_positions
from picknet.io.tables import check_extension, describe, parse_table, write_table
from picknet.io.times import name_from_time

if TYPE_CHECKING:
    from obspy import Catalog

# An event that could not be located has a row, with its time and position blank.
_MAIN_COLUMNS = (
    Column("event_id", synonyms="event evid id eventidx eventindex sourceid"),
    Column("time", "time", "time origintime datetime timestamp ot date", UTC_UNITS, required=True, may_be_blank=True),
    replace(LATITUDE, may_be_blank=True),
    replace(LONGITUDE, may_be_blank=True),
    Column("depth_km", "number", "depth dep evdp sourcedepth", {"km": 1, "m": 1e-3}),
)
_COLUMNS = (
    *_MAIN_COLUMNS,
    *(Column(name, "number") for name, _, _ in (*ORIGIN_VALUES[3:], *ELLIPSOID_VALUES)),
    Column("magnitude", "number", "mag"),
    *(Column(name) for name in ("method", "flags", "reason")),
)


def _cells(source: "str | Path | pd.DataFrame | Catalog") -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source.reset_index(drop=True)
    content = read_bulletin(source) if isinstance(source, str | Path) else read_catalog(source, describe(source))
    if not isinstance(content, Bulletin):
        return parse_table(content, source, _COLUMNS)
    if content.picks and not content.events:
        raise PicknetError(f"{describe(source)}: holds picks but no origins")
    return as_cells(content.events, ["time", "latitude", "longitude"], "event")


def read_events(source: "str | Path | pd.DataFrame | Catalog") -> pd.DataFrame:
    """Origins from CSV, FDSN event text, QuakeML, Nordic, hypoDD or NonLinLoc files, a table or a catalogue."""
    origin = describe(source)
    events = checked_positions(convert_cells(_cells(source), _COLUMNS, origin), origin)
    timeless = events.index[events["time"].isna() & events["latitude"].notna()]
    events = drop_rows(events, pd.Series("has a position but no time", timeless, object), origin)
    if "event_id" not in events:
        events["event_id"] = ["" if pd.isna(time) else name_from_time(time) for time in events["time"]]
    return complete(events, _MAIN_COLUMNS)


def check_events_path(path: str | Path) -> str:
    """The extension of `path`, if events can be written under it."""
    return check_extension(path, (".csv", *QUAKEML_EXTENSIONS, ".obs", ".pha"))


def write_events(events: pd.DataFrame, arrivals: pd.DataFrame, path: str | Path) -> None:
    """Write the events alone as CSV, or with their arrivals as QuakeML, NonLinLoc (.obs) or hypoDD (.pha)."""
    extension = check_events_path(path)
    if extension == ".csv":
        write_table(events, path)
        return
    events, arrivals = read_events(events), read_picks(arrivals)
    for name in {"residual_s", "weight", "distance_km", "azimuth_deg", "correction_s"} & set(arrivals.columns):
        arrivals[name] = pd.to_numeric(arrivals[name], errors="coerce")
    if extension == ".obs":
        write_text(path, nonlinloc.format_phases(arrivals))
    elif extension == ".pha":
        write_text(path, hypodd.format_phases(events, arrivals))
    else:
        write_quakeml(arrivals, path, events)
