"""The probability of each depth, with the epicentre and origin time fitted anew at each.

Travel times have a kink at every layer top. The best fit tends to stick there, and errors linearised there can be
far too small or infinite. The median and the spread of the profile have neither fault.
"""

from dataclasses import dataclass

import numpy as np

from picknet.earth.geodesy import LocalFrame
from picknet.location.misfit import Loss
from picknet.location.problem import Problem
from picknet.location.search.descent import Fits, descend
from picknet.location.uncertainty import invert

_SCOUTS_IN_SCALES = np.geomspace(0.003, 6, 8)
_LEVELS = 16
# Depths whose cost is higher than the best by this many variances (3.5 sigma) are left out.
_NEGLIGIBLE = 12.0


@dataclass(frozen=True)
class DepthProfile:
    fits: Fits  # in the middle of slices of equal thickness
    edges_km: np.ndarray
    probability: np.ndarray
    variance_factor: float

    def median_km(self) -> float:
        return float(np.interp(0.5, np.r_[0, np.cumsum(self.probability)], self.edges_km))

    def start_at(self, depth_km: float) -> np.ndarray:
        nearest = np.abs(self.fits.sources[:, 2] - depth_km).argmin()
        return np.array([[*self.fits.sources[nearest, :2], depth_km]])

    def covariance_about(self, source: np.ndarray, origin_s: float) -> np.ndarray:
        points = LocalFrame(*source[:2]).points(self.fits.sources)
        offsets = np.column_stack([points, self.fits.origin_s]) - [0, 0, source[2], origin_s]
        within = invert(self.fits.normal_matrices() / self.variance_factor, hold_depth=True)
        within[:, 2, 2] = (self.edges_km[1] - self.edges_km[0]) ** 2 / 12
        return offsets.T * self.probability @ offsets + np.tensordot(self.probability, within, 1)


def _fit_at(problem: Problem, known: Fits, depths_km: np.ndarray, loss: Loss) -> Fits:
    starts = known.sources[np.abs(known.sources[:, 2] - depths_km[:, None]).argmin(axis=1)]
    starts[:, 2] = depths_km
    return descend(problem, starts, loss, iterations=3, tolerance=0.3, hold_depth=True)


def depth_profile(problem: Problem, best: Fits, loss: Loss, variance_factor: float) -> DepthProfile:
    """Scout up and down from `best` in widening steps, then slice the range that matters evenly."""
    offsets_km = problem.scale_km * np.r_[-_SCOUTS_IN_SCALES, 0, _SCOUTS_IN_SCALES]
    scouted_km = np.unique(np.clip(best.sources[0, 2] + offsets_km, problem.top_km, problem.bottom_km))
    scouts = _fit_at(problem, best, scouted_km, loss)
    likely = np.flatnonzero(scouts.cost < scouts.cost.min() + _NEGLIGIBLE * variance_factor)
    top_km, bottom_km = scouted_km[np.clip([likely[0] - 1, likely[-1] + 1], 0, len(scouted_km) - 1)]
    edges_km = np.linspace(top_km, bottom_km, _LEVELS + 1)
    fits = _fit_at(problem, scouts, (edges_km[:-1] + edges_km[1:]) / 2, loss)
    density = np.exp((fits.cost.min() - fits.cost) / (2 * variance_factor))
    return DepthProfile(fits, edges_km, density / density.sum(), variance_factor)
