"""Checks on latitudes and longitudes."""

import numpy as np
import pandas as pd

from picknet.diagnostics import warn
from picknet.errors import PicknetError
from picknet.io.text.columns import drop_rows

_FAR_DEG = 10.0
_NORTHERNMOST_LAND_DEG = 83.7


def checked_positions(frame: pd.DataFrame, origin: object) -> pd.DataFrame:
    """`frame` with longitudes from -180 to 180, and without rows that are not on the globe. Blanks pass."""
    latitude, longitude = frame["latitude"], frame["longitude"]
    swapped = latitude.abs().between(90, 360, "right") & (longitude.abs() <= 90)
    if swapped.any():
        first = swapped.idxmax()
        raise PicknetError(
            f"{origin}, {frame.index.name or 'row'} {first}: the latitude {latitude[first]:g} is beyond 90 degrees; "
            "latitude and longitude look swapped"
        )
    off_globe = (latitude.abs() > 90) | (longitude.abs() > 360)
    faults = pd.Series("the latitude or longitude is not in decimal degrees", frame.index[off_globe], object)
    frame = drop_rows(frame, faults, origin)
    longitude = frame["longitude"]
    # Rounding makes 282.3 give the very number that -77.7 does.
    return frame.assign(longitude=longitude.where(longitude.abs() <= 180, ((longitude + 180) % 360 - 180).round(10)))


def separation_deg(latitude: np.ndarray, longitude: np.ndarray, to_latitude: float, to_longitude: float) -> np.ndarray:
    """Great-circle angles, for telling near from far."""
    north, to_north, east = np.radians(latitude), np.radians(to_latitude), np.radians(longitude - to_longitude)
    haversine = np.sin((north - to_north) / 2) ** 2 + np.cos(north) * np.cos(to_north) * np.sin(east / 2) ** 2
    return np.degrees(2 * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))


def swapped_rows(frame: pd.DataFrame) -> np.ndarray:
    """Rows far from a compact network that would lie inside it with latitude and longitude exchanged."""
    latitude, longitude = frame["latitude"].to_numpy(), frame["longitude"].to_numpy()
    centre = float(np.median(latitude)), float(np.median(longitude))
    distance_deg = separation_deg(latitude, longitude, *centre)
    reach_deg = max(3 * float(np.median(distance_deg)), 0.5)
    if len(frame) < 4 or reach_deg > _FAR_DEG:
        return np.zeros(len(frame), dtype=bool)
    exchanged_deg = separation_deg(longitude, latitude, *centre)
    return (distance_deg > 3 * reach_deg) & (exchanged_deg < reach_deg) & (np.abs(longitude) <= 90)


def check_not_swapped(events: pd.DataFrame, near: pd.DataFrame | None, origin: object) -> None:
    """Within 90 degrees of Greenwich, only something else from the region can show a swap of the whole table."""
    latitude, longitude = (events[name].dropna().to_numpy() for name in ("latitude", "longitude"))
    if not len(latitude) or len(latitude) != len(longitude) or np.abs(longitude).max() > 90:
        return
    north, east = np.median(latitude), np.median(longitude)
    readings = f"at latitude {north:.2f}, longitude {east:.2f}, or, if those are swapped, at {east:.2f}, {north:.2f}"
    known = None if near is None else near[["latitude", "longitude"]].dropna().to_numpy(float)
    if known is not None and len(known):
        as_read_deg, exchanged_deg = (
            separation_deg(known[:, 0], known[:, 1], *centre).min() for centre in ((north, east), (east, north))
        )
        is_compact = np.median(separation_deg(latitude, longitude, north, east)) < _FAR_DEG
        if is_compact and as_read_deg > max(_FAR_DEG / 2, 5 * exchanged_deg) and exchanged_deg < _FAR_DEG / 2:
            raise PicknetError(
                f"{origin}: the events lie {readings}; only the second is near the network, so exchange the two"
            )
    elif north > _NORTHERNMOST_LAND_DEG:
        warn(f"{origin}: latitude and longitude may be swapped: the events lie north of all land {readings}")
