"""A fit that needs no starting point and shrugs off outliers."""

from dataclasses import dataclass

import numpy as np

from picknet.location.misfit import redescending, soft_l1
from picknet.location.problem import Problem
from picknet.location.search.descent import Fits, descend
from picknet.location.search.rings import promising_starts

_SIGMAS_PER_MEDIAN_DEVIATION = 1.4826


@dataclass(frozen=True)
class GlobalFit:
    problem: Problem  # with the picks' uncertainties widened by the velocity model's error
    best: Fits
    basins: Fits  # where each start ended, under the soft L1 loss


def _with_model_error(problem: Problem, residuals_s: np.ndarray) -> Problem:
    """Add to every pick's variance whatever scatter in the residuals the picks' own uncertainties do not explain."""
    if problem.spare_picks < 2:
        return problem
    sigma_s = problem.observations.sigma_s
    # The fit has used up one residual for each unknown: the smallest.
    spare = np.argsort(np.abs(residuals_s) / sigma_s)[-problem.spare_picks - 1 :]
    excess = np.sort((_SIGMAS_PER_MEDIAN_DEVIATION * residuals_s[spare]) ** 2 - sigma_s[spare] ** 2)
    return problem.with_sigma(np.sqrt(sigma_s**2 + max(excess[(len(excess) - 1) // 2], 0)))


def global_fit(problem: Problem) -> GlobalFit:
    basins = descend(problem, promising_starts(problem), soft_l1, iterations=12, tolerance=0.02)
    rough = descend(problem, basins.best().sources, soft_l1, iterations=40, tolerance=0.02)
    widened = _with_model_error(problem, rough.residuals_s[0])
    return GlobalFit(widened, descend(widened, rough.sources, redescending, iterations=30, tolerance=1e-4), basins)
