"""Geiger's method: damped least squares, from beneath the first stations to pick."""

import numpy as np

from picknet.location.locator import Locator, Solution
from picknet.location.misfit import squares
from picknet.location.observations import Observations
from picknet.location.search.descent import descend
from picknet.location.uncertainty import linear_covariance

# Layers make local minima in depth, so there are several trial depths, in units of the stations' spacing.
_TRIAL_DEPTHS = np.array([0.05, 0.2, 0.5, 1.5])


class GeigerLocator(Locator):
    def locate(self, observations: Observations) -> Solution:
        problem = self.problem(observations)
        scale_km = min(problem.scale_km, (problem.bottom_km - problem.top_km) / 2)
        # Slightly to one side: on a line of stations, nothing would pull a start off the line.
        beside_km = np.full(len(_TRIAL_DEPTHS), problem.scale_km / 50)
        starts = np.column_stack([beside_km, beside_km / 3, problem.top_km + scale_km * _TRIAL_DEPTHS])
        fits = descend(problem, problem.frame.sources(starts), squares, iterations=15, tolerance=0.01)
        fit = descend(problem, fits.best().sources, squares)
        source, origin_s = fit.sources[0], fit.origin_s[0]
        flags = ("boundary",) if problem.is_on_boundary(source) else ()
        return Solution(source, origin_s, linear_covariance(problem, source, origin_s), fit.weights[0], flags)


LOCATOR = GeigerLocator
