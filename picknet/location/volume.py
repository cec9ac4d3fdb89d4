"""The volume in which association looked for an event, and in which the locator then keeps it."""

import math
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from picknet.earth.geodesy import LocalFrame, paths
from picknet.errors import PicknetError
from picknet.io.text.decoding import quoted


@dataclass(frozen=True)
class SearchVolume:
    """A rectangle in km east and north of a centre, and the greatest depth below it."""

    latitude: float
    longitude: float
    west_km: float
    east_km: float
    south_km: float
    north_km: float
    max_depth_km: float

    @classmethod
    def around(cls, latitude: ArrayLike, longitude: ArrayLike, margin_km: float, max_depth_km: float) -> "SearchVolume":
        """The rectangle that holds these stations, widened by `margin_km` on every side."""
        frame = LocalFrame.around(latitude, longitude)
        sides_km = (
            float(side)
            for km in frame.to_local(latitude, longitude)
            for side in (km.min() - margin_km, km.max() + margin_km)
        )
        return cls(frame.latitude, frame.longitude, *sides_km, max_depth_km)

    @classmethod
    def parse(cls, text: str) -> "SearchVolume":
        """The inverse of `str`."""
        try:
            volume = cls(*map(float, text.split()))
        except (TypeError, ValueError):
            volume = None
        if volume is None or not volume._is_sound():
            raise PicknetError(
                f"the search_volume {quoted(text)} is not a latitude, a longitude, the km to the west, east, south and "
                "north sides, and a depth; mend that column or remove it"
            )
        return volume

    def __str__(self) -> str:
        latitude, longitude, *lengths_km = astuple(self)
        return " ".join([f"{latitude:.5f} {longitude:.5f}", *(f"{km:.6g}" for km in lengths_km)])

    def _is_sound(self) -> bool:
        is_ordered = self.west_km <= self.east_km and self.south_km <= self.north_km
        return all(map(math.isfinite, astuple(self))) and abs(self.latitude) <= 90 and is_ordered

    @cached_property
    def _corners_km(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([[self.west_km], [self.south_km]]), np.array([[self.east_km], [self.north_km]])

    def confine(self, sources: np.ndarray) -> np.ndarray:
        """The nearest places within the sides, as rows of (latitude, longitude, depth_km). Depths stay as they are."""
        lower, upper = self._corners_km
        path = paths(np.array([[self.latitude, self.longitude]]), np.ascontiguousarray(sources))[:, 0]
        points_km = -path[0] * path[1:]
        inside_km = np.minimum(np.maximum(points_km, lower), upper)
        outside = (inside_km != points_km).any(axis=0)
        if not outside.any():
            return sources
        confined = sources.copy()
        frame = LocalFrame(self.latitude, self.longitude)
        confined[outside, 0], confined[outside, 1] = frame.to_geographic(*inside_km[:, outside])
        return confined

    def room_km(self, source: np.ndarray) -> float:
        """How far inside the nearest side one source lies."""
        lower, upper = self._corners_km
        point_km = np.array(LocalFrame(self.latitude, self.longitude).to_local(*source[:2]))[:, None]
        return float(min((point_km - lower).min(), (upper - point_km).min()))
