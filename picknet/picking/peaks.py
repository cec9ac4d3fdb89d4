"""The peaks of a curve, placed more finely than its samples."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def find_peaks(curve: np.ndarray, eligible: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices of the eligible points that are the highest within `reach`, and how far past each the summit lies.

    Of equal points the first counts. The first and last `reach` points are only compared with.
    """
    indices = np.flatnonzero(eligible[reach:-reach]) + reach
    indices = indices[(curve[indices] > curve[indices - 1]) & (curve[indices] >= curve[indices + 1])]
    if not len(indices):
        return indices, np.zeros(0)
    windows = sliding_window_view(curve, 2 * reach + 1)[indices - reach]
    highest = windows.argmax(axis=1) == reach
    return indices[highest], _summits(windows[highest].astype(np.float64), reach)


def _summits(windows: np.ndarray, middle: int) -> np.ndarray:
    # Networks learn bell-shaped labels, which are parabolas in the logarithm.
    triples = windows[:, middle - 1 : middle + 2]
    are_probabilities = ((triples > 0) & (triples <= 1)).all(axis=1, keepdims=True)
    before, top, after = np.log(triples, out=triples.copy(), where=are_probabilities).T
    vertices = 0.5 * (after - before) / (2 * top - before - after)
    # A saturated curve has a flat top, whose centre is the summit.
    level = np.logical_and.accumulate(windows[:, middle + 1 :] == windows[:, middle, None], axis=1).sum(axis=1)
    return np.where(level > 0, level / 2, vertices)
