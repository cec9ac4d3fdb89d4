"""The frequency-magnitude distribution: completeness and b-value."""

from math import log, sqrt
from typing import NamedTuple

import numpy as np

BIN = 0.1
FEWEST_EVENTS = 30
# Woessner and Wiemer (2005) found the fullest bin to lie this far below completeness.
_CURVATURE_CORRECTION = 0.2


class GutenbergRichter(NamedTuple):
    completeness: float
    b_value: float
    b_uncertainty: float
    events: int
    """At or above completeness."""


def binned(magnitudes: np.ndarray) -> np.ndarray:
    """Each finite magnitude, in whole bins."""
    return np.floor(magnitudes[np.isfinite(magnitudes)] / BIN + 0.5 + 1e-9).astype(int)


def fit_gutenberg_richter(magnitudes: np.ndarray) -> GutenbergRichter | None:
    """Maximum curvature, then the likeliest b for binned magnitudes with Shi and Bolt's error. None for too few."""
    bins = binned(magnitudes)
    if len(bins) < FEWEST_EVENTS:
        return None
    fullest = bins.min() + np.convolve(np.bincount(bins - bins.min()), [1, 2, 1], "same").argmax()
    lowest = fullest + round(_CURVATURE_CORRECTION / BIN)
    above = (bins[bins >= lowest] - lowest) * BIN
    if len(above) < FEWEST_EVENTS or not above.any():
        return None
    b_value = log(1 + BIN / above.mean()) / (BIN * log(10))
    b_uncertainty = log(10) * b_value**2 * above.std() / sqrt(len(above) - 1)
    return GutenbergRichter(round(float(lowest * BIN), 1), b_value, float(b_uncertainty), len(above))
