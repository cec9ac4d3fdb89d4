"""Why a station's data gave no picks, where no threshold would have helped."""

from math import floor, log10

import numpy as np

from picknet.picking.spec import HIGHEST_TIME_SCALE, PickerSpec
from picknet.signal.segment import Segment

NEEDED_S = 5.0
"""About how much unbroken data a pick needs, at a time scale of 1."""
_PASSED_SHARE_OF_RATE = 0.45
_FRAME_S = 0.25
_MOST_SAMPLES = 2**18
# A frame is loud if it has this many times the power of the median one.
_LOUD = 3.0
_SHARE_ABOVE = 0.7
# Local earthquakes, which the shipped pickers learnt from, are strongest at about this share of their rate.
_TYPICAL_SHARE_OF_RATE = 0.1


def why_no_picks(recordings: list[Segment], spec: PickerSpec) -> str | None:
    """From the unbroken stretches of a channel. None if they are long enough and hold nothing above the band."""
    longest = max(recordings, key=lambda segment: segment.end_ns - segment.start_ns)
    longest_s, needed_s = len(longest.samples) / longest.rate_hz, NEEDED_S / spec.time_scale
    top_hz = _PASSED_SHARE_OF_RATE * spec.rate_hz
    frequency_hz = _frequency_of_bursts_above(longest, spec, top_hz)
    if frequency_hz:
        scale = _round_number(spec.time_scale * frequency_hz / (_TYPICAL_SHARE_OF_RATE * spec.rate_hz))
        scale = min(scale, _round_number(spec.time_scale * 2 * longest.rate_hz / spec.rate_hz), HIGHEST_TIME_SCALE)
        return (
            f"no picks: the energy of its signals lies at about {frequency_hz:.0f} Hz, above {spec.name}'s band, "
            f"which ends at {top_hz:g} Hz; try --time-scale {scale:g}"
        )
    if longest_s < needed_s:
        cause = f"too short, with {longest_s:.2g} s of unbroken data where about {needed_s:.2g} s are needed"
        scale = min(_round_number(spec.time_scale * longest.rate_hz / spec.rate_hz), HIGHEST_TIME_SCALE)
        advice = f"; if its signals are that brief, try --time-scale {scale:g}" if scale >= 5 * spec.time_scale else ""
        return f"no picks: the record is {cause}{advice}"
    return None


def _frequency_of_bursts_above(recording: Segment, spec: PickerSpec, top_hz: float) -> float | None:
    """The median frequency of what loud moments add to the background, if that lies mostly above `top_hz`."""
    if recording.rate_hz <= spec.rate_hz:
        return None
    length = round(_FRAME_S / spec.time_scale * recording.rate_hz)
    samples = _around_largest_step(recording.samples)
    if len(samples) < 4 * length:
        return None
    frames = np.lib.stride_tricks.sliding_window_view(samples, length)[:: max(length // 2, 1)].astype(np.float64)
    # The first frequencies hold only the offset and the drift.
    power = np.abs(np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * np.hanning(length)))[:, 2:] ** 2
    frequencies_hz, totals = np.fft.rfftfreq(length, 1 / recording.rate_hz)[2:], power.sum(axis=1)
    is_loud = totals > _LOUD * np.median(totals)
    if not is_loud.any():
        return None
    added = np.maximum(power[is_loud].mean(axis=0) - power[~is_loud].mean(axis=0), 0)
    if added[frequencies_hz > top_hz].sum() <= _SHARE_ABOVE * added.sum():
        return None
    return float(frequencies_hz[np.searchsorted(added.cumsum(), added.sum() / 2)])


def _around_largest_step(samples: np.ndarray) -> np.ndarray:
    if len(samples) <= _MOST_SAMPLES:
        return samples
    middle = int(np.abs(np.diff(samples.astype(np.float32))).argmax())
    return samples[max(middle - _MOST_SAMPLES // 2, 0) :][:_MOST_SAMPLES]


def _round_number(value: float) -> float:
    """The largest of 1, 2, 5, 10, 20 and so on that is at most a little above the value."""
    power = 10.0 ** floor(log10(1.2 * value))
    return max(digit * power for digit in (1, 2, 5) if digit * power <= 1.2 * value)
