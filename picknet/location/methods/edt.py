"""Lomax's equal-differential-time density: the source lies where most pairs of picks agree."""

import numpy as np

from picknet.location.density import DensityLocator
from picknet.location.misfit import edt_log_density, pair_agreement


class EdtLocator(DensityLocator):
    def log_density(self, origins_s: np.ndarray, sigma_s: np.ndarray) -> np.ndarray:
        return edt_log_density(origins_s, sigma_s)

    def weights(self, origins_s: np.ndarray, sigma_s: np.ndarray) -> np.ndarray:
        """The inverse variance, times the squared share of its greatest possible agreement that a pick reaches."""
        reached, possible = (pair_agreement(times_s, sigma_s) for times_s in (origins_s, 0 * origins_s))
        return (reached / possible / sigma_s) ** 2


LOCATOR = EdtLocator
