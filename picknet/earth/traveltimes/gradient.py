"""Exact travel times in flat layers whose speeds change linearly with depth.

A ray of slowness p takes p x + tau(p). It goes straight from one end to the other, or turns beyond them, or creeps
along the fastest rock that it can reach, as a head wave does.
"""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from picknet.earth.compiled import compiled
from picknet.earth.traveltimes.base import DEEPEST_SOURCE_KM
from picknet.earth.traveltimes.flat import FAR_KM, FlatTravelTimes, crust_boundaries_km, layer_of

# Layers are divided into steps of speed this small, so that distance changes one way among the rays that turn in each.
_LARGEST_STEP = 0.03
# The last layer's gradient goes on down until P is this fast.
_FASTEST_KM_S = 14.0
_FLATTEST_TANGENT = 1e4
_MISS_SHARE = 1e-5
# The rows of a path: each leg's height, counted twice if the ray crosses it twice, and the speeds at its ends.
_HEIGHT, _NEAR, _FAR = range(3)


class GradientTravelTimes(FlatTravelTimes):
    """From a table of `read_velocity` that has gradients. Above its first depth, the speeds are constant."""

    def __init__(self, velocity: pd.DataFrame) -> None:
        rows_km = velocity["depth_km"].to_numpy(float)
        tops, gradients = (velocity[[f"vp{end}", f"vs{end}"]].to_numpy(float) for end in ("", "_gradient"))
        to_fastest_km = np.min((_FASTEST_KM_S - tops[-1]) / np.maximum(gradients[-1], 1e-12))
        bottoms_km = np.r_[rows_km[1:], rows_km[-1] + np.clip(to_fastest_km, 1, DEEPEST_SOURCE_KM)]
        edges_km, speeds = [-FAR_KM], [(tops[0], tops[0])]
        for top_km, bottom_km, top, gradient in zip(rows_km, bottoms_km, tops, gradients, strict=True):
            bottom = top + gradient * (bottom_km - top_km)
            shares = _divisions(max(bottom / top))
            edges_km += list(top_km + shares[:-1] * (bottom_km - top_km))
            speeds += pairwise(top + shares[:, None] * (bottom - top))
        edges_km += [bottoms_km[-1], FAR_KM]
        speeds.append((speeds[-1][1], speeds[-1][1]))
        boundaries_km = crust_boundaries_km(rows_km, tops[:, 0], velocity.get("interface", ""))
        super().__init__(np.array(edges_km), rows_km, boundaries_km)
        self._speeds = np.ascontiguousarray(np.transpose(speeds, (2, 0, 1)))  # P or S, layer, top or bottom

    def _fill(self, ends: np.ndarray, out: np.ndarray) -> None:
        _fill_rays(ends, self._edges_km, self._speeds, self._bottoms, np.empty((3, len(self._edges_km) + 1)), out)


def _divisions(speed_ratio: float) -> np.ndarray:
    """Shares of a layer's thickness, from 0 to 1, between which the speed rises by equal factors."""
    count = math.ceil(math.log(speed_ratio) / _LARGEST_STEP)
    return (np.geomspace(1, speed_ratio, count + 1) - 1) / (speed_ratio - 1) if count > 1 else np.array([0.0, 1.0])


@compiled
def _cosine(slowness: float, speed: float) -> float:
    return math.sqrt(max(1 - (slowness * speed) ** 2, 1e-30))


@compiled
def _reach_km(slowness: float, path: np.ndarray, legs: int, enough_km: float) -> float:
    """How far the ray travels sideways, or some distance beyond `enough_km`."""
    reach_km = 0.0
    for leg in range(legs - 1, -1, -1):
        near, far = path[_NEAR, leg], path[_FAR, leg]
        reach_km += slowness * path[_HEIGHT, leg] * (near + far) / (_cosine(slowness, near) + _cosine(slowness, far))
        if reach_km > enough_km:
            break
    return reach_km


