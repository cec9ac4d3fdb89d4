"""The direction of a source from the ground motion of its P wave."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfilt

# The band, in cycles per window. Shorter waves are scattered off the direction of the ray.
_BAND_CYCLES = np.array([0.25, 3.0])
# Scattering and a sensor's misorientation leave this much error even in perfectly linear motion.
_LEAST_ERROR_DEG, _MOST_ERROR_DEG = 10.0, 90.0
# To choose a side, vertical and radial motion must correlate this well, and P must stand this far above the noise.
_LEAST_COHERENCE, _LEAST_SIGNAL_TO_NOISE = 0.6, 4.0


@dataclass(frozen=True)
class Bearing:
    back_azimuth_deg: float  # from the station to the source, east of north
    error_deg: float
    is_sided: bool  # whether the vertical motion rules out the opposite bearing


def p_bearing(data: np.ndarray, length: int) -> Bearing:
    """From `data` in Z (up), N, E order with no gaps, whose last `length` samples (8 or more) are the start of P.

    P moves the ground up and away, or down and towards. So the part of each horizontal that moves with the vertical
    points away from the source whatever the first motion, and noise that does not move with it drops out.
    """
    band = butter(2, 2 * _BAND_CYCLES / length, "bandpass", output="sos")
    filtered = sosfilt(band, data.astype(float) - data[:, :1])
    filtered /= np.abs(filtered).max() or 1.0
    up, north, east = filtered[:, -length:]
    away = math.atan2(up @ east, up @ north)
    radial = north * math.cos(away) + east * math.sin(away)
    transverse = east * math.cos(away) - north * math.sin(away)
    coherent = (up @ radial) ** 2 / (up @ up + 1e-30)
    scatter_deg = math.degrees(math.atan2(math.sqrt(transverse @ transverse), math.sqrt(coherent)))
    error_deg = min(math.hypot(_LEAST_ERROR_DEG, scatter_deg), _MOST_ERROR_DEG)
    is_coherent = coherent > _LEAST_COHERENCE**2 * (radial @ radial)
    is_loud = np.mean(up**2) > _LEAST_SIGNAL_TO_NOISE**2 * np.mean(filtered[0, :-length][-8 * length :] ** 2)
    return Bearing((math.degrees(away) + 180) % 360, error_deg, bool(is_coherent and is_loud))
