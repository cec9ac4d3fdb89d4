"""A fit that needs no starting point and shrugs off outliers."""

from dataclasses import dataclass

import numpy as np

from picknet.earth.geodesy import LocalFrame
from picknet.location.misfit import redescending, soft_l1
from picknet.location.problem import Problem
from picknet.location.search.descent import Fits, descend
from picknet.location.search.rings import promising_starts

SIGMAS_PER_MEDIAN_DEVIATION = 1.4826
_VP_OVER_VS_SQUARED = 3.0
_AS_GOOD = 2.0  # in chi-square
_FAR_SIGMAS = 6.0


@dataclass(frozen=True)
class GlobalFit:
    problem: Problem  # with the picks' uncertainties widened by the velocity model's error
    best: Fits
    basins: Fits  # where each start ended, under the soft L1 loss

    def rival(self, covariance: np.ndarray) -> np.ndarray | None:
        """A source that fits about as well as the best, with its epicentre far outside the best one's errors."""
        margin = _AS_GOOD * max(self.basins.cost.min() / len(self.problem.observations), 1)
        close = self.basins[self.basins.cost < self.basins.cost.min() + margin]
        offsets_km = LocalFrame(*self.best.sources[0, :2]).points(close.sources)[:, :2]
        sigmas = np.sqrt((offsets_km @ np.linalg.pinv(covariance[:2, :2]) * offsets_km).sum(axis=1))
        far = close[sigmas > _FAR_SIGMAS]
        return far.best().sources[0] if len(far.cost) else None


def _with_model_error(problem: Problem, residuals_s: np.ndarray) -> Problem:
    """Add to every pick's variance whatever scatter in the residuals the picks' own uncertainties do not explain."""
    if problem.spare_picks < 2:
        return problem
    sigma_s = problem.observations.sigma_s
    # The fit has used up one residual for each unknown: the smallest.
    spare = np.argsort(np.abs(residuals_s) / sigma_s)[-problem.spare_picks - 1 :]
    # Chance alone moves a variance estimated from the median by this share, which is not counted as excess.
    by_chance = 2.3 / np.sqrt(problem.spare_picks)
    excess = (SIGMAS_PER_MEDIAN_DEVIATION * residuals_s) ** 2 - (1 + by_chance) * sigma_s**2
    # S is slower, so the same fault in the model delays it more.
    share = np.where(problem.observations.sensors.is_s, _VP_OVER_VS_SQUARED, 1)
    model_variance = max(np.sort((excess / share)[spare])[problem.spare_picks // 2], 0)
    return problem.with_sigma(np.sqrt(sigma_s**2 + share * model_variance))


def global_fit(problem: Problem) -> GlobalFit:
    basins = descend(problem, promising_starts(problem), soft_l1, iterations=8, tolerance=0.02)
    rough = descend(problem, basins.best().sources, soft_l1, iterations=40, tolerance=0.02)
    widened = _with_model_error(problem, rough.residuals_s[0])
    return GlobalFit(widened, descend(widened, rough.sources, redescending, iterations=30, tolerance=1e-4), basins)
