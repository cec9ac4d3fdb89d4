"""One event's travel times within a box, interpolated from a few hundred rays to each sensor.

A sampler asks for thousands of sources, nearly all of them close to the best fit. The table's nodes crowd there too,
so its error stays a small share of the residuals wherever the density is worth sampling.
"""

import math
from collections.abc import Callable

import numpy as np

from picknet.earth.compiled import compiled
from picknet.earth.geodesy import MEAN_RADIUS_KM, paths
from picknet.earth.traveltimes.base import RadialTravelTimes
from picknet.location.problem import Box, Problem

_NODES_EACH_WAY = 8
# Across a wider box, distances cannot be reckoned on a plane.
_WIDEST_KM = 600.0
_ONE = np.uint64(1)  # unsigned indices spare a test for negative ones


def origin_times_in(
    problem: Problem, box: Box, depth_km: float, errors_km: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """`Problem.origin_times` for rows of (east, north, depth) in a box whose frame is centred on the best fit.

    `depth_km` is that fit's depth, and `errors_km` are its horizontal and vertical errors.
    """
    model, picks = problem.travel_times, problem.observations
    if not isinstance(model, RadialTravelTimes) or box.size.max() > _WIDEST_KM:
        return lambda points_km: problem.origin_times(problem.confine(box.frame.sources(points_km)))
    centre = np.array([[box.frame.latitude, box.frame.longitude]])
    path = paths(centre, picks.sensors.positions, geocentric=model.is_global)[:, 0]
    # Straight above a sensor there is no direction, and any will do.
    path[1] = np.copysign(np.sqrt(np.maximum(1 - path[2] ** 2, 0)), path[1])
    offsets_km = _nodes_km(errors_km[0], math.hypot(*np.maximum(-box.lower, box.upper)[:2]))
    depths_km = depth_km + _nodes_km(errors_km[1], max(box.size[2], 1e-3))
    depths_km = np.unique(np.clip(depths_km, box.lower[2], max(box.upper[2], box.lower[2] + 1e-3)))
    distances_km = (path[0, :, None] + offsets_km)[..., None]
    ends = (values[:, None, None] for values in (picks.sensors.positions[:, 2], picks.sensors.is_s, picks.branch))
    table = model.rays(np.abs(distances_km), depths_km, *ends)
    table[1] *= np.sign(distances_km)
    table = np.ascontiguousarray(np.moveaxis(table, 0, -1))
    # On a sphere, a step across the ray lengthens it by less than on a plane.
    angles = np.clip(path[0] / MEAN_RADIUS_KM, 1e-6, 3.0)
    geometry = np.vstack([path, angles / np.tan(angles)])

    def origin_times(points_km: np.ndarray) -> np.ndarray:
        times_s = np.empty((len(picks), len(points_km)))
        _interpolate(np.ascontiguousarray(points_km), geometry, offsets_km, depths_km, table, times_s)
        return (picks.time_s[:, None] - times_s).T

    return origin_times


def _nodes_km(error_km: float, reach_km: float) -> np.ndarray:
    first_km = np.clip(error_km / 2, reach_km / 1000, reach_km / 30)
    outward_km = first_km * (reach_km / first_km) ** np.linspace(0, 1, _NODES_EACH_WAY)
    return np.concatenate([-outward_km[::-1], [0], outward_km])


@compiled
def _interpolate(
    points_km: np.ndarray,
    geometry: np.ndarray,
    offsets_km: np.ndarray,
    depths_km: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each corner's time is carried to the point along half its slope, which makes the mean exact for a quadratic."""
    rows = np.zeros(len(points_km), np.uint64)
    offsets, columns = np.empty(len(rows)), np.empty(len(rows), np.uint64)
    for node in range(1, len(depths_km) - 1):
        for point in range(len(rows)):
            rows[point] += points_km[point, 2] > depths_km[node]
    for pick in range(len(table)):
        # These simple loops run over several points at once.
        for point in range(len(rows)):
            east, north = points_km[point, 0], points_km[point, 1]
            along = geometry[0, pick] + east * geometry[1, pick] + north * geometry[2, pick]
            across = east * geometry[2, pick] - north * geometry[1, pick]
            offsets[point] = math.sqrt(along * along + geometry[3, pick] * across * across) - geometry[0, pick]
            columns[point] = 0
        for node in range(1, len(offsets_km) - 1):
            for point in range(len(rows)):
                columns[point] += offsets[point] > offsets_km[node]
        for point in range(len(rows)):
            near, top = columns[point], rows[point]
            far, bottom = near + _ONE, top + _ONE
            x0, x1 = offsets[point] - offsets_km[near], offsets[point] - offsets_km[far]
            z0, z1 = points_km[point, 2] - depths_km[top], points_km[point, 2] - depths_km[bottom]
            total = 0.0
            for column, row, x, z, weight in (
                (near, top, x0, z0, x1 * z1),
                (far, top, x1, z0, -x0 * z1),
                (near, bottom, x0, z1, -x1 * z0),
                (far, bottom, x1, z1, x0 * z0),
            ):
                total += weight * (
                    table[pick, column, row, 0]
                    + (table[pick, column, row, 1] * x + table[pick, column, row, 2] * z) / 2
                )
            out[pick, point] = total / ((x0 - x1) * (z0 - z1))
