"""The high-pass filter that every picker's input goes through."""

from math import pi, sqrt, tan

import numpy as np
from scipy.signal import sosfilt


def highpass(data: np.ndarray, rate_hz: float, corner_hz: float) -> np.ndarray:
    """Causal second-order Butterworth along the last axis, as if the first value had always held. Returns float32."""
    if data.shape[-1] == 0:
        return data.astype(np.float32)
    return sosfilt(_section(rate_hz, corner_hz), np.subtract(data, data[..., :1], dtype=np.float64)).astype(np.float32)


def settling_time_s(corner_hz: float) -> float:
    """After this long the filter remembers less than a billionth of how it started."""
    return 5.0 / corner_hz


def _section(rate_hz: float, corner_hz: float) -> np.ndarray:
    # In closed form because scipy.signal.butter takes longer than filtering a short record.
    k = tan(pi * corner_hz / rate_hz)
    scale = 1 + sqrt(2) * k + k * k
    return np.array([[1, -2, 1, scale, 2 * (k * k - 1), 1 - sqrt(2) * k + k * k]]) / scale
