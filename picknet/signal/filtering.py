"""The high-pass filter that every picker's input goes through.

It is written out with NumPy because importing scipy.signal takes longer than picking a day of data.
"""

from functools import lru_cache
from math import ceil, pi, sqrt, tan
from typing import NamedTuple

import numpy as np

_BLOCK_SAMPLES = 32
_BLOCKS_PER_BATCH = 1024


class _BlockFilter(NamedTuple):
    """The filter applied to a block of samples at once. Its memory of earlier blocks is one complex number."""

    samples_to_output: np.ndarray
    samples_to_state: np.ndarray
    state_to_output: np.ndarray
    decay: complex


def highpass(data: np.ndarray, rate_hz: float, corner_hz: float) -> np.ndarray:
    """Causal second-order Butterworth along the last axis, as if the first value had always held. Returns float32."""
    design = _design(rate_hz, corner_hz)
    result = np.empty(data.shape, dtype=np.float32)
    batch = _BLOCK_SAMPLES * _BLOCKS_PER_BATCH
    for row in np.ndindex(data.shape[:-1]):
        samples, filtered, state = data[row], result[row], 0j
        for start in range(0, len(samples), batch):
            centred = np.subtract(samples[start : start + batch], samples[0], dtype=np.float64)
            filtered[start : start + batch], state = _filter_batch(centred, state, design)
    return result


def settling_time_s(corner_hz: float) -> float:
    """After this long the filter remembers less than a billionth of how it started."""
    return 5.0 / corner_hz


def _filter_batch(samples: np.ndarray, state: complex, design: _BlockFilter) -> tuple[np.ndarray, complex]:
    count = len(samples)
    if count % _BLOCK_SAMPLES:
        samples = np.concatenate([samples, np.zeros(-count % _BLOCK_SAMPLES)])
    blocks = samples.reshape(ceil(count / _BLOCK_SAMPLES), _BLOCK_SAMPLES)
    states = np.concatenate([[state], (blocks @ design.samples_to_state).view(np.complex128).ravel()])
    # states[k] += decay * states[k - 1], in passes that each reach twice as far back.
    lag, decay = 1, design.decay
    while lag < len(states) and abs(decay) > 1e-17:
        states[lag:] += decay * states[:-lag]
        lag, decay = 2 * lag, decay * decay
    output = blocks @ design.samples_to_output
    output += states[:-1].view(np.float64).reshape(-1, 2) @ design.state_to_output
    return output.ravel()[:count], states[-1]


@lru_cache(maxsize=16)
def _design(rate_hz: float, corner_hz: float) -> _BlockFilter:
    k = tan(pi * corner_hz / rate_hz)
    gain = 1 / (1 + sqrt(2) * k + k * k)
    pole = gain * complex(1 - k * k, sqrt(2) * k)
    residue = 2 * gain * (1 - 1 / pole) ** 2 / (1 - pole.conjugate() / pole)
    lags = np.arange(_BLOCK_SAMPLES)
    powers = pole**lags
    impulse_response = np.concatenate([[gain], (residue * powers[1:]).real])
    carried = residue * pole * powers
    return _BlockFilter(
        samples_to_output=np.triu(impulse_response[lags - lags[:, None]]),
        samples_to_state=np.column_stack([powers[::-1].real, powers[::-1].imag]),
        state_to_output=np.stack([carried.real, -carried.imag]),
        decay=pole**_BLOCK_SAMPLES,
    )
