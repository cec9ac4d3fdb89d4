"""Rubino and Velis: annealing on the Lp misfit with the origin time solved out, then BFGS."""

from functools import partial

import numpy as np
from scipy.optimize import minimize

from picknet.earth.geodesy import LocalFrame
from picknet.location.locator import Locator, Solution
from picknet.location.misfit import lp_misfit
from picknet.location.observations import Observations
from picknet.location.problem import Problem
from picknet.location.search.annealing import anneal
from picknet.location.uncertainty import linear_covariance

BFGS_EVALUATIONS = 100


class AnnealingLocator(Locator):
    options = ("norm", "iterations", "hybrid")

    def locate(self, observations: Observations) -> Solution:
        problem, settings = self.problem(observations), self.settings
        box = problem.search_box()
        cost = partial(self._cost, problem, box.frame)
        point = anneal(cost, box, settings.iterations, np.random.default_rng(settings.seed))
        source = problem.confine(box.frame.sources(point[None]))[0]
        if settings.hybrid:
            source = self._bfgs(problem, source)
        origins_s = problem.origin_times(source[None])[0]
        origin_s = lp_misfit(origins_s, observations.sigma_s, settings.norm)[1]
        # The weights under which least squares would end at the same place, capped for residuals within one sigma.
        sigmas = np.maximum(np.abs(origins_s - origin_s) / observations.sigma_s, 1)
        weights = sigmas ** (settings.norm - 2) / observations.sigma_s**2
        on_boundary = problem.is_on_boundary(source) or (not settings.hybrid and box.touches(point))
        covariance = linear_covariance(problem, source, origin_s, weights)
        return Solution(source, origin_s, covariance, weights, ("boundary",) if on_boundary else ())

    def _cost(self, problem: Problem, frame: LocalFrame, point: np.ndarray) -> float:
        origins_s = problem.origin_times(problem.confine(frame.sources(point[None])))[0]
        return lp_misfit(origins_s, problem.observations.sigma_s, self.settings.norm)[0]

    def _bfgs(self, problem: Problem, start: np.ndarray) -> np.ndarray:
        frame, norm, sigma_s = LocalFrame(*start[:2]), self.settings.norm, problem.observations.sigma_s

        def cost_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
            (origins_s,), (design,) = problem.linearise(problem.confine(frame.sources(point[None])))
            # The origin time is at its optimum, so its own change adds nothing to the gradient.
            residuals = (origins_s - lp_misfit(origins_s, sigma_s, norm)[1]) / sigma_s
            slopes = norm * np.sign(residuals) * np.abs(residuals) ** (norm - 1) / sigma_s
            return np.sum(np.abs(residuals) ** norm), -slopes @ design[:, :3]

        reach_km = problem.travel_times.reach_km
        bounds = [(-reach_km, reach_km), (-reach_km, reach_km), (problem.top_km, problem.bottom_km)]
        options = {"maxfun": BFGS_EVALUATIONS, "ftol": 1e-10}
        found = minimize(
            cost_and_gradient, [0, 0, start[2]], jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return problem.confine(frame.sources(found.x[None]))[0]


LOCATOR = AnnealingLocator
