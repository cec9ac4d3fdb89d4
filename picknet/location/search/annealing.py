"""Ingber's very fast simulated annealing."""

import math
from collections.abc import Callable

import numpy as np

from picknet.location.problem import Box

# Temperatures at the last step, as shares of those at the first.
_FINAL_STEP_TEMPERATURE = 1e-5
_FINAL_COST_TEMPERATURE = 1e-6
_DRAWS = 16


def _propose(point: np.ndarray, box: Box, temperature: float, rng: np.random.Generator) -> np.ndarray:
    """A step that is mostly of the size `temperature`, in widths of the box, yet can cross all of it."""
    draws = rng.uniform(-1, 1, (_DRAWS, 3))
    trials = point + np.sign(draws) * temperature * ((1 + 1 / temperature) ** np.abs(draws) - 1) * box.size
    first_inside = ((trials >= box.lower) & (trials <= box.upper)).argmax(axis=0)
    return np.clip(trials[first_inside, range(3)], box.lower, box.upper)


def anneal(cost: Callable[[np.ndarray], float], box: Box, iterations: int, rng: np.random.Generator) -> np.ndarray:
    """The best point met in `iterations` evaluations of `cost`, from a random start."""
    point = best = rng.uniform(box.lower, box.upper)
    first_cost = point_cost = best_cost = cost(point)
    for iteration in range(1, iterations):
        progress = (iteration / iterations) ** (1 / np.count_nonzero(box.size))
        trial = _propose(point, box, _FINAL_STEP_TEMPERATURE**progress, rng)
        trial_cost = cost(trial)
        if trial_cost - point_cost <= -first_cost * _FINAL_COST_TEMPERATURE**progress * math.log(1 - rng.random()):
            point, point_cost = trial, trial_cost
        if point_cost < best_cost:
            best, best_cost = point, point_cost
    return best
