"""Rough travel times, for where no velocity model is given."""

import numpy as np

_VP_VS = 1.73


def average_crust_times_s(distances_km: np.ndarray) -> np.ndarray:
    """[distances, 2]: the first P and S at these hypocentral distances, through the crust or further out below it."""
    return np.minimum(distances_km / 5.9, 7 + distances_km / 8)[:, None] * np.array([1, _VP_VS])
