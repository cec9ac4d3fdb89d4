"""Distances and directions on the WGS84 ellipsoid. Nothing here has a seam at longitude 180 or at the poles."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod

from picknet.earth.compiled import compiled

MEAN_RADIUS_KM = 6371.0
KM_PER_DEGREE = math.radians(MEAN_RADIUS_KM)
_EQUATORIAL_RADIUS_KM = 6378.137
_ECCENTRICITY_SQUARED = 0.00669437999014
_WGS84 = Geod(ellps="WGS84")


def _as_arrays(*values: ArrayLike) -> tuple[tuple[int, ...], list[Any]]:
    stacked = np.empty((len(values), *np.broadcast(*values).shape))
    for index, value in enumerate(values):
        stacked[index] = value
    # Lists, because pyproj takes an array of one element for a number.
    rows = stacked.reshape(len(values), -1)
    return stacked.shape[1:], rows.tolist() if rows.shape[1] == 1 else list(rows)


def distance_and_azimuth(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Geodesic length in km, and its direction at the start in degrees east of north. Arguments broadcast."""
    shape, arrays = _as_arrays(longitude, latitude, to_longitude, to_latitude)
    azimuth_deg, _, distance_m = _WGS84.inv(*arrays)
    return np.reshape(distance_m, shape) / 1000, np.reshape(azimuth_deg, shape) % 360


