"""Damped, reweighted least squares (Levenberg-Marquardt), from many starts at once."""

from dataclasses import dataclass

import numpy as np

from picknet.earth.compiled import compiled
from picknet.location.misfit import Loss, cost_and_weight, median_origin
from picknet.location.problem import Problem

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


@compiled
def _score(
    loss: Loss,
    sigma_s: np.ndarray,
    origin_s: np.ndarray,
    cost: np.ndarray,
    residuals_s: np.ndarray,
    weights: np.ndarray,
) -> None:
    """In place, from implied origin times in `residuals_s`.

    A step of the origin time alone comes first, to keep it in the curved valley that it shares with depth.
    """
    for start in range(len(origin_s)):
        pull = total = 0.0
        for pick in range(len(sigma_s)):
            residual_s = residuals_s[start, pick] - origin_s[start]
            weight = cost_and_weight(loss, (residual_s / sigma_s[pick]) ** 2)[1] / sigma_s[pick] ** 2
            pull, total = pull + weight * residual_s, total + weight
        origin_s[start] += pull / total
        for pick in range(len(sigma_s)):
            residuals_s[start, pick] -= origin_s[start]
            pick_cost, weight = cost_and_weight(loss, (residuals_s[start, pick] / sigma_s[pick]) ** 2)
            cost[start] += pick_cost
            weights[start, pick] = weight / sigma_s[pick] ** 2


def _evaluate(problem: Problem, sources: np.ndarray, origin_s: np.ndarray | None, loss: Loss) -> Fits:
    origins_s, design = problem.linearise(sources)
    origin_s = median_origin(origins_s) if origin_s is None else origin_s
    fits = Fits(sources, origin_s, np.zeros(len(sources)), origins_s, np.empty_like(origins_s), design)
    _score(loss, problem.observations.sigma_s, fits.origin_s, fits.cost, fits.residuals_s, fits.weights)
    return fits


@compiled
def _solve(
    residuals_s: np.ndarray,
    weights: np.ndarray,
    design: np.ndarray,
    damping: np.ndarray,
    room_km: np.ndarray,
    out: np.ndarray,
) -> float:
    """Fill `out` with each start's step, and return the largest fall in cost that any promises.

    `room_km` is how far each start may rise (negative) and sink.
    """
    promise = 0.0
    for start in range(len(out)):
        # The origin time is eliminated by centring the other columns on their weighted means.
        total = mean_x = mean_y = mean_z = mean_r = 0.0
        for pick in range(weights.shape[1]):
            w = weights[start, pick]
            total, mean_r = total + w, mean_r + w * residuals_s[start, pick]
            mean_x, mean_y = mean_x + w * design[start, pick, 0], mean_y + w * design[start, pick, 1]
            mean_z += w * design[start, pick, 2]
        mean_x, mean_y, mean_z, mean_r = mean_x / total, mean_y / total, mean_z / total, mean_r / total
        xx = xy = xz = yy = yz = zz = xr = yr = zr = 0.0
        for pick in range(weights.shape[1]):
            w, r = weights[start, pick], residuals_s[start, pick]
            x, y, z = design[start, pick, 0] - mean_x, design[start, pick, 1] - mean_y, design[start, pick, 2] - mean_z
            xx, yy, zz = xx + w * x * x, yy + w * y * y, zz + w * z * z
            xy, xz, yz = xy + w * x * y, xz + w * x * z, yz + w * y * z
            xr, yr, zr = xr + w * x * r, yr + w * y * r, zr + w * z * r
        ridge = damping[start] * ((xx + yy + zz) / 3 + 1e-12 * total)
        xx, yy, zz = xx + ridge, yy + ridge, zz + ridge
        # The horizontal step is (free_x, free_y) less (lean_x, lean_y) for each km of the step in depth.
        determinant = xx * yy - xy * xy
        free_x, free_y = (yy * xr - xy * yr) / determinant, (xx * yr - xy * xr) / determinant
        lean_x, lean_y = (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant
        down = (zr - xz * free_x - yz * free_y) / max(zz - xz * lean_x - yz * lean_y, ridge)
        down = min(max(down, room_km[0, start]), room_km[1, start])
        east, north = free_x - lean_x * down, free_y - lean_y * down
        out[start, 0], out[start, 1], out[start, 2] = east, north, down
        out[start, 3] = mean_r - mean_x * east - mean_y * north - mean_z * down
        promise = max(promise, east * xr + north * yr + down * zr + total * mean_r**2)
    return promise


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
    limits_km = np.array([[problem.top_km], [problem.bottom_km]])
    steps = np.empty((len(starts), 4))
    for _ in range(iterations):
        room_km = (limits_km - fits.sources[:, 2]) * (not hold_depth)
        if _solve(fits.residuals_s, fits.weights, fits.design, damping, room_km, steps) < tolerance:
            break
        trial = _evaluate(problem, problem.move(fits.sources, steps), fits.origin_s + steps[:, 3], loss)
        better = trial.cost < fits.cost
        damping = np.where(better, damping / 8 + _LEAST_DAMPING, np.minimum(damping * 10, 1e12))
        if better.all():
            fits = trial
        elif better.any():
            for kept, tried in zip(vars(fits).values(), vars(trial).values(), strict=True):
                kept[better] = tried[better]
    return fits
