"""Exact travel times in flat layers: the direct ray, or a head wave along a faster layer below or above."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from picknet.earth.compiled import compiled
from picknet.earth.traveltimes.flat import FAR_KM, FlatTravelTimes, crust_boundaries_km, layer_of

# A ray that ends on a boundary still touches the layer beyond it, and may run along it.
_THINNEST_KM = 1e-9
_DELAY, _OFFSET, _SLOWNESS, _TANGENT = range(4)


class LayeredTravelTimes(FlatTravelTimes):
    """Layers of constant speed. `marks` are as for `crust_boundaries_km`."""

    def __init__(self, tops_km: ArrayLike, vp: ArrayLike, vs: ArrayLike, marks: ArrayLike = "") -> None:
        self.tops_km = np.array(tops_km, float, ndmin=1)
        self.speeds = np.array([vp, vs], float).reshape(2, -1)
        edges_km = np.concatenate([[-FAR_KM], self.tops_km[1:], [FAR_KM]])
        super().__init__(edges_km, self.tops_km, crust_boundaries_km(self.tops_km, self.speeds[0], marks))
        self._legs = np.stack([_head_wave_legs(edges_km, speeds) for speeds in self.speeds])

    @classmethod
    def from_table(cls, velocity: pd.DataFrame) -> "LayeredTravelTimes":
        return cls(velocity["depth_km"], velocity["vp"], velocity["vs"], velocity.get("interface", ""))

    def _fill(self, ends: np.ndarray, out: np.ndarray) -> None:
        _fill_rays(ends, self._edges_km, self.speeds, self._legs, self._bottoms, np.empty((2, len(self.tops_km))), out)


def _head_wave_legs(edges_km: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """[layer, refractor, 4], for the critical ray from a layer to a refractor.

    It holds the delay and horizontal offset gathered in the layers between the two, then the vertical slowness and
    the tangent of the ray in the layer itself. The delay is infinite where something on the way is no slower.
    """
    thickness_km = np.diff(edges_km)
    legs = np.zeros((len(speeds), len(speeds), 4))
    legs[..., _DELAY] = np.inf
    for refractor, speed in enumerate(speeds):
        for outward in (range(refractor - 1, -1, -1), range(refractor + 1, len(speeds))):
            delay_s = offset_km = 0.0
            for layer in outward:
                if speeds[layer] >= speed:
                    break
                slowness = math.sqrt(speeds[layer] ** -2 - speed**-2)
                tangent = 1 / (speed * slowness) if slowness else math.inf
                legs[layer, refractor] = delay_s, offset_km, slowness, tangent
                delay_s += thickness_km[layer] * slowness
                offset_km += thickness_km[layer] * tangent
    return legs


@compiled
def _shoot(distance_km: float, first: int, last: int, work: np.ndarray) -> float:
    """The tangent of the direct ray in the fastest layer; `work` holds thicknesses and speeds relative to that layer.

    Distance is a rising, concave function of this tangent, so Newton's method from zero never overshoots.
    """
    slope = 0.0
    for layer in range(first, last + 1):
        slope += work[0, layer] * work[1, layer]
    tangent = distance_km / slope
    for _ in range(80):
        reach_per_tangent = slope = 0.0
        for layer in range(first, last + 1):
            ratio = work[1, layer]
            inverse = 1 / (1 + (1 - ratio * ratio) * tangent * tangent)
            term = work[0, layer] * ratio * math.sqrt(inverse)
            reach_per_tangent += term
            slope += term * inverse
        miss_km = distance_km - tangent * reach_per_tangent
        tangent += miss_km / slope
        if miss_km <= 5e-3 * distance_km:
            break
    return tangent


@compiled
def _fill_rays(
    ends: np.ndarray,
    edges_km: np.ndarray,
    speeds: np.ndarray,
    legs: np.ndarray,
    bottoms: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    for ray in range(ends.shape[1]):
        distance_km, source_km, sensor_km, phase = ends[0, ray], ends[1, ray], ends[2, ray], int(ends[3, ray])
        source, sensor = layer_of(source_km, edges_km), layer_of(sensor_km, edges_km)
        first, last = min(source, sensor), max(source, sensor)

        highest, lowest = bottoms[int(ends[4, ray]), last, 0], bottoms[int(ends[4, ray]), last, 1]
        best_s, by_distance, by_depth = math.inf, 0.0, 0.0
        for refractor in range(lowest, -1, -1):
            # A wave that has come from the mantle ends the search for Pn. If none has, the first arrival stands in.
            highest = highest if refractor >= highest or best_s < math.inf else 0
            time_s = distance_km / speeds[phase, refractor]
            time_s += legs[phase, source, refractor, _DELAY] + legs[phase, sensor, refractor, _DELAY]
            if time_s >= best_s or first <= refractor <= last or refractor < highest:
                continue
            below = int(refractor > last)
            source_leg_km = abs(edges_km[source + below] - source_km)
            sensor_leg_km = abs(edges_km[sensor + below] - sensor_km)
            time_s += source_leg_km * legs[phase, source, refractor, _SLOWNESS]
            time_s += sensor_leg_km * legs[phase, sensor, refractor, _SLOWNESS]
            critical_km = legs[phase, source, refractor, _OFFSET] + legs[phase, sensor, refractor, _OFFSET]
            critical_km += source_leg_km * legs[phase, source, refractor, _TANGENT]
            critical_km += sensor_leg_km * legs[phase, sensor, refractor, _TANGENT]
            if time_s < best_s and distance_km >= critical_km:
                best_s, by_distance = time_s, 1 / speeds[phase, refractor]
                by_depth = (1 - 2 * below) * legs[phase, source, refractor, _SLOWNESS]

        fastest = 0.0
        for layer in range(first, last + 1):
            fastest = max(fastest, speeds[phase, layer])
        if highest == 0 and distance_km / fastest < best_s:
            top_km, bottom_km = min(source_km, sensor_km), max(source_km, sensor_km)
            for layer in range(first, last + 1):
                work[0, layer] = max(min(bottom_km, edges_km[layer + 1]) - max(top_km, edges_km[layer]), _THINNEST_KM)
                work[1, layer] = 1.0 if speeds[phase, layer] == fastest else speeds[phase, layer] / fastest
            tangent = _shoot(distance_km, first, last, work)
            cosine = 1 / math.sqrt(1 + tangent * tangent)
            # Written as p x + tau(p), the time is stationary in p: the small miss in distance costs nothing.
            time_s, at_source = distance_km * tangent * cosine / fastest, 0.0
            for layer in range(first, last + 1):
                slowness = cosine * math.sqrt(1 + (1 - work[1, layer] ** 2) * tangent**2) / speeds[phase, layer]
                time_s += work[0, layer] * slowness
                at_source = slowness if layer == source else at_source
            if time_s < best_s:
                best_s, by_distance = time_s, tangent * cosine / fastest
                by_depth = at_source if source_km > sensor_km else -at_source
        out[0, ray], out[1, ray], out[2, ray] = best_s, by_distance, by_depth
