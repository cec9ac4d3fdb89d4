"""Chen's search: east-west and north-south in turn, each by the success-failure rule, from many starts at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Cost = Callable[[np.ndarray], np.ndarray]
_MOST_STEPS = 60
_FINEST_SHARE_OF_STEP = 1 / 300


@dataclass(frozen=True)
class Sweeps:
    """One row for each start."""

    points_km: np.ndarray
    count: np.ndarray  # of sweeps over both coordinates
    has_settled: np.ndarray  # whether the last sweep gained less than the tolerance


def _line_search(cost: Cost, points: np.ndarray, costs: np.ndarray, steps: np.ndarray, axis: int) -> None:
    """In place: go on while a step succeeds; after a failure, turn back with a quarter of the step."""
    finest = steps.max() * _FINEST_SHARE_OF_STEP
    for _ in range(_MOST_STEPS):
        moving = np.flatnonzero(np.abs(steps) > finest)
        if not len(moving):
            return
        trials = points[moving]
        trials[:, axis] += steps[moving]
        trial_costs = cost(trials)
        success = trial_costs < costs[moving]
        points[moving[success]], costs[moving[success]] = trials[success], trial_costs[success]
        steps[moving] *= np.where(success, 1.25, -0.25)


def coordinate_search(cost: Cost, starts_km: np.ndarray, step_km: float, tolerance: float, most_sweeps: int) -> Sweeps:
    """`starts_km` are rows of (east, north, depth), and the depth is held."""
    points, costs = starts_km.copy(), cost(starts_km)
    count, settled = np.zeros(len(points), int), np.zeros(len(points), bool)
    while count.max() < most_sweeps and not settled.all():
        before = costs.copy()
        for axis in (0, 1):
            _line_search(cost, points, costs, step_km * ~settled, axis)
        count += ~settled
        settled = before - costs < tolerance
    return Sweeps(points, count, settled)