def displace(
    latitude: ArrayLike, longitude: ArrayLike, east_km: ArrayLike, north_km: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude at the end of the geodesic with these components at its start. Arguments broadcast."""
    azimuth_deg = np.degrees(np.arctan2(east_km, north_km))
    shape, arrays = _as_arrays(longitude, latitude, azimuth_deg, 1000 * np.hypot(east_km, north_km))
    to_longitude, to_latitude, _ = _WGS84.fwd(*arrays)
    return np.reshape(to_latitude, shape), np.reshape(to_longitude, shape)


@dataclass(frozen=True)
class LocalFrame:
    """Kilometres east and north of a centre (the azimuthal equidistant projection)."""

    latitude: float
    longitude: float

    @classmethod
    def around(cls, latitude: ArrayLike, longitude: ArrayLike) -> "LocalFrame":
        """The frame centred among these places."""
        phi, lam = np.radians(latitude), np.radians(longitude)
        x, y, z = np.mean(np.cos(phi) * np.cos(lam)), np.mean(np.cos(phi) * np.sin(lam)), np.mean(np.sin(phi))
        return cls(math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x)))

    def to_local(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        distance_km, azimuth_deg = distance_and_azimuth(self.latitude, self.longitude, latitude, longitude)
        return distance_km * np.sin(np.radians(azimuth_deg)), distance_km * np.cos(np.radians(azimuth_deg))

    def to_geographic(self, east_km: ArrayLike, north_km: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return displace(self.latitude, self.longitude, east_km, north_km)

    def sources(self, points_km: np.ndarray) -> np.ndarray:
        """Rows of (east, north, depth) as rows of (latitude, longitude, depth_km)."""
        sources = np.array(points_km, dtype=float)
        sources[:, 0], sources[:, 1] = self.to_geographic(points_km[:, 0], points_km[:, 1])
        return sources

    def points(self, sources: np.ndarray) -> np.ndarray:
        """The inverse of `sources`."""
        return np.column_stack([*self.to_local(sources[:, 0], sources[:, 1]), sources[:, 2]])


@compiled
def _surface_point(latitude: float, longitude: float) -> tuple[float, float, float, float, float, float]:
    """Earth-centred position in km, then the unit vertical."""
    phi, lam = math.radians(latitude), math.radians(longitude)
    up_x, up_y, up_z = math.cos(phi) * math.cos(lam), math.cos(phi) * math.sin(lam), math.sin(phi)
    radius = _EQUATORIAL_RADIUS_KM / math.sqrt(1 - _ECCENTRICITY_SQUARED * up_z * up_z)
    return radius * up_x, radius * up_y, radius * (1 - _ECCENTRICITY_SQUARED) * up_z, up_x, up_y, up_z


@compiled
def _fill_paths(sources: np.ndarray, sensors: np.ndarray, geocentric: bool, work: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(sensors)):
        point = _surface_point(sensors[j, 0], sensors[j, 1])
        for axis in range(6):
            work[j, axis] = point[axis]
    for i in range(len(sources)):
        x, y, z, up_x, up_y, up_z = _surface_point(sources[i, 0], sources[i, 1])
        east_x, east_y = -math.sin(math.radians(sources[i, 1])), math.cos(math.radians(sources[i, 1]))
        north_z = up_x * east_y - up_y * east_x
        for j in range(len(sensors)):
            dx, dy, dz = x - work[j, 0], y - work[j, 1], z - work[j, 2]
            if geocentric:
                dot = x * work[j, 0] + y * work[j, 1] + z * work[j, 2]
                norms = (x * x + y * y + z * z) * (work[j, 0] ** 2 + work[j, 1] ** 2 + work[j, 2] ** 2)
                out[0, i, j] = MEAN_RADIUS_KM * math.atan2(math.sqrt(max(norms - dot * dot, 0.0)), dot)
            else:
                # The chord, bent into an arc that turns through the angle between the two verticals.
                sine = 0.5 * math.sqrt((up_x - work[j, 3]) ** 2 + (up_y - work[j, 4]) ** 2 + (up_z - work[j, 5]) ** 2)
                bend = 1 + sine * sine / 6 if sine < 0.02 else math.asin(min(sine, 1.0)) / sine
                out[0, i, j] = bend * math.sqrt(dx * dx + dy * dy + dz * dz)
            east = dx * east_x + dy * east_y
            north = up_z * (dy * east_x - dx * east_y) + dz * north_z
            length = math.sqrt(east * east + north * north) + 1e-12
            out[1, i, j], out[2, i, j] = east / length, north / length


def paths(sources: np.ndarray, sensors: np.ndarray, *, geocentric: bool = False) -> np.ndarray:
    """[3, sources, sensors]: the distance in km, and its rates of growth as the source moves east and north.

    Rows of both arguments start with latitude and longitude. This is the quick twin of `distance_and_azimuth`.
    With `geocentric`, the distance is the angle at the Earth's centre, in km on the sphere of global tables.
    """
    out = np.empty((3, len(sources), len(sensors)))
    _fill_paths(np.array(sources, float, order="C"), sensors, geocentric, np.empty((len(sensors), 6)), out)
    return out


@compiled
def _fill_steps(sources: np.ndarray, steps_km: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(sources)):
        sine, cosine = math.sin(math.radians(sources[i, 0])), math.cos(math.radians(sources[i, 0]))
        flattening = 1 - _ECCENTRICITY_SQUARED * sine * sine
        radians_per_km = math.sqrt(flattening) / _EQUATORIAL_RADIUS_KM
        east = steps_km[i, 0] * radians_per_km
        north = steps_km[i, 1] * radians_per_km * flattening / (1 - _ECCENTRICITY_SQUARED)
        # The vertical, tilted by the step; `outward` points from the Earth's axis through the old meridian.
        outward, polar = cosine - north * sine, sine + north * cosine
        out[i, 0] = math.degrees(math.atan2(polar, math.hypot(outward, east)))
        out[i, 1] = (sources[i, 1] + math.degrees(math.atan2(east, outward)) + 180) % 360 - 180
        out[i, 2] = sources[i, 2] + steps_km[i, 2]


def step(sources: np.ndarray, steps_km: np.ndarray) -> np.ndarray:
    """Sources moved east, north and down: the quick twin of `displace`, for a search that checks where it lands.

    A long step falls short, and none goes beyond a quarter of the way round the Earth.
    """
    out = np.empty((len(sources), 3))
    _fill_steps(np.ascontiguousarray(sources), steps_km, out)
    return out
