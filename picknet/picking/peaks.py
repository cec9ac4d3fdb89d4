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


def one_phase_per_onset(
    peaks: list[tuple[np.ndarray, np.ndarray]], probabilities: np.ndarray, within: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each phase's peaks, less those that have a more probable peak of another phase nearer than `within` steps.

    Of two that are equally probable, the phase that is listed first is kept.
    """
    places = np.concatenate([indices + summits for indices, summits in peaks])
    heights = np.concatenate([row[indices] for row, (indices, _) in zip(probabilities, peaks, strict=True)])
    phases = np.repeat(np.arange(len(peaks)), [len(indices) for indices, _ in peaks])
    order, kept = places.argsort(), np.ones(len(places), dtype=bool)
    for lag in range(1, len(order)):
        near = places[order[lag:]] - places[order[:-lag]] < within
        if not near.any():
            break
        one, other = np.sort([order[:-lag][near], order[lag:][near]], axis=0)
        kept[np.where(heights[one] >= heights[other], other, one)[phases[one] != phases[other]]] = False
    return [(indices[kept[phases == i]], summits[kept[phases == i]]) for i, (indices, summits) in enumerate(peaks)]


def _summits(windows: np.ndarray, middle: int) -> np.ndarray:
    # Networks learn bell-shaped labels, which are parabolas in the logarithm.
    triples = windows[:, middle - 1 : middle + 2]
    are_probabilities = ((triples > 0) & (triples <= 1)).all(axis=1, keepdims=True)
    before, top, after = np.log(triples, out=triples.copy(), where=are_probabilities).T
    vertices = 0.5 * (after - before) / (2 * top - before - after)
    # A saturated curve has a flat top, whose centre is the summit.
    level = np.logical_and.accumulate(windows[:, middle + 1 :] == windows[:, middle, None], axis=1).sum(axis=1)
    return np.where(level > 0, level / 2, vertices)
