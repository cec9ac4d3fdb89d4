"""The default: a global search, a refinement that ignores outliers, and errors that follow the layers."""

import numpy as np

from picknet.location.locator import Locator, Solution
from picknet.location.misfit import redescending
from picknet.location.observations import Observations
from picknet.location.problem import Problem
from picknet.location.search.depth_profile import depth_profile
from picknet.location.search.descent import Fits, descend
from picknet.location.uncertainty import invert, variance_factor


class RobustLocator(Locator):
    def locate(self, observations: Observations) -> Solution:
        fit = self.global_fit(observations)
        problem, best = fit.problem, fit.best
        flags = ("boundary",) * problem.is_on_boundary(best.sources[0])
        chi_square = float(best.weights[0] @ best.residuals_s[0] ** 2)
        if problem.has_fixed_depth:
            covariance = invert(best.normal_matrices()[0] / variance_factor(problem, chi_square), hold_depth=True)
        else:
            best, covariance = _settle_depth(problem, best, chi_square)
        rival = fit.rival(covariance)
        if rival is not None:
            flags += ("two_solutions",)
        note = "" if rival is None else f"{rival[0]:.4f}, {rival[1]:.4f} at {rival[2]:.1f} km fits about as well"
        return Solution(best.sources[0], best.origin_s[0], covariance, best.weights[0], flags, note)


def _settle_depth(problem: Problem, best: Fits, chi_square: float) -> tuple[Fits, np.ndarray]:
    profile = depth_profile(problem, best, redescending, variance_factor(problem, chi_square))
    # Picks that fit far better than their uncertainties predict are believed: exact times give the exact source.
    share = min(1.0, 2 * np.sqrt(chi_square / max(problem.spare_picks, 1)))
    depth_km = (1 - share) * best.sources[0, 2] + share * profile.median_km()
    start = profile.start_at(depth_km) if share > 0.5 else np.array([[*best.sources[0, :2], depth_km]])
    settled = descend(problem, start, redescending, iterations=20, tolerance=1e-3, hold_depth=True)
    return settled, profile.covariance_about(settled.sources[0], settled.origin_s[0])


LOCATOR = RobustLocator
