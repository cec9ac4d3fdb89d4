"""From counts to the trace of a Wood-Anderson seismograph of gain 1, in nanometres."""

from functools import lru_cache

import numpy as np
from scipy import fft

from picknet.magnitudes.responses import Sensor

# IASPEI's standard (2013), after Uhrhammer and Collins (1990).
PERIOD_S, DAMPING = 0.8, 0.7
TAPER_S = 1.0
"""At each end. A share of the length would eat into a long excerpt's signal."""
_PADDING_S = 20.0
# Fractions of the Nyquist frequency: above these the recorder's own filter has left nothing to restore.
_ROLL_OFF = (0.8, 0.9)
_POLES = 4


def simulate(counts: np.ndarray, rate_hz: float, sensor: Sensor, corners_hz: tuple[float, ...]) -> np.ndarray:
    """[corners, samples]: the trace after a high-pass filter at each corner."""
    count = len(counts)
    steps = np.arange(count) - (count - 1) / 2
    samples = counts - counts.mean()
    samples -= steps * (steps @ samples) / (steps @ steps)
    ramp = np.sin(np.linspace(0, np.pi / 2, min(round(TAPER_S * rate_hz), count // 2), endpoint=False)) ** 2
    samples[: len(ramp)] *= ramp
    samples[count - len(ramp) :] *= ramp[::-1]
    # A power of two, so that few lengths occur and their filters can be kept.
    length = 2 ** int(np.ceil(np.log2(count + _PADDING_S * rate_hz)))
    return fft.irfft(fft.rfft(samples, length) * _filters(sensor, length, rate_hz, corners_hz), length)[:, :count]


@lru_cache(maxsize=256)
def _filters(sensor: Sensor, length: int, rate_hz: float, corners_hz: tuple[float, ...]) -> np.ndarray:
    frequencies_hz = fft.rfftfreq(length, 1 / rate_hz)
    s, natural = 2j * np.pi * frequencies_hz, 2 * np.pi / PERIOD_S
    seismograph = s**2 / (s**2 + 2 * DAMPING * natural * s + natural**2)
    response = sensor.counts_per_metre(frequencies_hz)
    # Where a filter has taken 99 % of the response above its peak, dividing by it would only raise noise.
    level = np.abs(response)
    response *= np.maximum(0.01 * np.maximum.accumulate(np.where(frequencies_hz < 0.4 * rate_hz, level, 0)) / level, 1)
    fading = np.interp(2 * frequencies_hz / rate_hz, _ROLL_OFF, (1, 0))
    highpass = [
        1 / np.sqrt(1 + (corner_hz / np.maximum(frequencies_hz, 1e-9)) ** (2 * _POLES)) for corner_hz in corners_hz
    ]
    return (1e9 * seismograph / response * np.sin(np.pi / 2 * fading) ** 2 * np.array(highpass)).astype(np.complex64)
