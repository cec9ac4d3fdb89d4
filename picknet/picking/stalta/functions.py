"""The array operations behind STA/LTA. Each looks a bounded distance each way, and NaN means no data."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

Curve = NDArray[np.float64]
Positions = NDArray[np.intp]

# Fewer samples than this on either side of a split say nothing about their variance.
_AIC_EDGE = 5


def characteristic_function(samples: NDArray[np.floating], c2: float) -> Curve:
    """Allen's E(t) = f(t)^2 + C2 f'(t)^2 along the last axis, with f' the difference from the previous sample."""
    samples = samples.astype(np.float64)
    return np.square(samples) + c2 * np.square(np.diff(samples, prepend=np.nan))


def sums_ahead(values: Curve, width: int) -> Curve:
    """The sum of values[t : t + width] for each t.

    Each is the tail of one block plus the head of the next. A difference of running totals would instead lose quiet
    data in the rounding of a large earthquake hours before, and so depend on where the data was cut.
    """
    blocks = np.zeros((len(values) // width + 2, width))
    blocks.ravel()[: len(values)] = values
    sums = np.cumsum(blocks[:-1, ::-1], axis=1)[:, ::-1]
    sums[:, 1:] += np.cumsum(blocks[1:, :-1], axis=1)
    return sums.ravel()[: len(values)]


def _delayed(values: Curve, samples: int, fill: float = 0.0) -> Curve:
    return np.concatenate([np.full(samples, fill), values])


def short_and_ratio(energy: Curve, short: int, long: int, shortest_long: int) -> tuple[Curve, Curve]:
    """The mean of the `short` samples from t on, and its ratio to the mean of the `long` samples before t.

    Both are 0 unless the short window is whole and the long one holds `shortest_long` samples.
    """
    count = len(energy)
    present = np.isfinite(energy)
    short_mean = sums_ahead(np.append(energy, np.nan), short)[:count] / short
    long_sum = sums_ahead(_delayed(np.where(present, energy, 0.0), long), long)[:count]
    running_count = _delayed(np.cumsum(present), long + 1)
    long_count = running_count[long : long + count] - running_count[:count]
    usable = np.isfinite(short_mean) & (long_count >= shortest_long) & (long_sum > 0)
    ratio = np.divide(short_mean * long_count, long_sum, out=np.zeros(count), where=usable)
    return np.where(usable, short_mean, 0.0), ratio


def highest_points(curve: Curve, reach: int) -> NDArray[np.bool_]:
    return curve == maximum_filter1d(curve, 2 * reach + 1, mode="constant")


def highest_before(curve: Curve, nearest: int, furthest: int) -> Curve:
    """The maximum of curve[t - furthest : t - nearest + 1] for each t."""
    width = furthest - nearest + 1
    if width < 1:
        return np.zeros_like(curve)
    return maximum_filter1d(_delayed(curve, furthest), width, mode="constant", origin=-(width // 2))[: len(curve)]


def run_starts(curve: Curve, peaks: Positions, levels: Curve, reach: int) -> Positions:
    """For each peak, where the run of values at or above its level begins, at most `reach` samples earlier."""
    backwards = sliding_window_view(_delayed(curve, reach), reach + 1)[peaks, ::-1]
    return peaks - np.logical_and.accumulate(backwards >= levels[:, None], axis=1)[:, 1:].sum(axis=1)


def aic_onsets(energy: Curve, guesses: Positions, before: int, after: int) -> Positions:
    """Maeda's AIC: the split of the window around each guess into a quiet and a loud part that explains it best."""
    padded = np.append(_delayed(energy, before, np.nan), np.full(after, np.nan))
    windows = sliding_window_view(padded, before + after)[guesses]
    present = np.isfinite(windows)
    windows = np.where(present, windows, 0.0)
    count_early, sum_early = (np.cumsum(part, axis=1)[:, :-1] for part in (present, windows))
    count_late, sum_late = (np.cumsum(part[:, ::-1], axis=1)[:, -2::-1] for part in (present, windows))
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_early, mean_late = sum_early / count_early, sum_late / count_late
        criterion = count_early * np.log(mean_early) + count_late * np.log(mean_late)
    allowed = (np.minimum(count_early, count_late) >= _AIC_EDGE) & (mean_early > 0) & (mean_late > mean_early)
    splits = np.argmin(np.where(allowed, criterion, np.inf), axis=1) + 1
    return np.where(allowed.any(axis=1), guesses - before + splits, guesses)
