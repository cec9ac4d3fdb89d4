import numpy as np
import pytest
from scipy.signal import butter, lfilter

from picknet.io.tables.pick_rows import Pick
from picknet.picking import polarity
from picknet.picking.polarity import corrected_for_dip, first_swings, read_polarities
from picknet.signal.segment import NS_PER_S, Codes, Segment

CODES = Codes("XX", "ONE", "", "HHZ")
TIMES_NS = np.arange(3, 123, 3) * NS_PER_S


def onsets(heights, rate_hz=100.0):
    """Noise of 10 counts on an offset, and a wavelet that starts upward, times its height, at each of TIMES_NS."""
    times_s = np.arange(round(125 * rate_hz)) / rate_hz
    samples = 5000 + np.random.default_rng(0).normal(0, 10, len(times_s))
    for onset_s, height in zip(TIMES_NS / NS_PER_S, heights, strict=True):
        since_s = np.maximum(times_s - onset_s, 0)
        samples += height * np.sin(2 * np.pi * 6 * since_s) * np.exp(-6 * since_s)
    return Segment(CODES, 0, rate_hz, samples.round().astype(np.int32))


def slowly(vertical, time_ns):
    at, rate_hz = round(time_ns * vertical.rate_hz / NS_PER_S), vertical.rate_hz
    samples = vertical.samples[at + round(-1.2 * rate_hz) : at + round(0.2 * rate_hz)].astype(float)
    filtered = lfilter(*butter(1, polarity.HIGHPASS_HZ, "high", fs=rate_hz), samples - samples[0])
    noise_from, search_from = (round(s * rate_hz) - round(-1.2 * rate_hz) for s in (-1.05, -0.05))
    noise = filtered[noise_from:search_from]
    sign, height = 0, 1.0
    for value in (filtered[search_from:] - noise.mean()) / noise.std() / polarity.NOISE_SIGMAS:
        sign = sign or (np.sign(value) if abs(value) > 1 else 0)
        if sign and value * sign <= 0:
            break
        height = max(height, value * sign)
    return sign, min(np.log(height), polarity.HIGHEST_LOG_HEIGHT)


@pytest.mark.parametrize("rate_hz", [40.0, 100.0, 500.0])
def test_all_picks_at_once_equal_one_at_a_time(rate_hz):
    vertical = onsets(np.linspace(-400, 400, 40), rate_hz)
    expected = np.array([slowly(vertical, time_ns) for time_ns in TIMES_NS]).T
    np.testing.assert_allclose(first_swings(vertical, TIMES_NS), expected, atol=1e-6)


def test_clear_onsets_are_read_and_noise_is_not():
    labels, probabilities = read_polarities(onsets([900, -900, 0, 0] * 10), TIMES_NS)
    assert labels == ["positive", "negative", "", ""] * 10
    assert min(probabilities[::4]) > 0.95
    assert np.isnan(probabilities[2::4]).all()


def test_turning_the_trace_over_turns_the_answer_over_exactly():
    vertical = onsets(np.linspace(-300, 300, 40))
    upright = read_polarities(vertical, TIMES_NS)
    turned = read_polarities(Segment(CODES, 0, 100.0, -vertical.samples), TIMES_NS)
    assert [{"positive": "negative", "negative": "positive", "": ""}[label] for label in turned[0]] == upright[0]
    np.testing.assert_array_equal(turned[1], upright[1])


def test_a_pick_too_near_an_end_has_none_and_the_time_scale_counts():
    vertical = onsets([900] * 40)
    assert read_polarities(vertical, np.array([0, vertical.end_ns]))[0] == ["", ""]
    quick = Segment(CODES, 0, 1000.0, vertical.samples)
    assert read_polarities(quick, TIMES_NS // 10, 10) == read_polarities(vertical, TIMES_NS)


def test_a_channel_that_points_down_is_corrected_within_its_epoch():
    picks = [Pick(time_ns, "XX", "ONE", "P", "", "HHZ", 0.9, 0.1, polarity="positive") for time_ns in (5, 15)]
    assert [pick.polarity for pick in corrected_for_dip(picks, [(CODES, 0, 10)])] == ["negative", "positive"]
