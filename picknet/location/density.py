"""What the probabilistic methods share: sample a density, and report its best point and its cloud."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from picknet.earth.geodesy import LocalFrame
from picknet.location.locator import Locator, Solution
from picknet.location.misfit import mean_origin
from picknet.location.observations import Observations
from picknet.location.problem import Box, Problem
from picknet.location.search.global_fit import global_fit
from picknet.location.search.metropolis import walk
from picknet.location.search.octree import OctTree
from picknet.location.search.simplex import polish
from picknet.location.uncertainty import invert

CLOUD_POINTS = 500
_BOX_SIGMAS = 8.0


class DensityLocator(Locator):
    options = ("sampler", "samples")

    @abstractmethod
    def log_density(self, origins_s: np.ndarray, sigma_s: np.ndarray) -> np.ndarray:
        """For each source, from the origin times [sources, picks] that the picks imply."""

    @abstractmethod
    def weights(self, origins_s: np.ndarray, sigma_s: np.ndarray) -> np.ndarray:
        """How much each pick counts at one source."""

    def start(self, problem: Problem, robust_source: np.ndarray) -> np.ndarray:
        """A source near the density's peak."""
        return robust_source

    def locate(self, observations: Observations) -> Solution:
        fit = global_fit(self.problem(observations))
        problem, sigma_s = fit.problem, fit.problem.observations.sigma_s
        start = self.start(problem, fit.best.sources[0])
        covariance = invert(fit.best.normal_matrices()[0], hold_depth=problem.has_fixed_depth)[:3, :3]
        box = _box_around(problem, start, covariance)
        candidate, cloud = self._sample(problem, box, np.array([0, 0, start[2]]), covariance)
        candidates = problem.confine(np.r_[box.frame.sources(candidate[None]), start[None]])
        step_km = min(np.sqrt(covariance[0, 0] + covariance[1, 1]), problem.scale_km) / 3

        def cost(sources: np.ndarray) -> np.ndarray:
            return -self.log_density(problem.origin_times(sources), sigma_s)

        source = polish(problem, cost, candidates[cost(candidates).argmin()], step_km)
        solution = self._summarise(problem, source, box.frame.sources(cloud))
        is_cut_off = np.abs(cloud[:, :2]).max() > 0.95 * box.upper[0]
        flags = ("boundary",) * problem.is_on_boundary(source) + ("poorly_constrained",) * bool(is_cut_off)
        return replace(solution, flags=flags)

    def _sample(
        self, problem: Problem, box: Box, start_km: np.ndarray, covariance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The densest point met, and the cloud."""

        def log_density(points_km: np.ndarray) -> np.ndarray:
            sources = problem.confine(box.frame.sources(points_km))
            return self.log_density(problem.origin_times(sources), problem.observations.sigma_s)

        rng = np.random.default_rng(self.settings.seed)
        if self.settings.sampler == "metropolis":
            points, values = walk(log_density, box, start_km, covariance, self.settings.samples, rng)
            return points[values.argmax()], rng.permutation(points)[:CLOUD_POINTS]
        tree = OctTree(log_density, box)
        tree.refine_around(start_km, 2 * np.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[0]))
        tree.grow(self.settings.samples)
        return tree.densest()[0], tree.draw(CLOUD_POINTS, rng)

    def _summarise(self, problem: Problem, source: np.ndarray, cloud: np.ndarray) -> Solution:
        cloud = problem.confine(cloud)
        origins_s = problem.origin_times(np.r_[source[None], cloud])
        weights = self.weights(origins_s[0], problem.observations.sigma_s)
        origin_s = mean_origin(origins_s, weights)
        offsets = np.column_stack([LocalFrame(*source[:2]).points(cloud), origin_s[1:]]) - [
            0,
            0,
            source[2],
            origin_s[0],
        ]
        covariance = offsets.T @ offsets / len(offsets)
        covariance[3, 3] += 1 / weights.sum()
        return Solution(source, origin_s[0], covariance, weights, cloud=cloud)


def _box_around(problem: Problem, centre: np.ndarray, covariance: np.ndarray) -> Box:
    """Wide enough for the linearised errors many times over, and for other peaks between the stations."""
    horizontal_km, vertical_km = _BOX_SIGMAS * np.sqrt([covariance[0, 0] + covariance[1, 1], covariance[2, 2]])
    # Just under a layer top the linearised depth error is unbounded, and says nothing of the cloud's size.
    half_km = max(problem.scale_km, horizontal_km, min(vertical_km, 4 * problem.scale_km))
    half_km = min(half_km, problem.travel_times.reach_km / 2)
    top_km, bottom_km = np.clip([centre[2] - half_km, centre[2] + half_km], problem.top_km, problem.bottom_km)
    return Box(LocalFrame(*centre[:2]), np.array([-half_km, -half_km, top_km]), np.array([half_km, half_km, bottom_km]))
