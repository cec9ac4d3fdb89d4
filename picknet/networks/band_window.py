"""A window whose inputs are the energy in a few frequency bands, on the vertical and on the horizontals.

The change of spectrum and of direction is what tells S from P. The inputs do not depend on the horizontals' azimuths.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch
from scipy.signal import butter, sosfilt
from torch import Tensor

from picknet.networks.window import LEAST_ENERGY, CutInputs, Inputs, Window, convolve
from picknet.signal.window import WindowSettings

# Where the frames peak, as shares of the way from the pick to either end: close together where timing is decided.
_FRAME_PLACES = np.array([0.025, 0.125, 0.275, 0.525, 0.875])
_FILTER_ORDER = 3


class BandWindow(Window):
    """An input is (a - g) / (a + g): a is a band's mean amplitude in one frame, and g the window's geometric mean.

    Where the vertical or the horizontals are absent, the other stands in, and one of the last two inputs says so.
    """

    filters: Tensor
    frames: Tensor

    def __init__(self, settings: WindowSettings) -> None:
        super().__init__(settings)
        step, taps = settings.step_samples, settings.samples // 4
        responses = band_responses(settings.band_edges_hz, settings.rate_hz, taps)
        # A copy for each sample of a step lets one strided convolution give them all.
        copies = [np.pad(responses[:, ::-1], ((0, 0), (lag, step - 1 - lag))) for lag in range(step)]
        frames = frame_weights(settings.samples // step)
        for name, kernels in (("filters", np.concatenate(copies)), ("frames", frames)):
            self.register_buffer(name, torch.tensor(kernels[:, None], dtype=torch.float32), persistent=False)

        edges_hz = (settings.highpass_hz, *settings.band_edges_hz, settings.rate_hz / 2)
        self.band_count = len(responses)
        self.channel_names = tuple(f"{side} {low:g}-{high:g} Hz" for side in "ZH" for low, high in pairwise(edges_hz))
        self.inputs_per_channel = len(frames)
        self.input_count = len(self.channel_names) * len(frames) + 2
        self.samples_before = settings.samples // 2 + taps - 1
        self.samples_after = settings.samples - settings.samples // 2 - 1

    def cut(self, segments: Tensor) -> tuple[Tensor, Tensor]:
        def pool(steps: Tensor, weights: Tensor) -> Tensor:
            return (steps @ weights[:, 0].T).permute(1, 2, 0)

        columns, usable = self._inputs(segments, pool)
        return columns.T.contiguous(), usable

    def slide(self, waveform: Tensor) -> tuple[Inputs, Tensor]:
        def pool(steps: Tensor, weights: Tensor) -> Tensor:
            return convolve(steps.transpose(0, 1), weights)

        columns, audible = self._inputs(self.padded(waveform), pool)
        return CutInputs(columns.T), audible

    def _inputs(self, samples: Tensor, pool: Callable[[Tensor, Tensor], Tensor]) -> tuple[Tensor, Tensor]:
        """(input_count, windows). `pool` turns (records, channels, steps) into (channels, frames, windows)."""
        records, step = int(samples.shape[0]), self.settings.step_samples
        filtered = convolve(samples.flatten(0, 1)[:, None], self.filters, step=step)
        energy = (filtered * filtered).reshape(records, 3, step, self.band_count, -1).sum(dim=2)
        sides = torch.stack([energy[:, 0], (energy[:, 1] + energy[:, 2]) / 2], dim=1)
        sizes = samples[..., int(self.filters.shape[2]) - 1 :: step].abs()
        absent = (torch.stack([sizes[:, 0], sizes[:, 1] + sizes[:, 2]], dim=1) == 0).float()
        stand_ins = torch.stack([sides[:, 1], sides[:, 0]], dim=1) * absent[:, :, None]
        amplitudes = (sides + stand_ins + LEAST_ENERGY).sqrt().flatten(1, 2)

        # A window's means: of the logarithm of amplitude, and of each side's absence.
        flat = torch.full_like(self.frames[:1], 1 / self.frames.shape[2])
        means = pool(torch.cat([amplitudes.log().mean(dim=1, keepdim=True), absent], dim=1), flat)[:, 0]
        level, flags = means[0].exp(), means[1:].round()
        frames = pool(amplitudes, self.frames).flatten(0, 1)
        inputs = torch.cat([(frames - level) / (frames + level), flags])
        # A side that stops or returns within the window would look like an onset.
        steady = (means[1:] - flags).abs().sum(dim=0) < 0.5 / self.frames.shape[2]
        return inputs, steady & (flags.sum(dim=0) < 2) & (level < torch.finfo(torch.float32).max)


def band_responses(edges_hz: tuple[float, ...], rate_hz: float, taps: int) -> np.ndarray:
    """(bands, taps): tapered Butterworth filters. They are causal, so that nothing leaks ahead of an onset."""
    bands = [(edges_hz[0], "lowpass"), *((band, "bandpass") for band in pairwise(edges_hz)), (edges_hz[-1], "highpass")]
    impulse, taper = np.eye(1, taps)[0], np.cos(np.pi / 2 * np.arange(taps) / taps) ** 2
    responses = taper * [sosfilt(butter(_FILTER_ORDER, *band, fs=rate_hz, output="sos"), impulse) for band in bands]
    # The taper would let the microseism into the upper bands.
    responses[1:] -= responses[1:].sum(axis=1, keepdims=True) * taper / taper.sum()
    return responses


def frame_weights(steps: int) -> np.ndarray:
    """(frames, steps): triangles that each sum to 1. Their overlap keeps the curves smooth as the window moves."""
    peaks = np.concatenate([-_FRAME_PLACES[::-1], _FRAME_PLACES])
    places = (2 * np.arange(steps) + 1) / steps - 1
    weights = np.array([np.interp(places, peaks, heights) for heights in np.eye(len(peaks))])
    return weights / weights.sum(axis=1, keepdims=True)
