import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from picknet.networks.band_window import BandWindow, band_responses, frame_weights
from picknet.signal.window import WindowSettings

EDGES_HZ = (2.5, 5.0, 11.0)


def band_window(step_samples=4):
    return BandWindow(WindowSettings(components="ZNE", band_edges_hz=EDGES_HZ, step_samples=step_samples))


def noise(samples):
    return np.random.default_rng(0).standard_normal((3, samples)) * np.geomspace(1, 50, samples)


def inputs_of(samples):
    return band_window().cut(torch.tensor(samples[None], dtype=torch.float32))[0][0].numpy()


@pytest.mark.parametrize("step", [1, 3, 4])
def test_cut_and_slid_inputs_follow_their_definition(step):
    window, samples, pick = band_window(step), noise(480), 240
    energy = np.array([lfilter(taps, 1, samples) ** 2 for taps in band_responses(EDGES_HZ, 60, 30)])
    steps = energy[..., pick - 60 : pick + 60].reshape(4, 3, -1, step).sum(axis=3)
    amplitudes = np.sqrt([steps[:, 0], steps[:, 1:].mean(axis=1)])
    frames, level = amplitudes @ frame_weights(120 // step).T, np.exp(np.log(amplitudes).mean())
    expected = [*((frames - level) / (frames + level)).ravel(), 0, 0]

    waveform = torch.tensor(samples[None], dtype=torch.float32)
    rows, _ = window.cut(waveform[..., pick - window.samples_before : pick + window.samples_after + 1])
    assert_allclose(rows[0], expected, atol=1e-4)
    assert_allclose(window.slide(waveform)[0].rows[pick // step], expected, atol=1e-4)


@pytest.mark.parametrize(("band", "frequency_hz"), list(enumerate([1.2, 3.7, 8, 20])))
def test_a_tone_is_loudest_in_its_own_band(band, frequency_hz):
    tone = np.cos(2 * np.pi * frequency_hz * np.arange(149) / 60)
    assert inputs_of(np.tile(tone, (3, 1)))[:40].reshape(4, 10).mean(axis=1).argmax() == band


def test_turning_the_horizontals_changes_nothing():
    samples, turn = noise(149), np.array([[1, 0, 0], [0, 0.6, 0.8], [0, -0.8, 0.6]])
    assert_allclose(inputs_of(turn @ samples), inputs_of(samples), atol=1e-5)


@pytest.mark.parametrize(("live", "flags"), [([1, 0, 0], [0, 1]), ([0, 1, 1], [1, 0])])
def test_one_side_stands_in_for_the_other_and_is_flagged(live, flags):
    alike = np.tile(noise(149)[0], (3, 1))
    assert_allclose(inputs_of(alike * np.array(live)[:, None]), [*inputs_of(alike)[:-2], *flags], atol=1e-5)


def test_windows_in_which_the_horizontals_stop_or_return_are_silent():
    samples = noise(1200)
    samples[1:, 400:800] = 0
    _, audible = band_window().slide(torch.tensor(samples[None], dtype=torch.float32))
    assert (4 * (np.flatnonzero(np.diff(audible)) + 1)).tolist() == [92, 344, 460, 744, 860, 1144]
