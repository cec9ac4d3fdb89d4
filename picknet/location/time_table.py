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
def _cell(value: float, nodes: np.ndarray) -> int:
    cell = 0
    for node in range(1, len(nodes) - 1):
        cell += value > nodes[node]
    return cell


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
    for point in range(len(points_km)):
        east, north, depth = points_km[point, 0], points_km[point, 1], points_km[point, 2]
        row = _cell(depth, depths_km)
        down = (depth - depths_km[row]) / (depths_km[row + 1] - depths_km[row])
        for pick in range(len(table)):
            along = geometry[0, pick] + east * geometry[1, pick] + north * geometry[2, pick]
            across = east * geometry[2, pick] - north * geometry[1, pick]
            offset = math.sqrt(along * along + geometry[3, pick] * across * across) - geometry[0, pick]
            column = _cell(offset, offsets_km)
            out_share = (offset - offsets_km[column]) / (offsets_km[column + 1] - offsets_km[column])
            time_s = 0.0
            for far in range(2):
                for below in range(2):
                    at, under = column + far, row + below
                    rise_s = table[pick, at, under, 1] * (offset - offsets_km[at])
                    rise_s += table[pick, at, under, 2] * (depth - depths_km[under])
                    weight = (out_share if far else 1 - out_share) * (down if below else 1 - down)
                    time_s += weight * (table[pick, at, under, 0] + rise_s / 2)
            out[pick, point] = time_s
