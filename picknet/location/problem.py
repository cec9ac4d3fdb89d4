"""One event in one velocity model, within the limits of the search."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from picknet.earth.geodesy import LocalFrame, paths, step
from picknet.earth.traveltimes.base import TravelTimes
from picknet.location.observations import Observations

_SMALLEST_NETWORK_KM = 0.01
_KM_PER_S_MINUS_P_SECOND = 12.0  # generous: about 8 in the crust
_ON_BOUNDARY_KM = 1e-3
_NUDGES_KM = _ON_BOUNDARY_KM * np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])


@dataclass(frozen=True)
class Box:
    """A search volume, in km east and north of a frame's centre and below sea level."""

    frame: LocalFrame
    lower: np.ndarray
    upper: np.ndarray

    @property
    def size(self) -> np.ndarray:
        return self.upper - self.lower

    def contains(self, points_km: np.ndarray) -> np.ndarray:
        return ((points_km >= self.lower) & (points_km <= self.upper)).all(axis=-1)

    def touches(self, point_km: np.ndarray) -> bool:
        """Whether the point lies on a face. A fixed depth is no face."""
        margin = np.minimum(point_km - self.lower, self.upper - point_km)
        return bool((margin < 1e-3 * self.size).any())


@dataclass(frozen=True)
class Problem:
    """`sources` is always an array with rows of (latitude, longitude, depth_km)."""

    observations: Observations
    travel_times: TravelTimes
    top_km: float
    bottom_km: float

    @property
    def has_fixed_depth(self) -> bool:
        return self.top_km == self.bottom_km

    @property
    def spare_picks(self) -> int:
        """How many more picks there are than unknowns."""
        return len(self.observations) - (3 if self.has_fixed_depth else 4)

    def with_sigma(self, sigma_s: np.ndarray) -> "Problem":
        """An uncertainty that had to be widened much no longer counts as the pick's own."""
        is_stated = self.observations.is_stated & (sigma_s < 1.5 * self.observations.sigma_s)
        return replace(self, observations=replace(self.observations, sigma_s=sigma_s, is_stated=is_stated))

    def on(self, branch: np.ndarray | int) -> "Problem":
        return replace(self, observations=self.observations.on(branch))

    def origin_times(self, sources: np.ndarray) -> np.ndarray:
        """[sources, picks]: the origin time that each pick implies. At the true source they agree."""
        return self.observations.time_s - self.travel_times.times(sources, self.observations.sensors)

    def linearise(self, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`origin_times`, and the derivatives [sources, picks, 4] of arrival times by east, north, down and time."""
        times_s, gradients = self.travel_times.times_and_gradients(sources, self.observations.sensors)
        design = np.ones((*times_s.shape, 4))
        design[..., :3] = gradients
        return self.observations.time_s - times_s, design

    def confine(self, sources: np.ndarray) -> np.ndarray:
        if self.observations.volume:
            sources = self.observations.volume.confine(sources)
        confined = np.array(self.travel_times.confine(sources), float)
        confined[:, 2] = np.minimum(np.maximum(confined[:, 2], self.top_km), self.bottom_km)
        return confined

    def move(self, sources: np.ndarray, steps_km: np.ndarray) -> np.ndarray:
        """Step east, north and down, stopping at the limits."""
        return self.confine(step(sources, steps_km))

    def is_on_boundary(self, source: np.ndarray) -> bool:
        if not self.has_fixed_depth and min(source[2] - self.top_km, self.bottom_km - source[2]) < _ON_BOUNDARY_KM:
            return True
        if self.observations.volume and self.observations.volume.has_at_side(source):
            return True
        around = LocalFrame(*source[:2]).sources(_NUDGES_KM)
        return not np.array_equal(self.travel_times.confine(around)[:, :2], around[:, :2])

    @cached_property
    def frame(self) -> LocalFrame:
        """Centred on the most central of the three earliest picks, so that one false pick cannot mislead it."""
        earliest = self.observations.sensors.positions[:3]
        return LocalFrame(*earliest[np.argmin(paths(earliest, earliest)[0].sum(axis=1)), :2])

    @cached_property
    def _station_distances_km(self) -> np.ndarray:
        centre = np.array([[self.frame.latitude, self.frame.longitude]])
        positions = self.observations.sensors.positions
        return np.hypot(paths(centre, positions)[0, 0], positions[:, 2] - positions[0, 2])

    @cached_property
    def scale_km(self) -> float:
        """The typical distance between the stations that picked."""
        apart = self._station_distances_km[self._station_distances_km > _SMALLEST_NETWORK_KM]
        return float(np.median(apart)) if len(apart) else _SMALLEST_NETWORK_KM

    def _longest_s_minus_p(self) -> float:
        picks = self.observations
        p_times = dict(zip(picks.station[~picks.sensors.is_s], picks.time_s[~picks.sensors.is_s], strict=True))
        pairs = zip(picks.station, picks.time_s, strict=True)
        return max(time_s - p_times.get(station, time_s) for station, time_s in pairs)

    def search_box(self) -> Box:
        """Several times the network, or as far as the S-P times reach; with a global model, the whole Earth."""
        network_km = max(self._station_distances_km.max(), self.scale_km)
        half_km = max(3 * network_km, _KM_PER_S_MINUS_P_SECOND * self._longest_s_minus_p())
        half_km = (
            self.travel_times.reach_km if self.travel_times.is_global else min(half_km, self.travel_times.reach_km)
        )
        bottom_km = min(self.bottom_km, max(self.top_km, 0) + half_km)
        return self.box(self.frame, half_km, self.top_km, bottom_km)

    def box(self, frame: LocalFrame, half_km: float, top_km: float, bottom_km: float) -> Box:
        """A square round the frame's centre, less what lies outside the event's volume."""
        sides_km = np.array([[-half_km, -half_km], [half_km, half_km]])
        if self.observations.volume:
            sides_km = np.clip(sides_km, *self.observations.volume.sides_km(frame.latitude, frame.longitude))
            sides_km[1] = np.maximum(sides_km[1], sides_km[0] + _ON_BOUNDARY_KM)
        return Box(frame, np.r_[sides_km[0], top_km], np.r_[sides_km[1], bottom_km])
