"""A coarse global search, on rings that widen outward from the first stations to the edge of the model."""

from dataclasses import replace

import numpy as np

from picknet.location.misfit import median_origin
from picknet.location.problem import Problem

_AZIMUTHS = 10
_RING_RATIO = 1.8
_DEPTHS_IN_SCALES = np.array([0.08, 0.3, 1.0, 3.0])
_MOST_PICKS = 12


def ring_points(problem: Problem) -> np.ndarray:
    """Epicentres [rings, azimuths, 2], in km east and north in the problem's frame."""
    reach_km = problem.travel_times.reach_km
    innermost_km = min(problem.scale_km, reach_km) / 8
    count = int(np.ceil(np.log(reach_km / innermost_km) / np.log(_RING_RATIO)))
    radii_km = np.geomspace(innermost_km, 0.8 * reach_km, count)
    # Every other ring is turned by half a step.
    angles = 2 * np.pi / _AZIMUTHS * (np.arange(_AZIMUTHS) + np.arange(count)[:, None] / 2)
    return radii_km[:, None, None] * np.stack([np.sin(angles), np.cos(angles)], axis=-1)


def _trial_depths_km(problem: Problem) -> np.ndarray:
    thickness_km = problem.bottom_km - problem.top_km
    return np.unique(problem.top_km + _DEPTHS_IN_SCALES * min(problem.scale_km, thickness_km / 4))


def _misfit(problem: Problem, sources: np.ndarray) -> np.ndarray:
    """The L1 misfit of a sample of the picks, which favours the early ones."""
    count = len(problem.observations)
    sample = np.arange(count)
    if count > _MOST_PICKS:
        sample = sample[:_MOST_PICKS] + (np.linspace(0, 1, _MOST_PICKS) ** 2 * (count - _MOST_PICKS)).astype(int)
    picks = problem.observations[sample]
    origins_s = replace(problem, observations=picks).origin_times(sources)
    weights = 1 / np.maximum(picks.sigma_s, np.median(picks.sigma_s))
    return np.abs(origins_s - median_origin(origins_s)[:, None]) @ weights


def promising_starts(problem: Problem) -> np.ndarray:
    """Sources to descend from: the best at each trial depth, and the best in each quarter of the compass."""
    east_km, north_km = ring_points(problem).reshape(-1, 2).T
    depths_km = _trial_depths_km(problem)
    sources = np.empty((len(depths_km), len(east_km), 3))
    sources[..., 0], sources[..., 1] = problem.frame.to_geographic(east_km, north_km)
    sources[..., 2] = depths_km[:, None]
    sources = problem.confine(sources.reshape(-1, 3))
    misfit = _misfit(problem, sources)
    level = np.repeat(np.arange(len(depths_km)), len(east_km))
    quarter = np.tile(2 * (east_km > 0) + (north_km > 0), len(depths_km))
    groups = np.r_[level == np.arange(len(depths_km))[:, None], quarter == np.arange(4)[:, None]]
    return sources[np.unique(np.where(groups, misfit, np.inf).argmin(axis=1))]
