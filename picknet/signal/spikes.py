"""Mending wild samples, as a damaged bit or a telemetry fault leaves them.

Ground motion has passed the digitiser's anti-alias filter, so its sharpest pulse still disturbs the samples beside it.
A spike leaves them as they were.
"""

import numpy as np

from picknet.signal.filtering import exact_floats

LONGEST_SPIKE = 5
"""In samples."""
_TIMES_LARGER = 10
_NEAR_STEPS = 4
_FAR_STEPS = 16
# So many of the far steps on a side may be large too, since spikes often come in showers.
_SPARED_STEPS = 4
_SAMPLES_PER_BATCH = 2**15


def mend_spikes(samples: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The samples with a straight line across each spike, and where each began. The input is left as it is."""
    spikes = _find_spikes(samples)
    if not spikes:
        return samples, []
    mended = samples.copy()
    for start, stop in spikes:
        line = np.linspace(float(mended[start - 1]), float(samples[stop]), stop - start + 2)[1:-1]
        mended[start:stop] = line if samples.dtype.kind == "f" else np.rint(line)
    return mended, [start for start, _ in spikes]


def _find_spikes(samples: np.ndarray) -> list[tuple[int, int]]:
    """Each spike's first sample and the sample after its last."""
    starts = _sudden_steps(samples)
    if not len(starts):
        return []
    places = starts[:, None] + np.arange(-_FAR_STEPS - 1, LONGEST_SPIKE + _FAR_STEPS + 1)
    inside = (places >= 0) & (places < len(samples))
    values = np.where(inside, samples[places.clip(0, len(samples) - 1)], np.nan).astype(np.float64)
    steps = np.nan_to_num(np.abs(np.diff(values)))
    lengths = np.zeros(len(starts), dtype=np.intp)
    # The shortest that fits is taken.
    for length in range(LONGEST_SPIKE, 0, -1):
        back = _FAR_STEPS + length
        before, after = steps[:, _FAR_STEPS - 1 :: -1], steps[:, back + 1 : back + 1 + _FAR_STEPS]
        # A step that does not come back is no spike. Past the end of the data this is NaN, which fails too.
        shift = np.abs(values[:, back + 1] - values[:, _FAR_STEPS]) / (length + 1)
        usual = np.maximum(np.maximum(_usual_step(before), _usual_step(after)), shift)
        lengths[np.minimum(steps[:, _FAR_STEPS], steps[:, back]) > _TIMES_LARGER * usual] = length
    found = lengths > 0
    return list(zip(starts[found].tolist(), (starts + lengths)[found].tolist(), strict=True))


def _usual_step(steps: np.ndarray) -> np.ndarray:
    """From rows of steps that lead away from a spike. It is infinite where the channel is flat."""
    far = np.sort(steps)[:, -1 - _SPARED_STEPS]
    # A quiet channel's steps are mostly zero, and the rest are one count.
    smallest = np.where(steps > 0, steps, np.inf).min(axis=1)
    return np.maximum(np.maximum(steps[:, :_NEAR_STEPS].max(axis=1), far), smallest)


def _sudden_steps(samples: np.ndarray) -> np.ndarray:
    """The samples that are reached by a step far larger than the four before it."""
    found = [np.zeros(0, dtype=np.intp)]
    for first in range(0, len(samples) - _NEAR_STEPS - 1, _SAMPLES_PER_BATCH):
        batch = samples[first : first + _SAMPLES_PER_BATCH + _NEAR_STEPS + 1]
        steps = _step_sizes(batch)
        largest = np.maximum(steps[1:-1], steps[:-2])
        largest = np.maximum(largest[2:], largest[:-2])
        largest *= _TIMES_LARGER
        found.append(np.flatnonzero(steps[_NEAR_STEPS:] > largest) + first + _NEAR_STEPS + 1)
    return np.concatenate(found)


def _step_sizes(samples: np.ndarray) -> np.ndarray:
    # Integers could overflow, and single precision would round large ones.
    values = exact_floats(samples)
    steps = values[1:] - values[:-1]
    return np.abs(steps, out=steps)
