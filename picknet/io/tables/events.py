"""The events table: from catalogues, and out to other programs."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from picknet.diagnostics import reporting
from picknet.errors import PicknetError
from picknet.io.formats.bulletin import Bulletin, as_cells
from picknet.io.formats.quakeml import read_catalog
from picknet.io.formats.registry import find_writer
from picknet.io.tables.picks import read_bulletin, read_picks
from picknet.io.tables.schema import EVENTS, ORIGINS
from picknet.io.text.columns import complete, convert_cells, drop_rows
from picknet.io.text.delimited import describe, parse_table, write_table
from picknet.io.text.positions import checked_positions
from picknet.io.text.times import name_from_time

if TYPE_CHECKING:
    from obspy import Catalog


def _cells(source: "str | Path | pd.DataFrame | Catalog") -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source.reset_index(drop=True)
    content = read_bulletin(source) if isinstance(source, str | Path) else read_catalog(source, describe(source))
    if not isinstance(content, Bulletin):
        return parse_table(content, source, EVENTS)
    if content.picks and not content.events:
        raise PicknetError(f"{describe(source)}: holds picks but no origins")
    return as_cells(content.events, ["time", "latitude", "longitude"], "event")


@reporting()
def read_events(source: "str | Path | pd.DataFrame | Catalog") -> pd.DataFrame:
    """Origins from CSV, FDSN event text, QuakeML, Nordic, hypoDD or NonLinLoc files, a table or a catalogue."""
    origin = describe(source)
    events = checked_positions(convert_cells(_cells(source), EVENTS, origin), origin)
    timeless = events.index[events["time"].isna() & events["latitude"].notna()]
    events = drop_rows(events, pd.Series("has a position but no time", timeless, object), origin)
    if "event_id" not in events:
        events["event_id"] = ["" if pd.isna(time) else name_from_time(time) for time in events["time"]]
    return complete(events, ORIGINS)


def check_events_path(path: str | Path) -> None:
    find_writer(path, "events")


@reporting()
def write_events(events: pd.DataFrame, arrivals: pd.DataFrame, path: str | Path) -> None:
    """Write the events alone as CSV, or with their arrivals in the format that the extension names."""
    if not (writer := find_writer(path, "events")):
        write_table(events, path)
        return
    events, arrivals = read_events(events), read_picks(arrivals)
    for name in {"residual_s", "weight", "distance_km", "azimuth_deg", "correction_s"} & set(arrivals.columns):
        arrivals[name] = pd.to_numeric(arrivals[name], errors="coerce")
    writer.write(arrivals, events, path)
