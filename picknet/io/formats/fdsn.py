"""StationXML, and what FDSN's text tables need beyond the reading of any table."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import pandas as pd
from lxml import etree

from picknet.diagnostics import warn
from picknet.io.formats.bulletin import Row
from picknet.io.formats.registry import Format, InputFile, Reader
from picknet.io.formats.sensors import SAME_ELEVATION_M, sensor_cells
from picknet.io.formats.through_obspy import obspy_inventory
from picknet.io.formats.xml import elements, number, well_declared
from picknet.io.text.headers import header_key

if TYPE_CHECKING:
    from obspy import Inventory

_NOTABLE_DEPTH_M = 20
# For each of the text tables: the columns that mark it, and those that picknet has no use for.
_TEXT_COLUMNS = {
    "sitename starttime": "sitename",
    "depth samplerate starttime": "azimuth dip sensordescription instrument scale scalefreq scalefrequency scaleunits "
    "samplerate",
    "contributor eventlocationname": "author catalog contributor contributorid magauthor eventlocationname eventtype",
}


def _place(element: etree._Element) -> Row:
    return {
        "latitude": number(element.findtext("{*}Latitude")),
        "longitude": number(element.findtext("{*}Longitude")),
        "elevation_m": number(element.findtext("{*}Elevation")),
        "start": element.get("startDate", ""),
        "end": element.get("endDate", ""),
    }


def _channel(element: etree._Element) -> Row:
    codes = {"location": element.get("locationCode", "").strip(), "channel": element.get("code", "").strip()}
    paths = {"depth_m": "{*}Depth", "dip": "{*}Dip", "sensitivity": "{*}Response/{*}InstrumentSensitivity/{*}Value"}
    return _place(element) | codes | {name: number(element.findtext(path)) for name, path in paths.items()}


def _stations(file: InputFile) -> Iterator[tuple[Row, list[Row]]]:
    for element in elements(file.content, "Station", file.path):
        codes = {"network": element.getparent().get("code", "").strip(), "station": element.get("code", "").strip()}
        yield codes | _place(element), [_channel(channel) for channel in element.iterchildren("{*}Channel")]


def _is_stationxml(file: InputFile) -> bool:
    return file.xml_root == "fdsnstationxml"


def is_channel_text(headers: Iterable[str]) -> bool:
    """Whether these are the columns of FDSN station text at channel level."""
    return {"channel", "elevation", "depth", "starttime"} <= set(map(header_key, headers))


def other_text_columns(headers: Iterable[str]) -> list[str]:
    """If this is FDSN station, channel or event text, the keys of its columns that need no notice."""
    keys = set(map(header_key, headers))
    return [key for marks, others in _TEXT_COLUMNS.items() if keys.issuperset(marks.split()) for key in others.split()]


def _has_responses(file: InputFile) -> bool:
    if file.xml_root or b"Scale" not in file.content[:4096].replace(b"\0", b""):
        return _is_stationxml(file)
    return is_channel_text(file.head[0].split("|"))


def _read_responses(file: InputFile) -> "Inventory":
    from obspy import Inventory

    if not file.xml_root:
        return obspy_inventory(file.text.strip().encode(), "STATIONTXT", "FDSN station text", file.path)
    content = well_declared(file.content, file.path)
    return obspy_inventory(content, "STATIONXML", "StationXML", file.path) if b"Response" in content else Inventory()


def depths_to_subtract(stations: pd.DataFrame, origin: object) -> pd.Series:
    """Station text gives the sensor's own elevation, unless sensors at different depths share one."""
    site = stations.groupby(["network", "station", "elevation_m"], dropna=False)["sensor_depth_m"]
    is_ground = site.transform("max") - site.transform("min") > SAME_ELEVATION_M
    if len(buried := stations[~is_ground & (stations["sensor_depth_m"] >= _NOTABLE_DEPTH_M)]):
        warn(
            f"{origin}: the Elevation of buried sensors such as {buried['station'].iloc[0]} is taken as the sensor's "
            "own, as FDSN defines it; if it is the ground's, use StationXML, which tells the two apart"
        )
    return stations["sensor_depth_m"].where(is_ground, 0.0)


FORMAT = Format(
    "StationXML",
    {
        "stations": Reader(_is_stationxml, lambda file: sensor_cells(_stations(file), file.path), "bytes"),
        "responses": Reader(_has_responses, _read_responses, "bytes"),
    },
)
