from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import minimize

from picknet.earth.geodesy import displace
from picknet.earth.traveltimes.base import Sensors
from picknet.earth.traveltimes.layered import LayeredTravelTimes


def fermat_time(tops, speeds, distance, source, sensor):
    """The slow twin: the least time over straight segments, by way of every boundary in turn."""

    def speed_at(depth):
        return speeds[max(np.searchsorted(tops, depth, side="right") - 1, 0)]

    def segments(start, end):
        depths = np.unique([start, end, *(top for top in tops[1:] if min(start, end) < top < max(start, end))])
        return [(lower - upper, speed_at((upper + lower) / 2)) for upper, lower in pairwise(depths)]

    def least_time(route):
        heights, along = np.array(route).T

        def time(shares):
            lengths = np.hypot(shares * distance, heights) + 1e-12
            return np.sum(lengths / along), shares * distance**2 / lengths / along

        whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1, "jac": np.ones_like}
        even, bounds = np.full(len(route), 1 / len(route)), [(1e-10, 1)] * len(route)
        return minimize(time, even, jac=True, bounds=bounds, constraints=whole, options={"ftol": 1e-12}).fun

    routes = [segments(source, sensor) or [(0, speed_at(source))]]
    for index, top in enumerate(tops[1:]):
        routes.append([*segments(source, top), (0, max(speeds[index : index + 2])), *segments(top, sensor)])
    return min(map(least_time, routes))


def test_uniform_model_gives_the_straight_line():
    model = LayeredTravelTimes([0], [6], [3])
    assert model.rays(4, 2, -1, [False, True])[0] == pytest.approx([5 / 6, 5 / 3])
    assert model.rays([0, 12], 1, 1, False)[0] == pytest.approx([0, 2], abs=1e-8)


def test_head_wave_follows_the_textbook_formula():
    model = LayeredTravelTimes([0, 30], [6, 8], [3.5, 4.6])
    assert model.rays(300, 10, 0, False)[0] == pytest.approx(300 / 8 + 50 * np.sqrt(1 / 36 - 1 / 64))


@pytest.mark.parametrize("seed", range(6))
def test_random_layers_agree_with_fermat(seed):
    """Speeds come in any order, and either end may be above sea level, deep, or exactly on a boundary."""
    rng = np.random.default_rng(seed)
    tops, speeds = np.r_[0, np.sort(rng.uniform(1, 30, 3))], rng.uniform(3, 8, 4)
    model = LayeredTravelTimes(tops, speeds, speeds / 1.7)
    for _ in range(12):
        source, sensor = rng.choice(np.r_[rng.uniform(-3, 35, 8), tops], 2)
        distance = rng.choice([1, 20, 150]) * rng.uniform(0.5, 1)
        expected = fermat_time(tops, speeds, distance, source, sensor)
        assert model.rays(distance, source, sensor, [False, True])[0] == pytest.approx([expected, 1.7 * expected], 1e-4)


def test_gradients_match_finite_differences():
    rng = np.random.default_rng(0)
    model = LayeredTravelTimes([0, 3, 8, 25], [4.5, 6.2, 5.5, 8], [2.6, 3.5, 3.1, 4.5])
    sensors = Sensors(rng.uniform([44, 6, -2], [46, 8, 12], (30, 3)), rng.random(30) < 0.5)
    sources = rng.uniform([44, 6, -1], [46, 8, 35], (20, 3))
    times, gradients = model.times_and_gradients(sources, sensors)
    for axis, (east, north, down) in enumerate(1e-4 * np.eye(3)):
        moved = np.column_stack([*displace(sources[:, 0], sources[:, 1], east, north), sources[:, 2] + down])
        assert (model.times(moved, sensors) - times) / 1e-4 == pytest.approx(gradients[..., axis], abs=2e-4)
