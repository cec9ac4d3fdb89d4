"""Damped, reweighted least squares (Levenberg-Marquardt), from many starts at once."""

from dataclasses import dataclass

import numpy as np

from picknet.location.misfit import Loss
from picknet.location.problem import Problem

_SPACE = np.diag([1.0, 1.0, 1.0, 0.0])
_LEAST_DAMPING = 1e-10


@dataclass(frozen=True)
class Fits:
    """One row for each start."""

    sources: np.ndarray
    origin_s: np.ndarray
    cost: np.ndarray
    residuals_s: np.ndarray  # [starts, picks]
    weights: np.ndarray  # [starts, picks]: the loss's weight over the variance
    design: np.ndarray  # [starts, picks, 4], as in Problem.linearise

    def __getitem__(self, rows: np.ndarray | list[int]) -> "Fits":
        return Fits(*(values[rows] for values in vars(self).values()))

    def best(self) -> "Fits":
        return self[[int(self.cost.argmin())]]

    def normal_matrices(self) -> np.ndarray:
        return (self.design * self.weights[..., None]).transpose(0, 2, 1) @ self.design


def _evaluate(problem: Problem, sources: np.ndarray, origin_s: np.ndarray | None, loss: Loss) -> Fits:
    origins_s, design = problem.linearise(sources)
    precision = problem.observations.sigma_s**-2
    if origin_s is None:
        origin_s = np.median(origins_s, axis=1)
    # A step of the origin time alone keeps it in the curved valley that it shares with depth and distance.
    residuals_s = origins_s - origin_s[:, None]
    weights = loss(residuals_s**2 * precision)[1] * precision
    shift_s = (weights * residuals_s).sum(axis=1) / weights.sum(axis=1)
    residuals_s -= shift_s[:, None]
    costs, weights = loss(residuals_s**2 * precision)
    return Fits(sources, origin_s + shift_s, costs.sum(axis=1), residuals_s, weights * precision, design)


def _steps(problem: Problem, fits: Fits, damping: np.ndarray, hold_depth: bool) -> np.ndarray:
    normal = fits.normal_matrices()
    pull = ((fits.weights * fits.residuals_s)[:, None, :] @ fits.design).transpose(0, 2, 1)
    typical = (normal[:, 0, 0] + normal[:, 1, 1] + normal[:, 2, 2]) / 3 + 1e-12 * normal[:, 3, 3]
    normal += (damping * typical)[:, None, None] * _SPACE
    held = np.full(len(normal), True)
    if not hold_depth:
        steps = np.linalg.solve(normal, pull)[..., 0]
        depth_km = fits.sources[:, 2]
        held = np.where(steps[:, 2] < 0, depth_km <= problem.top_km, depth_km >= problem.bottom_km)
        if not held.any():
            return steps
    normal[held, 2, :] = normal[held, :, 2] = pull[held, 2] = 0
    normal[held, 2, 2] = 1
    return np.linalg.solve(normal, pull)[..., 0]


def descend(
    problem: Problem,
    starts: np.ndarray,
    loss: Loss,
    *,
    iterations: int = 100,
    tolerance: float = 1e-6,
    hold_depth: bool = False,
) -> Fits:
    """Go downhill from each of `starts` until no step promises to cut a cost by `tolerance`."""
    fits = _evaluate(problem, problem.confine(starts), None, loss)
    damping = np.full(len(starts), _LEAST_DAMPING**0.5 if hold_depth else 1e-3)
    for _ in range(iterations):
        steps = _steps(problem, fits, damping, hold_depth or problem.has_fixed_depth)
        promise = (fits.weights * (fits.design @ steps[..., None])[..., 0] ** 2).sum(axis=1)
        if promise.max() < tolerance:
            break
        # A nearly singular system can ask for a step round the Earth.
        steps /= np.maximum(np.abs(steps[:, :3]).max(axis=1, keepdims=True) / problem.travel_times.reach_km * 4, 1)
        trial = _evaluate(problem, problem.move(fits.sources, steps), fits.origin_s + steps[:, 3], loss)
        better = trial.cost < fits.cost
        for kept, tried in zip(vars(fits).values(), vars(trial).values(), strict=True):
            kept[better] = tried[better]
        damping = np.where(better, np.maximum(damping / 8, _LEAST_DAMPING), np.minimum(damping * 10, 1e12))
    return fits
