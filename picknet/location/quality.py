"""From a method's solution to what is reported: residuals, geometry, errors and flags."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from picknet.earth.geodesy import distance_and_azimuth, step
from picknet.earth.traveltimes.base import TravelTimes
from picknet.location.branches import branch_names
from picknet.location.locator import Solution
from picknet.location.observations import Observations
from picknet.location.uncertainty import Ellipsoid, position_errors_km

FIT_MEASURES = ["residual_s", "weight", "distance_km", "azimuth_deg"]
RAY_MEASURES = ["branch", "takeoff_deg", "takeoff_error_deg"]
_WIDE_GAP_DEG, _ONE_SIDED_GAP_DEG = 180.0, 270.0
# A pick that kept less than this share of the weight its uncertainty earns it does not count towards the geometry.
_REJECTED = 0.02
_POOR_FIT_SIGMAS, _POOR_FIT_SHARE_OF_TRAVEL_TIME = 5.0, 0.05


def azimuthal_gap_deg(azimuth_deg: np.ndarray) -> float:
    ordered = np.sort(azimuth_deg)
    return float(np.diff(ordered, append=ordered[0] + 360).max())


def _errors(covariance: np.ndarray) -> dict[str, float]:
    ellipsoid = asdict(Ellipsoid.from_covariance(covariance))
    horizontal_km, depth_km = position_errors_km(covariance)
    return {
        "time_error_s": math.sqrt(covariance[3, 3]),
        "horizontal_error_km": horizontal_km,
        "depth_error_km": depth_km,
        **{f"ellipsoid_{name}": value for name, value in ellipsoid.items()},
    }


def _flags(event: dict[str, Any], path_km: float, poor_fit: bool) -> list[str]:
    fixed_depth = event["depth_error_km"] == 0
    poorly_constrained = (
        event["n_picks"] <= (3 if fixed_depth else 4)
        or event["gap_deg"] > _ONE_SIDED_GAP_DEG
        or event["ellipsoid_major_km"] > path_km / 2
    )
    raised = {
        "poorly_constrained": poorly_constrained,
        "poor_fit": poor_fit,
        "wide_gap": event["gap_deg"] > _WIDE_GAP_DEG,
        "fixed_depth": fixed_depth,
    }
    return [flag for flag, holds in raised.items() if holds]


def _takeoffs_deg(picks: Observations, solution: Solution, travel_times: TravelTimes) -> tuple[np.ndarray, np.ndarray]:
    """Each ray's take-off angle, and its spread over six points that have the hypocentre's covariance."""
    variances, axes = np.linalg.eigh(solution.covariance[:3, :3])
    steps_km = (axes * np.sqrt(3 * np.maximum(variances, 0))).T
    moved = step(np.tile(solution.source, (6, 1)), np.r_[steps_km, -steps_km])
    ground_km = min(picks.sensors.positions[:, 2].min(), solution.source[2], 0)
    moved[:, 2] = np.clip(np.maximum(moved[:, 2], ground_km), *travel_times.depth_range_km)
    angles_deg = travel_times.takeoff_deg(np.r_[solution.source[None], moved], picks.sensors)
    return angles_deg[0], np.sqrt(((angles_deg[1:] - angles_deg[0]) ** 2).mean(axis=0))


def describe(
    picks: Observations, solution: Solution, travel_times: TravelTimes
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The event's row of the events table, and FIT_MEASURES and RAY_MEASURES for each pick."""
    latitude, longitude, depth_km = solution.source
    travel_s = travel_times.times(solution.source[None], picks.sensors)[0]
    residuals_s = picks.time_s - solution.origin_s - travel_s
    distance_km, azimuth_deg = distance_and_azimuth(latitude, longitude, *picks.sensors.positions[:, :2].T)
    weights = solution.weights / solution.weights.max()
    kept_share = weights * picks.sigma_s**2
    used = kept_share >= _REJECTED * np.median(kept_share[kept_share > 0])
    event = {
        "time": picks.time_at(solution.origin_s),
        "latitude": latitude,
        "longitude": (longitude + 180) % 360 - 180,
        "depth_km": depth_km,
        "rms_s": math.sqrt(weights @ residuals_s**2 / weights.sum()),
        **_errors(solution.covariance),
        "gap_deg": azimuthal_gap_deg(azimuth_deg[used]),
        "nearest_km": distance_km[used].min(),
        "n_picks": int(used.sum()),
        "n_stations": len(set(picks.station[used])),
        "note": solution.note,
    }
    path_km = np.median(np.hypot(distance_km, depth_km - picks.sensors.positions[:, 2])[used])
    bearable_s = max(_POOR_FIT_SIGMAS * np.median(picks.sigma_s), _POOR_FIT_SHARE_OF_TRAVEL_TIME * np.median(travel_s))
    flags = [*_flags(event, path_km, event["rms_s"] > bearable_s), *solution.flags]
    event["flags"] = ";".join(dict.fromkeys(flags))
    names = branch_names(travel_times, solution.source, picks.sensors, distance_km)
    measures = (
        residuals_s,
        weights * used,
        distance_km,
        azimuth_deg,
        names,
        *_takeoffs_deg(picks, solution, travel_times),
    )
    return event, dict(zip(FIT_MEASURES + RAY_MEASURES, measures, strict=True))
