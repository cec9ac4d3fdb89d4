"""The volume in which association looked for an event, and in which the locator then keeps it."""

import math
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from picknet.earth.geodesy import LocalFrame, paths
from picknet.earth.traveltimes.base import DEEPEST_SOURCE_KM
from picknet.errors import PicknetError
from picknet.io.text.columns import map_text
from picknet.io.text.decoding import quoted

_AT_SIDE_SHARE = 1e-3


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
        (west, east), (south, north) = (
            (float(km.min() - margin_km), float(km.max() + margin_km)) for km in frame.to_local(latitude, longitude)
        )
        return cls(frame.latitude, frame.longitude, west, east, south, north, max_depth_km)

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

    def sides_km(self, latitude: float, longitude: float) -> np.ndarray:
        """[[west, south], [east, north]]: where the sides lie, seen from a place."""
        place_km = np.array(LocalFrame(self.latitude, self.longitude).to_local(latitude, longitude))
        return np.array(self._corners_km)[..., 0] - place_km

    def has_at_side(self, source: np.ndarray) -> bool:
        lower_km, upper_km = self.sides_km(*source[:2])
        return bool(min(*-lower_km, *upper_km) <= _AT_SIDE_SHARE * max(upper_km - lower_km))


def volumes_of_picks(prepared: pd.DataFrame, margin_km: float | None) -> pd.Series:
    """For each pick, its event's volume or None: from the column search_volume, with the sides at any `margin_km`."""
    texts = prepared.get("search_volume", pd.Series("", prepared.index)).fillna("").astype(str).str.strip()
    # A pick that was added by hand has none, and takes its event's.
    texts = texts.mask(texts == "").groupby(prepared["event_id"]).transform("first").fillna("")
    volumes = {text: SearchVolume.parse(text) if text else None for text in texts.unique()}
    if margin_km is not None and len(prepared):
        sites = prepared.drop_duplicates(["network", "station"])
        area = SearchVolume.around(sites["latitude"], sites["longitude"], margin_km, DEEPEST_SOURCE_KM)
        volumes = {text: replace(area, max_depth_km=(own or area).max_depth_km) for text, own in volumes.items()}
    return map_text(texts, volumes.__getitem__)