@compiled
def _leg_delay_s(slowness: float, height_km: float, near: float, far: float) -> float:
    at_near, at_far = _cosine(slowness, near), _cosine(slowness, far)
    if abs(far - near) < 1e-7 * near:
        return height_km * at_near / near
    return height_km / (far - near) * (math.log(far * (1 + at_near) / (near * (1 + at_far))) - at_near + at_far)


@compiled
def _time_s(slowness: float, distance_km: float, path: np.ndarray, legs: int) -> float:
    time_s = slowness * distance_km
    for leg in range(legs):
        time_s += _leg_delay_s(slowness, path[_HEIGHT, leg], path[_NEAR, leg], path[_FAR, leg])
    return time_s


@compiled
def _shoot(distance_km: float, fastest: float, path: np.ndarray, legs: int) -> float:
    """The direct ray's slowness, by Newton's method on its tangent in the fastest rock, which never overshoots."""
    tangent = 0.0
    for _ in range(60):
        cosine = 1 / math.sqrt(1 + tangent * tangent)
        slowness, reach_km, slope = tangent * cosine / fastest, 0.0, 1e-30
        for leg in range(legs):
            near, far = _cosine(slowness, path[_NEAR, leg]), _cosine(slowness, path[_FAR, leg])
            term = path[_HEIGHT, leg] * (path[_NEAR, leg] + path[_FAR, leg]) / (near + far)
            reach_km, slope = reach_km + slowness * term, slope + term / (near * far)
        if distance_km - reach_km <= _MISS_SHARE * distance_km or tangent == _FLATTEST_TANGENT:
            break
        tangent = min(tangent + (distance_km - reach_km) * fastest / (slope * cosine**3), _FLATTEST_TANGENT)
    return slowness


@compiled
def _turning_speed(
    distance_km: float, near: float, least: float, far: float, km_per_speed: float, path: np.ndarray, legs: int
) -> float:
    """The speed, from `least` to `far`, at which the ray bottoms in a layer; zero if all its rays go too far.

    The speed rises from `near` at the layer's edge, and `km_per_speed` is twice the inverse of its gradient.
    """
    within_km = km_per_speed * math.sqrt(far * far - near * near)
    if within_km + _reach_km(1 / far, path, legs, distance_km - within_km) <= distance_km:
        return far
    low_miss_km = km_per_speed * math.sqrt(least * least - near * near) - distance_km
    low_miss_km += _reach_km(1 / least, path, legs, -low_miss_km)
    if low_miss_km > 0:
        return 0.0
    high_miss_km = within_km + _reach_km(1 / far, path, legs, math.inf) - distance_km
    # False position (the Illinois form), in a variable with which the distance grows almost in proportion.
    low, high, speed, side = 0.0, math.sqrt(far * far - least * least), far, 0
    for _ in range(60):
        middle = (low * high_miss_km - high * low_miss_km) / (high_miss_km - low_miss_km)
        speed = math.sqrt(least * least + middle * middle)
        miss_km = km_per_speed * math.sqrt(least * least - near * near + middle * middle) - distance_km
        miss_km += _reach_km(1 / speed, path, legs, math.inf)
        if abs(miss_km) <= _MISS_SHARE * distance_km:
            break
        if miss_km > 0:
            high, high_miss_km, low_miss_km, side = middle, miss_km, low_miss_km * (0.5 if side > 0 else 1), 1
        else:
            low, low_miss_km, high_miss_km, side = middle, miss_km, high_miss_km * (0.5 if side < 0 else 1), -1
    return speed


@compiled
def _speed_at(depth_km: float, layer: int, edges_km: np.ndarray, speeds: np.ndarray) -> float:
    share = (depth_km - edges_km[layer]) / (edges_km[layer + 1] - edges_km[layer])
    return speeds[layer, 0] + share * (speeds[layer, 1] - speeds[layer, 0])


