"""Metropolis sampling, by many walkers at once."""

import numpy as np

from picknet.location.problem import Box
from picknet.location.search.octree import LogDensity

_WALKERS = 25
_BURN_IN_SHARE = 0.3
_BEST_ACCEPTANCE = 0.3


def walk(
    log_density: LogDensity,
    box: Box,
    start_km: np.ndarray,
    covariance: np.ndarray,
    evaluations: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Points distributed as the density, and its logarithm at each. `covariance` gives the steps their shape."""
    steps = rng.multivariate_normal(np.zeros(3), covariance, (evaluations // _WALKERS, _WALKERS), method="eigh")
    steps *= box.size > 0
    burn_in, stride = int(_BURN_IN_SHARE * len(steps)), 1.0
    points = np.tile(start_km, (_WALKERS, 1))
    values = log_density(points)
    visited, visited_values = np.empty(steps.shape), np.empty(steps.shape[:2])
    for index, step in enumerate(steps):
        trials = points + stride * step
        trial_values = log_density(np.clip(trials, box.lower, box.upper))
        accepted = box.contains(trials) & (trial_values - values > -rng.exponential(size=_WALKERS))
        points[accepted], values[accepted] = trials[accepted], trial_values[accepted]
        visited[index], visited_values[index] = points, values
        if index < burn_in:
            stride *= np.exp(accepted.mean() - _BEST_ACCEPTANCE)
    return visited[burn_in:].reshape(-1, 3), visited_values[burn_in:].ravel()
