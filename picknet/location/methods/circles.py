"""The method of circles (Vera 2003, section 4.1.2): the place whose distance from each station fits its S-P.

Only S-P counts, so the stations' clocks need not agree. Three circles give the depth too, which shrinks them to meet.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from picknet.earth.geodesy import LocalFrame, paths
from picknet.location.locator import Locator, NotLocatableError, Solution, bounded_problem
from picknet.location.observations import Observations
from picknet.location.problem import Problem
from picknet.location.s_minus_p import assumed_depth_km, deepest_km, paired_rows, radius_km
from picknet.location.uncertainty import UNCONSTRAINED_KM

# Places whose chi-square differs by less than this fit equally well.
_AS_GOOD = 4.0
_START_AZIMUTHS = np.radians(np.arange(10, 360, 60))
_START_DEPTH_SHARES = (0.25, 0.75)


@dataclass(frozen=True)
class _Circles:
    problem: Problem
    p_rows: np.ndarray
    s_rows: np.ndarray

    def linearise(self, source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Predicted less observed S-P, and its derivatives by east, north and down, in units of its error."""
        (origins_s,), (design,) = self.problem.linearise(source[None])
        sigma_s = np.hypot(*self.problem.observations.sigma_s[[self.p_rows, self.s_rows]])
        slopes = (design[self.s_rows, :3] - design[self.p_rows, :3]) / sigma_s[:, None]
        return (origins_s[self.p_rows] - origins_s[self.s_rows]) / sigma_s, slopes

    def chi_square(self, source: np.ndarray) -> float:
        return float((self.linearise(source)[0] ** 2).sum())

    def starts(self) -> np.ndarray:
        """Around the smallest circle, at each trial depth."""
        problem, nearest = self.problem, (self.p_rows[0], self.s_rows[0])
        bottom_km = np.clip(deepest_km(problem, *nearest), problem.top_km, problem.bottom_km)
        points_km = []
        for depth_km in {problem.top_km + share * (bottom_km - problem.top_km) for share in _START_DEPTH_SHARES}:
            radius = max(radius_km(problem, *nearest, depth_km), 0.01)
            points_km += [(radius * np.sin(angle), radius * np.cos(angle), depth_km) for angle in _START_AZIMUTHS]
        return LocalFrame(*problem.observations.sensors.positions[nearest[0], :2]).sources(np.array(points_km))

    def fitted(self, start: np.ndarray) -> np.ndarray:
        problem, frame = self.problem, LocalFrame(*start[:2])
        free = 2 if problem.has_fixed_depth else 3

        def source(point_km: np.ndarray) -> np.ndarray:
            return problem.confine(frame.sources(np.r_[point_km, start[2]][None, :3]))[0]

        found = least_squares(
            lambda point_km: self.linearise(source(point_km))[0],
            np.array([0.0, 0.0, start[2]])[:free] + [1e-3, 1e-3, 0][:free],
            lambda point_km: self.linearise(source(point_km))[1][:, :free],
            ([-np.inf, -np.inf, problem.top_km][:free], [np.inf, np.inf, problem.bottom_km][:free]),
            method="dogbox",
            x_scale=1.0,
            ftol=1e-6,
            max_nfev=40,
        )
        return source(found.x)

    def covariance(self, source: np.ndarray) -> np.ndarray:
        """The origin time follows from the position, through the mean P travel time."""
        residuals, slopes = self.linearise(source)
        free = 2 if self.problem.has_fixed_depth else 3
        scale = max(1.0, residuals @ residuals / max(len(residuals) - free, 1))
        nearest_km = max(deepest_km(self.problem, self.p_rows[0], self.s_rows[0]) - self.problem.top_km, 0.01)
        # Where circles only touch, the slopes say nothing across them; the source is still within the smallest.
        prior = np.eye(free) / min(nearest_km, UNCONSTRAINED_KM) ** 2
        position = np.linalg.inv(slopes[:, :free].T @ slopes[:, :free] / scale + prior)
        (origins_s,), (design,) = self.problem.linearise(source[None])
        to_unknowns = np.vstack([np.eye(3), -design[self.p_rows, :3].mean(axis=0)])[:, :free]
        covariance = to_unknowns @ position @ to_unknowns.T
        variance = max(origins_s[self.p_rows].var(), np.mean(self.problem.observations.sigma_s[self.p_rows] ** 2))
        covariance[3, 3] += variance / len(self.p_rows)
        return covariance


def _told_apart_by_p(problem: Problem, sources: np.ndarray) -> np.ndarray:
    """Of places that fit the circles equally, those that also fit the P times best, as lone P picks can decide."""
    is_p = ~problem.observations.sensors.is_s
    origins_s = problem.origin_times(sources)[:, is_p]
    misfits = (((origins_s - np.median(origins_s, axis=1)[:, None]) / problem.observations.sigma_s[is_p]) ** 2).sum(
        axis=1
    )
    return sources[misfits < 2 * misfits.min() + _AS_GOOD**2]


class CirclesLocator(Locator):
    def locate(self, observations: Observations) -> Solution:
        p_rows, s_rows = paired_rows(observations)
        if len(p_rows) < 2:
            raise NotLocatableError(
                f"P and S at {len(p_rows)} of the 2 stations needed; --method one-station needs one"
            )
        problem, notes = bounded_problem(observations, self.travel_times, self.settings), []
        if len(p_rows) == 2 and not problem.has_fixed_depth:
            depth_km = assumed_depth_km(problem, p_rows[0], s_rows[0])
            problem = replace(problem, top_km=depth_km, bottom_km=depth_km)
            notes.append(f"two circles give no depth, so {depth_km:.3g} km is assumed")
        circles = _Circles(problem, p_rows, s_rows)
        found = sorted(map(circles.fitted, circles.starts()), key=circles.chi_square)
        good = np.array(
            [source for source in found if circles.chi_square(source) < circles.chi_square(found[0]) + _AS_GOOD]
        )
        good = _told_apart_by_p(problem, good)
        best, covariance = good[0], circles.covariance(good[0])

        flags = ["boundary"] if problem.is_on_boundary(best) else []
        apart_km = paths(good[:1], good)[0, 0]
        if apart_km.max() > 2 * np.sqrt(covariance[0, 0] + covariance[1, 1]):
            flags.append("two_solutions")
            notes.append("the circles also meet at {:.4f}, {:.4f}".format(*good[apart_km.argmax(), :2]))
        weights = np.zeros(len(observations))
        weights[np.r_[p_rows, s_rows]] = observations.sigma_s[np.r_[p_rows, s_rows]] ** -2.0
        origin_s = float(np.median(problem.origin_times(best[None])[0, p_rows]))
        return Solution(best, origin_s, covariance, weights, tuple(flags), "; ".join(notes))


LOCATOR = CirclesLocator