@compiled
def _beyond(
    distance_km: float,
    depth_km: float,
    layers: tuple[int, int, int],
    highest: int,
    fastest: float,
    edges_km: np.ndarray,
    speeds: np.ndarray,
    path: np.ndarray,
    legs: int,
) -> tuple[float, float]:
    """The time and slowness of the earliest ray that turns beyond the end at `depth_km`, in a layer from `highest` on.

    `layers` are the first, the last and the step: 1 for down and -1 for up. `path` holds the legs between the ends.
    """
    start, stop, step = layers
    out = (step + 1) // 2
    best_s, best_slowness = math.inf, 0.0
    for layer in range(start, stop + step, step):
        near = _speed_at(depth_km, layer, edges_km, speeds) if layer == start else speeds[layer, 1 - out]
        far, height_km = speeds[layer, out], 2 * abs(edges_km[layer + out] - depth_km)
        least, speed, delay_s = max(near, fastest), 0.0, 0.0
        if layer >= highest and far > least:
            km_per_speed = height_km / (far - near)
            speed = _turning_speed(distance_km, near, least, far, km_per_speed, path, legs)
            if speed == far and layer != stop and speeds[layer + step, 1 - out] == far < speeds[layer + step, out]:
                speed = 0.0  # The gradient goes on, and a ray that turns farther out is earlier.
            elif speed:
                delay_s = _leg_delay_s(1 / speed, km_per_speed * (speed - near), near, speed)
        elif layer >= highest and near > fastest and _reach_km(1 / near, path, legs, distance_km) <= distance_km:
            speed = near
        if speed:
            time_s = delay_s + _time_s(1 / speed, distance_km, path, legs)
            if time_s < best_s:
                best_s, best_slowness = time_s, 1 / speed
        path[_HEIGHT, legs], path[_NEAR, legs], path[_FAR, legs] = height_km, near, far
        legs, fastest, depth_km = legs + 1, max(least, far), edges_km[layer + out]
    return best_s, best_slowness


@compiled
def _fill_rays(
    ends: np.ndarray, edges_km: np.ndarray, both: np.ndarray, bottoms: np.ndarray, path: np.ndarray, out: np.ndarray
) -> None:
    for ray in range(ends.shape[1]):
        distance_km, source_km, sensor_km, speeds = ends[0, ray], ends[1, ray], ends[2, ray], both[int(ends[3, ray])]
        top_km, bottom_km = min(source_km, sensor_km), max(source_km, sensor_km)
        first, last = layer_of(top_km, edges_km), layer_of(bottom_km, edges_km)
        legs, fastest = last - first + 1, 0.0
        for leg in range(legs):
            upper_km, lower_km = max(top_km, edges_km[first + leg]), min(bottom_km, edges_km[first + leg + 1])
            path[_HEIGHT, leg] = lower_km - upper_km
            path[_NEAR, leg] = _speed_at(upper_km, first + leg, edges_km, speeds)
            path[_FAR, leg] = _speed_at(lower_km, first + leg, edges_km, speeds)
            fastest = max(fastest, path[_NEAR, leg], path[_FAR, leg])

        highest, lowest = bottoms[int(ends[4, ray]), last, 0], bottoms[int(ends[4, ray]), last, 1]
        best_s, slowness, sinks = math.inf, 0.0, -1.0
        if highest:
            best_s, slowness = _beyond(
                distance_km, bottom_km, (last, lowest, 1), highest, fastest, edges_km, speeds, path, legs
            )
        if best_s == math.inf:
            slowness, sinks = _shoot(distance_km, fastest, path, legs), 1.0 if source_km > sensor_km else -1.0
            best_s = _time_s(slowness, distance_km, path, legs)
            for depth_km, layers in ((bottom_km, (last, lowest, 1)), (top_km, (first, 0, -1))):
                time_s, turned = _beyond(distance_km, depth_km, layers, 0, fastest, edges_km, speeds, path, legs)
                if time_s < best_s:
                    best_s, slowness, sinks = time_s, turned, -float(layers[2])
        at_source = path[_FAR, legs - 1] if source_km > sensor_km else path[_NEAR, 0]
        out[0, ray], out[1, ray], out[2, ray] = best_s, slowness, sinks * _cosine(slowness, at_source) / at_source
