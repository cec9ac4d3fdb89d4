"""First arrivals in a 3-D grid of speeds, by scikit-fmm's fast marching from each sensor."""

from functools import lru_cache

import numpy as np
import skfmm
from scipy.ndimage import map_coordinates

from picknet.earth.geodesy import LocalFrame, displace
from picknet.earth.traveltimes.base import Branch, Sensors, TravelTimes
from picknet.earth.traveltimes.grid_file import VelocityGrid
from picknet.earth.traveltimes.layered import LayeredTravelTimes

_CACHE_BYTES = 2 << 30
_SEED_RADIUS_CELLS = 1.5
# Beyond the top of the grid the top speeds go on upward, as the top layer of a layered model does.
_HIGHEST_ABOVE_TOP_KM = 6.0


class GridTravelTimes(TravelTimes):
    """Each sensor's field is solved when first needed, and kept while memory allows."""

    def __init__(self, grid: VelocityGrid) -> None:
        self._grid, self._frame = grid, LocalFrame(grid.latitude, grid.longitude)
        self._axes_km = grid.east_km, grid.north_km, grid.depth_km
        self._lower, self._upper = np.array([(axis[0], axis[-1]) for axis in self._axes_km]).T
        self._spacing = np.array([axis[1] - axis[0] for axis in self._axes_km])
        self.depth_range_km = self._lower[2], self._upper[2]
        self.reach_km = float(np.hypot(*(self._upper - self._lower)[:2]))
        self._field = lru_cache(max(_CACHE_BYTES // (4 * grid.vp.size), 2))(self._solve)
        vp, vs = (1 / np.mean(1 / speeds, axis=(0, 1)) for speeds in (grid.vp, grid.vs))
        self._profile = LayeredTravelTimes(grid.depth_km - self._spacing[2] / 2, vp, vs)
        self.conrad_km, self.moho_km = self._profile.conrad_km, self._profile.moho_km

    def __reduce__(self) -> tuple[type, tuple[VelocityGrid]]:
        """A worker gets the grid, and solves the fields that it needs."""
        return GridTravelTimes, (self._grid,)

    def times(self, sources: np.ndarray, sensors: Sensors) -> np.ndarray:
        points_km, places_km = self._frame.points(sources), self._frame.points(sensors.positions)
        indices = ((points_km - self._lower) / self._spacing).T
        times_s = np.linalg.norm(points_km[:, None] - places_km, axis=2)
        for column, (place_km, is_s) in enumerate(zip(places_km.tolist(), sensors.is_s.tolist(), strict=True)):
            times_s[:, column] *= map_coordinates(self._field(*place_km, is_s), indices, float, order=1, mode="nearest")
        if np.any(sensors.branch):
            # Marching finds first arrivals only. A later wave follows by as long as it does in the mean profile.
            times_s += self._profile.times(sources, sensors) - self._profile.times(sources, sensors.on(Branch.FIRST))
        return times_s

    def times_and_gradients(self, sources: np.ndarray, sensors: Sensors) -> tuple[np.ndarray, np.ndarray]:
        step_km = self._spacing.min() / 100
        steps = step_km * np.eye(4, 3, -1)
        moved = sources[:, None] + steps
        moved[..., 0], moved[..., 1] = displace(sources[:, :1], sources[:, 1:2], steps[:, 0], steps[:, 1])
        if np.ndim(sensors.branch) == 2:
            sensors = sensors.on(np.repeat(sensors.branch, 4, axis=0))
        times_s = self.times(moved.reshape(-1, 3), sensors).reshape(len(sources), 4, len(sensors))
        return times_s[:, 0], (times_s[:, 1:] - times_s[:, :1]).transpose(0, 2, 1) / step_km

    def confine(self, sources: np.ndarray) -> np.ndarray:
        points_km = self._frame.points(sources)
        outside = self._beyond_the_sides(points_km)
        points_km[:, :2] = np.clip(points_km[:, :2], self._lower[:2], self._upper[:2])
        return np.where(outside[:, None], self._frame.sources(points_km), sources)

    def covers(self, sensors: Sensors) -> np.ndarray:
        points_km = self._frame.points(sensors.positions)
        in_depth = (points_km[:, 2] >= self._lower[2] - _HIGHEST_ABOVE_TOP_KM) & (points_km[:, 2] <= self._upper[2])
        return in_depth & ~self._beyond_the_sides(points_km)

    def profile(self) -> LayeredTravelTimes:
        return self._profile

    def _beyond_the_sides(self, points_km: np.ndarray) -> np.ndarray:
        return ((points_km < self._lower) | (points_km > self._upper))[:, :2].any(axis=1)

    def _solve(self, east_km: float, north_km: float, depth_km: float, is_s: bool) -> np.ndarray:
        """Travel time over straight-line distance at every node. Unlike time, it is smooth around the sensor."""
        added = max(int(np.ceil((self._lower[2] - depth_km) / self._spacing[2])), 0)
        speeds = np.pad(self._grid.vs if is_s else self._grid.vp, [(0, 0), (0, 0), (added, 0)], mode="edge")
        depths_km = self._lower[2] + self._spacing[2] * np.arange(-added, len(self._grid.depth_km))
        east, north, down = np.ix_(self._axes_km[0] - east_km, self._axes_km[1] - north_km, depths_km - depth_km)
        radius_km = _SEED_RADIUS_CELLS * self._spacing.max()
        front = np.sqrt(east**2 + north**2 + down**2) - radius_km
        inside = front <= 0
        seed_slowness = np.mean(1 / speeds[inside])
        # Marching errs most near a point source, and errs alike in a uniform model: the ratio cancels that.
        marched = skfmm.travel_time(front, speeds, self._spacing) + radius_km * seed_slowness
        uniform = skfmm.travel_time(front, np.ones_like(speeds), self._spacing) + radius_km
        return np.ascontiguousarray(np.where(inside, seed_slowness, marched / uniform)[..., added:], np.float32)
