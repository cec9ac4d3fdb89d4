import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from picknet.errors import PicknetError
from picknet.networks.sample_window import SampleWindow, running
from picknet.signal.window import WindowSettings


def cut_everywhere(window, waveform):
    span = window.samples_before + window.samples_after + 1
    return window.cut(waveform[0].unfold(1, span, 1).transpose(0, 1))


@given(count=st.integers(1, 130), spacing=st.integers(1, 4), seed=st.integers(0, 99))
def test_running_sums_and_maxima_equal_a_loop(count, spacing, seed):
    values = np.random.default_rng(seed).standard_normal(count * spacing + 7)
    runs = [values[start::spacing][:count] for start in range(len(values) - (count - 1) * spacing)]
    tensor = torch.from_numpy(values)
    np.testing.assert_allclose(running(torch.add, tensor, count, spacing), np.sum(runs, axis=1), atol=1e-12)
    np.testing.assert_array_equal(running(torch.maximum, tensor, count, spacing), np.max(runs, axis=1))


def test_the_default_is_120_samples_with_the_pick_on_sample_60():
    window = SampleWindow(WindowSettings())
    segment = torch.linspace(-1, 4, 120).view(1, 1, -1)
    rows, usable = window.cut(segment)
    assert (window.input_count, window.pick_index, window.samples_before, window.samples_after) == (120, 60, 60, 59)
    assert usable.all()
    torch.testing.assert_close(rows, segment[0] / 4)


def test_rooted_smoothed_inputs_follow_their_definition():
    window = SampleWindow(WindowSettings(amplitude="root", smoothing_s=0.05, normalisation="rms"))
    samples = np.random.default_rng(0).standard_normal(122)
    envelope = np.array([np.sqrt(np.abs(samples[end - 2 : end + 1])).mean() for end in range(2, 122)])
    rows, _ = window.cut(torch.from_numpy(samples).view(1, 1, -1))
    np.testing.assert_allclose(rows[0], envelope / np.sqrt(np.mean(envelope**2)))


@given(
    components=st.sampled_from(["Z", "ZNE"]),
    amplitude=st.sampled_from(["signed", "absolute", "root", "fourth_root"]),
    normalisation=st.sampled_from(["peak", "rms", "length"]),
    decimation=st.sampled_from([1, 3, 10, 20]),
    smoothing_s=st.sampled_from([0.0, 0.05, 0.2]),
    length_s=st.sampled_from([1.0, 2.0]),
    step_samples=st.sampled_from([1, 2, 5]),
)
def test_sliding_equals_cutting_each_window(**settings):
    window = SampleWindow(WindowSettings(**settings))
    torch.manual_seed(0)
    waveform = torch.randn(1, window.component_count, 500) * torch.logspace(0, 4, 500)
    weights = torch.randn(3, window.input_count)
    rows, _ = cut_everywhere(window, waveform)
    inputs, inside = window.slide(waveform)
    rows = rows[-window.samples_before % settings["step_samples"] :: settings["step_samples"]]
    torch.testing.assert_close(inputs.dot(weights)[:, inside], weights @ rows.T, atol=2e-4, rtol=1e-4)
    torch.testing.assert_close(inputs.squared_length()[inside], rows.square().sum(dim=1), atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(("decimation", "inputs"), [(10, 12), (20, 6)])
def test_decimation_keeps_slow_waves_in_place_and_does_not_alias_fast_ones(decimation, inputs):
    window = SampleWindow(WindowSettings(decimation=decimation))
    times_s = np.arange(-window.samples_before, window.samples_after + 1) / 60
    new_rate_hz = 60 / decimation

    def slow(times_s):
        return np.cos(2 * np.pi * 0.1 * new_rate_hz * times_s)

    fast = np.cos(2 * np.pi * 0.9 * new_rate_hz * times_s + 1)
    rows, _ = window.cut(torch.tensor(slow(times_s) + fast, dtype=torch.float32).view(1, 1, -1))
    np.testing.assert_allclose(rows[0], slow((np.arange(inputs) - inputs // 2) / new_rate_hz), atol=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"decimation": 7}, "must divide"),
        ({"decimation": 120}, "at least 2"),
        ({"length_s": 1e6}, "2 to 6000 samples"),
        ({"highpass_hz": 30}, "below half"),
        ({"step_samples": 61}, "at most half"),
        ({"band_edges_hz": [5]}, 'needs components = "ZNE"'),
        ({"band_edges_hz": [5, 3], "components": "ZNE"}, "must rise"),
        ({"band_edges_hz": [30], "components": "ZNE"}, "must rise"),
        ({"band_edges_hz": [5], "components": "ZNE", "step_samples": 7}, "must divide"),
        ({"band_edges_hz": [5], "components": "ZNE", "amplitude": "root"}, "amplitude has no effect"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(PicknetError, match=message):
        WindowSettings.parse(settings, "recipe")
