from itertools import combinations

import numba
import numpy as np
import pytest
from scipy.optimize import least_squares, minimize_scalar

from picknet.earth.compiled import compiled
from picknet.earth.traveltimes.load import load_travel_times
from picknet.io.tables.picks import read_picks
from picknet.location import misfit
from picknet.location.observations import observations_by_event, prepare_picks
from picknet.location.problem import Box, Problem
from picknet.location.search.annealing import anneal
from picknet.location.search.coordinates import coordinate_search
from picknet.location.search.descent import descend
from picknet.location.search.metropolis import walk
from picknet.location.search.octree import OctTree
from tests.location.scenes import FRAME, delayed, scene

ORIGINS_S = np.array([0.1, -0.2, 0.05, 0.0, 1.9, 0.22])
SIGMA_S = np.array([0.1, 0.2, 0.05, 0.1, 0.1, 0.3])
BOX = Box(FRAME, np.array([-50.0, -50, 0]), np.array([50.0, 50, 40]))
PEAK_KM, SPREAD = np.array([9.9, -10.2, 19.5]), np.array([[1, 0.8, 0], [0.8, 1, 0.3], [0, 0.3, 2]])


def log_normal(points_km):
    return -0.5 * np.einsum("ni,ij,nj->n", points_km - PEAK_KM, np.linalg.inv(SPREAD), points_km - PEAK_KM)


def test_edt_is_the_sum_over_pairs_to_the_power_n():
    total = 0
    for (a, sigma_a), (b, sigma_b) in combinations(zip(ORIGINS_S, SIGMA_S, strict=True), 2):
        total += np.exp(-((a - b) ** 2) / (sigma_a**2 + sigma_b**2)) / np.hypot(sigma_a, sigma_b)
    assert misfit.edt_log_density(ORIGINS_S[None], SIGMA_S) == pytest.approx(np.log(total**6))


@pytest.mark.parametrize("norm", [1.0, 1.25, 2.0])
def test_lp_misfit_solves_out_the_origin_time(norm):
    slow = minimize_scalar(lambda t: np.mean(np.abs((ORIGINS_S - t) / SIGMA_S) ** norm) ** (1 / norm))
    assert misfit.lp_misfit(ORIGINS_S, SIGMA_S, norm) == pytest.approx((slow.fun, slow.x), abs=1e-5)


def test_spread_is_the_range_when_picks_are_equally_certain():
    assert np.ravel(misfit.spread(ORIGINS_S[None], np.full(6, 0.1))) == pytest.approx([2.1, 0.85])


@pytest.mark.parametrize(
    ("loss", "twin"),
    [
        (misfit.squares, {}),
        (misfit.soft_l1, {"loss": "soft_l1"}),
        (misfit.redescending, {"loss": "arctan", "f_scale": 3}),
    ],
)
def test_descent_ends_where_scipy_does(loss, twin):
    _, picks, stations, velocity = scene([(6, -4, 15)], seed=1)
    ((_, observations),) = observations_by_event(prepare_picks(read_picks(delayed(picks, 4, 0.4)), stations, None))
    problem = Problem(observations, load_travel_times(velocity), 0.0, 100.0)

    def residuals(unknowns):
        return (problem.origin_times(FRAME.sources(unknowns[None, :3]))[0] - unknowns[3]) / observations.sigma_s

    slow = least_squares(residuals, [6, -4, 15, -3], diff_step=1e-6, **twin)
    fit = descend(problem, FRAME.sources(np.array([[5.0, -3, 14]])), loss)
    assert [*FRAME.points(fit.sources)[0], *fit.origin_s] == pytest.approx(slow.x, abs=0.005)
    assert fit.cost == pytest.approx(2 * slow.cost, rel=1e-5)


def test_octree_recovers_a_gaussian_that_straddles_its_first_cells():
    tree = OctTree(log_normal, BOX)
    tree.grow(3000)
    cloud = tree.draw(4000, np.random.default_rng(0))
    assert cloud.mean(axis=0) == pytest.approx(PEAK_KM, abs=0.05)
    assert np.cov(cloud.T) == pytest.approx(SPREAD, abs=0.15)
    assert tree.densest()[0] == pytest.approx(PEAK_KM, abs=0.5)


def test_metropolis_recovers_a_gaussian_with_steps_of_the_wrong_size():
    cloud, _ = walk(log_normal, BOX, PEAK_KM + 2, 100 * np.eye(3), 30000, np.random.default_rng(0))
    assert cloud.mean(axis=0) == pytest.approx(PEAK_KM, abs=0.15)
    assert np.cov(cloud.T) == pytest.approx(SPREAD, abs=0.2)


def test_annealing_escapes_local_minima():
    def rippled(point_km):
        return np.sum(0.02 * (point_km - PEAK_KM) ** 2 + 1 - np.cos(point_km - PEAK_KM))

    assert anneal(rippled, BOX, 2000, np.random.default_rng(0)) == pytest.approx(PEAK_KM, abs=0.05)


def test_coordinate_search_counts_its_sweeps():
    starts = np.array([[0, 0, 19.5], PEAK_KM])
    sweeps = coordinate_search(lambda points: -log_normal(points), starts, 2.0, 1e-3, 30)
    assert sweeps.points_km[0] == pytest.approx(PEAK_KM, abs=0.1)
    assert sweeps.has_settled.all()
    assert sweeps.count[0] > sweeps.count[1] == 1


def test_loops_compile_where_no_cache_can_be_written():
    # Numba has no place to cache a function that has no file, just as when every folder is read-only.
    double = eval("lambda x: 2 * x")
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(double)
    assert compiled(double)(4) == 8
