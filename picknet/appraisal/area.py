"""Regions of the map, and grids over them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.path import Path as Outline

from picknet.appraisal.analysis import require
from picknet.earth.geodesy import KM_PER_DEGREE, LocalFrame, distance_and_azimuth
from picknet.errors import PicknetError, UsageError
from picknet.io.text.delimited import describe, read_columns
from picknet.io.text.headers import LATITUDE, LONGITUDE
from picknet.io.text.positions import checked_positions

MOST_NODES = 250_000
# West, east, south and north in degrees (numbers, or text such as "-77.5,-75,1.5,6"), or the corners of a polygon.
AreaSource: TypeAlias = str | Path | pd.DataFrame | Sequence[float]

_FOUR_NUMBERS = re.compile(r"[-+\d. ]+(?:[,/][-+\d. ]+)+")


@dataclass(frozen=True)
class Grid:
    """Cells that are regular in degrees. The nodes are the centres of those that lie `inside` the area."""

    longitudes: np.ndarray
    latitudes: np.ndarray
    inside: np.ndarray  # [latitudes, longitudes]

    def nodes(self) -> pd.DataFrame:
        rows, columns = np.nonzero(self.inside)
        longitude = (self.longitudes[columns] + 180) % 360 - 180
        return pd.DataFrame({"latitude": self.latitudes[rows], "longitude": longitude})

    def sources(self, depths_km: Sequence[float]) -> pd.DataFrame:
        """The nodes at each depth in turn."""
        return pd.concat([self.nodes().assign(depth_km=float(depth)) for depth in depths_km], ignore_index=True)

    def image(self, values: np.ndarray) -> np.ndarray:
        """A value for each node, laid out as the cells are, with NaN outside the area."""
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = values
        return image


@dataclass(frozen=True)
class Area:
    """A polygon of (longitude, latitude) corners. Longitudes run on past 180 instead of jumping."""

    corners: np.ndarray

    @classmethod
    def box(cls, west: float, east: float, south: float, north: float) -> Self:
        require(-90 <= south < north <= 90, "an area is west,east,south,north in degrees, with south below north")
        require(west != east and abs(west) <= 360 and abs(east) <= 360, "an area needs two different longitudes")
        width = (east - west) % 360 or 360
        return cls(np.array([(west, south), (west + width, south), (west + width, north), (west, north)], float))

    @classmethod
    def around(cls, stations: pd.DataFrame, margin: float) -> Self:
        """The stations' bounds, widened on each side by `margin` times the network's width."""
        centre = LocalFrame.around(stations["latitude"], stations["longitude"])
        longitudes = beside(stations["longitude"].to_numpy(), centre.longitude)
        pad_deg = margin * aperture_km(stations) / KM_PER_DEGREE
        south, north = max(stations["latitude"].min() - pad_deg, -90), min(stations["latitude"].max() + pad_deg, 90)
        pad_deg /= max(math.cos(math.radians(centre.latitude)), 1e-3)
        if max(-south, north) == 90 or np.ptp(longitudes) + 2 * pad_deg >= 360:
            return cls.box(-180, 180, south, north)
        return cls.box(longitudes.min() - pad_deg, longitudes.max() + pad_deg, south, north)

    @classmethod
    def read(cls, source: AreaSource) -> Self:
        if isinstance(source, str) and _FOUR_NUMBERS.fullmatch(source):
            try:
                source = [float(part) for part in re.split("[,/]", source)]
            except ValueError:
                raise UsageError(f"the area {source!r} is not four numbers: west,east,south,north") from None
        if not isinstance(source, str | Path | pd.DataFrame):
            require(len(source) == 4, "an area is four numbers: west,east,south,north")
            return cls.box(*source)
        corners = checked_positions(read_columns(source, (LATITUDE, LONGITUDE), strict=True), describe(source))
        if len(corners) < 3 or min(corners["latitude"].nunique(), corners["longitude"].nunique()) < 2:
            raise PicknetError(f"{describe(source)}: a polygon needs at least three corners that are not in line")
        return cls(np.column_stack([np.unwrap(corners["longitude"], period=360), corners["latitude"]]))

    def grid(self, nodes: int) -> Grid:
        """About `nodes` cells over the area's bounds, each nearly square on the ground."""
        require(4 <= nodes <= MOST_NODES, f"the number of nodes must be from 4 to {MOST_NODES}")
        (west, south), (east, north) = self.corners.min(axis=0), self.corners.max(axis=0)
        shape = (east - west) * math.cos(math.radians((south + north) / 2)) / (north - south)
        columns = min(max(round(math.sqrt(nodes * shape)), 2), nodes // 2)
        longitudes = np.linspace(west, east, 2 * columns + 1)[1::2]
        latitudes = np.linspace(south, north, 2 * round(nodes / columns) + 1)[1::2]
        centres = np.stack(np.meshgrid(longitudes, latitudes), axis=-1)
        inside = Outline(self.corners).contains_points(centres.reshape(-1, 2)).reshape(centres.shape[:2])
        require(inside.any(), "the area is too thin to hold a node; ask for more nodes")
        return Grid(longitudes, latitudes, inside)


def beside(longitudes: np.ndarray, centre: float) -> np.ndarray:
    """The same longitudes, within half a turn of `centre`."""
    return (longitudes - centre + 180) % 360 - 180 + centre


def distances_km(places: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """[places, others]"""
    latitude, longitude = (places[name].to_numpy()[:, None] for name in ("latitude", "longitude"))
    return distance_and_azimuth(latitude, longitude, others["latitude"].to_numpy(), others["longitude"].to_numpy())[0]


def aperture_km(stations: pd.DataFrame) -> float:
    """About the greatest distance between two stations; 10 km if they all stand in one place."""
    farthest = stations.iloc[[distances_km(stations[:1], stations).argmax()]]
    return float(distances_km(farthest, stations).max()) or 10.0
