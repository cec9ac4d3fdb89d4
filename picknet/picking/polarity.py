"""The first motion of P, read from the recorded vertical at each pick.

It is the direction of the first swing that leaves the noise, and the height of that swing says how sure it is. On the
labels that we have, this rule agreed with analysts more often than a small network did.
"""

from collections import defaultdict
from collections.abc import Iterable
from math import nan, pi, tan

import numpy as np

from picknet.io.tables.pick_rows import Pick
from picknet.signal.segment import NS_PER_S, Codes, Segment

POSITIVE, NEGATIVE = "positive", "negative"
LEAST_PROBABILITY = 0.85
HIGHPASS_HZ = 3.0
# Seconds from the pick: the noise begins, the search begins, and the search ends.
NOISE_S, EARLIEST_S, LATEST_S = -1.05, -0.05, 0.2
NOISE_SIGMAS = 3.5
# A logistic curve in the logarithm of the swing's height over the threshold: scripts/models/score_polarity.py fits it.
INTERCEPT, SLOPE, HIGHEST_LOG_HEIGHT = 0.87, 1.75, 2.0
_SETTLING_S = 0.15
_LOWEST_RATE_HZ = 20

Epoch = tuple[Codes, int, int]


def read_polarities(vertical: Segment, times_ns: np.ndarray, time_scale: float = 1.0) -> tuple[list[str], list[float]]:
    """Each pick's polarity and the chance that it is right; "" and NaN where the onset is unclear."""
    signs, log_heights = first_swings(vertical, times_ns, time_scale)
    probabilities = (1 / (1 + np.exp(-INTERCEPT - SLOPE * log_heights))).round(3)
    signs[probabilities < LEAST_PROBABILITY] = 0
    return [("", POSITIVE, NEGATIVE)[sign] for sign in signs.tolist()], np.where(signs, probabilities, nan).tolist()


def first_swings(vertical: Segment, times_ns: np.ndarray, time_scale: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The sign of each first swing, or 0 if there is none, and the logarithm of its height over the threshold."""
    signs, log_heights = np.zeros(len(times_ns), int), np.zeros(len(times_ns))
    rate_hz = vertical.rate_hz / time_scale
    first, noise, search, stop = (round(s * rate_hz) for s in (NOISE_S - _SETTLING_S, NOISE_S, EARLIEST_S, LATEST_S))
    at = np.rint((times_ns - vertical.start_ns) * (vertical.rate_hz / NS_PER_S)).astype(int)
    whole = np.flatnonzero((at + first >= 0) & (at + stop <= len(vertical.samples)))
    if rate_hz < _LOWEST_RATE_HZ or not len(whole):
        return signs, log_heights
    # [samples, picks], so that each step along time is one operation on all picks.
    filtered = _highpass(vertical.samples[np.arange(first, stop)[:, None] + at[whole]], rate_hz)
    before, onsets = filtered[noise - first - 1 : search - first - 1], filtered[search - first - 1 :]
    onsets = onsets - before.mean(axis=0)
    sizes = np.abs(onsets)
    # Without the floor, a flat record's smallest step would be a sure onset.
    thresholds = NOISE_SIGMAS * np.maximum(before.std(axis=0), 1e-4 * sizes.max(axis=0) + 1e-300)
    is_above = sizes > thresholds
    has_begun = np.logical_or.accumulate(is_above)
    directions = np.sign(onsets[is_above.argmax(axis=0), np.arange(len(whole))]) * has_begun[-1]
    has_ended = np.logical_or.accumulate(has_begun & (onsets * directions <= 0))
    heights = np.where(has_begun & ~has_ended, sizes, thresholds).max(axis=0) / thresholds
    signs[whole], log_heights[whole] = directions, np.minimum(np.log(heights), HIGHEST_LOG_HEIGHT)
    return signs, log_heights


def _highpass(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    """One causal pole down each column, from its second sample on and to a constant factor. Two would ring."""
    warped = tan(pi * HIGHPASS_HZ / rate_hz)
    decays = ((1 - warped) / (1 + warped)) ** np.arange(len(samples) - 1)[:, None]
    return np.cumsum(np.diff(samples.astype(np.float64), axis=0) / decays, axis=0) * decays


def corrected_for_dip(picks: list[Pick], reversed_channels: Iterable[Epoch]) -> list[Pick]:
    """With the polarity turned over on channels whose counts rise when the ground falls."""
    spans_ns = defaultdict(list)
    for codes, start_ns, end_ns in reversed_channels:
        spans_ns[codes].append((start_ns, end_ns))

    def corrected(pick: Pick) -> Pick:
        own = spans_ns.get(Codes(pick.network, pick.station, pick.location, pick.channel), ())
        if pick.polarity and any(start_ns <= pick.time_ns < end_ns for start_ns, end_ns in own):
            return pick._replace(polarity=NEGATIVE if pick.polarity == POSITIVE else POSITIVE)
        return pick

    return list(map(corrected, picks)) if spans_ns else picks
