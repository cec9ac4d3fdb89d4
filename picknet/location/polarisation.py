"""The direction of a source from the ground motion of its P wave."""

import math
from dataclasses import dataclass

import numpy as np

from picknet.signal.filtering import highpass

# Scattering and a sensor's misorientation leave this much error even in perfectly linear motion.
_LEAST_ERROR_DEG, _MOST_ERROR_DEG = 10.0, 90.0


@dataclass(frozen=True)
class Bearing:
    back_azimuth_deg: float  # from the station to the source, east of north
    error_deg: float
    coherence: float  # of vertical and radial motion, 0 to 1; when it is low, the opposite bearing may be the true one


def p_bearing(data: np.ndarray, rate_hz: float, onset: int, length_s: float) -> Bearing:
    """From `data` in Z (up), N, E order with no gaps, over `length_s` from the sample `onset`.

    P moves the ground up and away, or down and towards. So the part of each horizontal that moves with the vertical
    points away from the source whatever the first motion, and noise that does not move with it drops out.
    """
    filtered = highpass(data, rate_hz, min(0.5 / length_s, rate_hz / 8)).astype(float)
    window = filtered[:, onset : onset + max(round(length_s * rate_hz), 4)]
    up, north, east = window / (np.abs(window).max() or 1.0)
    away = math.atan2(up @ east, up @ north)
    radial = north * math.cos(away) + east * math.sin(away)
    transverse = east * math.cos(away) - north * math.sin(away)
    coherent = (up @ radial) ** 2 / (up @ up + 1e-30)
    scatter_deg = math.degrees(math.atan2(math.sqrt(transverse @ transverse), math.sqrt(coherent)))
    error_deg = min(math.hypot(_LEAST_ERROR_DEG, scatter_deg), _MOST_ERROR_DEG)
    return Bearing((math.degrees(away) + 180) % 360, error_deg, math.sqrt(coherent / (radial @ radial + 1e-30)))
