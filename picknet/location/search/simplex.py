"""A local search that needs no derivatives, for costs with kinks and ridges."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from picknet.location.problem import Problem

_MOST_EVALUATIONS = 300


def polish(problem: Problem, cost: Callable[[np.ndarray], np.ndarray], start: np.ndarray, step_km: float) -> np.ndarray:
    """The source near `start` of least `cost` (a function of an array of sources), by Nelder and Mead's simplex."""
    free = np.eye(3)[: 2 if problem.has_fixed_depth else 3]
    if start[2] + step_km > problem.bottom_km:
        free = -free

    def source_at(steps_km: np.ndarray) -> np.ndarray:
        return problem.move(start[None], steps_km[None] @ free)

    simplex = step_km * np.eye(len(free) + 1, len(free), -1)
    options = {"initial_simplex": simplex, "xatol": step_km / 300, "fatol": np.inf, "maxfev": _MOST_EVALUATIONS}
    found = minimize(lambda steps_km: cost(source_at(steps_km))[0], simplex[0], method="Nelder-Mead", options=options)
    return source_at(found.x)[0]
