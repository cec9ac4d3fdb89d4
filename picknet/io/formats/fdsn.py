"""Sensor positions from StationXML, FDSN station text and ObsPy inventories."""

import io
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd
from lxml import etree

from picknet.diagnostics import warn
from picknet.errors import PicknetError
from picknet.io.formats.registry import Format, Reader
from picknet.io.formats.xml import elements, number
from picknet.io.text.headers import header_key

if TYPE_CHECKING:
    from obspy import Inventory

_SAME_ELEVATION_M = 0.5
_NOTABLE_DEPTH_M = 20


def _row(element: etree._Element) -> dict[str, Any]:
    return {
        "latitude": number(element.findtext("{*}Latitude")),
        "longitude": number(element.findtext("{*}Longitude")),
        "elevation_m": number(element.findtext("{*}Elevation")),
        "start": element.get("startDate", ""),
        "end": element.get("endDate", ""),
    }


def _channel_row(channel: etree._Element, station: dict[str, Any]) -> dict[str, Any]:
    row = station | {name: value for name, value in _row(channel).items() if value != "" and not pd.isna(value)}
    depth_m = number(channel.findtext("{*}Depth"))
    # The standard wants the sensor's own elevation here, but many files repeat that of the ground.
    if math.isfinite(depth_m) and abs(row["elevation_m"] - station["elevation_m"]) < _SAME_ELEVATION_M:
        row["elevation_m"] -= depth_m
    return row | {"location": channel.get("locationCode", "").strip(), "channel": channel.get("code", "").strip()}


def read_stationxml(content: bytes, origin: object) -> pd.DataFrame:
    """A row per epoch of each channel, or of each station that lists no channels."""
    rows = []
    for element in elements(content, "Station", origin):
        codes = {"network": element.getparent().get("code", "").strip(), "station": element.get("code", "").strip()}
        station = codes | _row(element) | {"location": "", "channel": ""}
        rows += [_channel_row(channel, station) for channel in element.iterchildren("{*}Channel")] or [station]
    if not rows:
        raise PicknetError(f"{origin}: holds no stations; ask the data centre for level=station or level=channel")
    return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="epoch"))


def read_inventory(inventory: "Inventory", origin: object) -> pd.DataFrame:
    buffer = io.BytesIO()
    inventory.write(buffer, format="STATIONXML", level="channel")
    return read_stationxml(buffer.getvalue(), origin)


def is_channel_text(headers: Iterable[str]) -> bool:
    """Whether these are the columns of FDSN station text at channel level."""
    return {"channel", "elevation", "depth", "starttime"} <= set(map(header_key, headers))


def depths_to_subtract(stations: pd.DataFrame, origin: object) -> pd.Series:
    """Station text gives the sensor's own elevation, unless sensors at different depths share one."""
    site = stations.groupby(["network", "station", "elevation_m"], dropna=False)["sensor_depth_m"]
    is_ground = site.transform("max") - site.transform("min") > _SAME_ELEVATION_M
    if len(buried := stations[~is_ground & (stations["sensor_depth_m"] >= _NOTABLE_DEPTH_M)]):
        warn(
            f"{origin}: the Elevation of buried sensors such as {buried['station'].iloc[0]} is taken as the sensor's "
            "own, as FDSN defines it; if it is the ground's, use StationXML, which tells the two apart"
        )
    return stations["sensor_depth_m"].where(is_ground, 0.0)


FORMAT = Format(
    "StationXML",
    {
        "stations": Reader(
            lambda file: file.xml_root == "fdsnstationxml",
            lambda file: read_stationxml(file.content, file.path),
            "bytes",
        )
    },
)
