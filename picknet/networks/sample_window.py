"""The thesis's window: its inputs are the samples themselves, or their envelope."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from scipy.signal import firwin
from torch import Tensor

from picknet.networks.window import LEAST_ENERGY, Inputs, Window, convolve
from picknet.signal.window import WindowSettings

_ANTI_ALIAS_REACH_INPUTS = 4
_SQUARE_ROOTS = {"root": 1, "fourth_root": 2}


@dataclass(frozen=True)
class SlidingInputs:
    """The window at every step along a record, never written out: scaling commutes with a convolution."""

    trace: Tensor
    step: int
    spacing: int
    energy: Tensor
    gain: Tensor

    def dot(self, weights: Tensor) -> Tensor:
        kernels = weights.unflatten(1, (int(self.trace.shape[1]), -1))
        return convolve(self.trace, kernels, step=self.step, spacing=self.spacing).flatten(0, 1) * self.gain

    def squared_length(self) -> Tensor:
        return self.energy * self.gain * self.gain


def running(combine: Callable[[Tensor, Tensor], Tensor], values: Tensor, count: int, spacing: int = 1) -> Tensor:
    """Combine every run of `count` values that lie `spacing` apart, in about log2(count) passes.

    Differences of a cumulative sum would be quicker still, but in float32 they lose the quiet after a large event.
    """
    if count == 1:
        return values
    if count % 2:
        rest = running(combine, values[..., :-spacing], count - 1, spacing)
        return combine(rest, values[..., (count - 1) * spacing :])
    half = running(combine, values, count // 2, spacing)
    shift = count // 2 * spacing
    return combine(half[..., :-shift], half[..., shift:])


class SampleWindow(Window):
    anti_alias: Tensor

    def __init__(self, settings: WindowSettings) -> None:
        super().__init__(settings)
        self.spacing = settings.decimation
        self.channel_names = tuple(settings.components)
        self.inputs_per_channel = settings.samples // self.spacing
        self.input_count = self.component_count * self.inputs_per_channel
        self.pick_index = self.inputs_per_channel // 2
        self.smoothing_samples = max(1, round(settings.smoothing_s * settings.rate_hz))

        reach = _ANTI_ALIAS_REACH_INPUTS * self.spacing if self.spacing > 1 else 0
        taps = firwin(2 * reach + 1, 0.8 / self.spacing, window=("kaiser", 5.0))
        self.register_buffer("anti_alias", torch.tensor(taps, dtype=torch.float32).view(1, 1, -1), persistent=False)
        self.samples_before = self.pick_index * self.spacing + reach + self.smoothing_samples - 1
        self.samples_after = (self.inputs_per_channel - 1 - self.pick_index) * self.spacing + reach

    def cut(self, segments: Tensor) -> tuple[Tensor, Tensor]:
        rows = self._shape(segments, step=self.spacing).flatten(1)
        energy = rows.square().sum(dim=1)
        gain = self._gain(energy, peak=lambda: rows.abs().amax(dim=1))
        return rows * gain[:, None], _holds_signal(energy)

    def slide(self, waveform: Tensor) -> tuple[Inputs, Tensor]:
        trace, step = self._shape(self.padded(waveform), step=1), self.settings.step_samples

        def over_windows(combine: Callable[[Tensor, Tensor], Tensor], values: Tensor) -> Tensor:
            return running(combine, values, self.inputs_per_channel, self.spacing)[::step]

        energy = over_windows(torch.add, (trace * trace).sum(dim=(0, 1)))
        gain = self._gain(energy, peak=lambda: over_windows(torch.maximum, trace.abs().amax(dim=(0, 1))))
        return SlidingInputs(trace, step, self.spacing, energy, gain), _holds_signal(energy)

    def _shape(self, samples: Tensor, step: int) -> Tensor:
        if self.settings.amplitude != "signed":
            samples = samples.abs()
        for _ in range(_SQUARE_ROOTS.get(self.settings.amplitude, 0)):
            samples = samples.sqrt()
        samples = running(torch.add, samples, self.smoothing_samples)
        if self.spacing == 1:
            return samples
        filtered = convolve(samples.flatten(0, 1)[:, None], self.anti_alias, step=step)
        return filtered.reshape(int(samples.shape[0]), self.component_count, -1)

    def _gain(self, energy: Tensor, peak: Callable[[], Tensor]) -> Tensor:
        if self.settings.normalisation == "peak":
            return 1 / peak()
        length = self.input_count**0.5 if self.settings.normalisation == "rms" else 1.0
        return length / energy.sqrt()


def _holds_signal(energy: Tensor) -> Tensor:
    """False for a flat window, and for one that holds NaN, since its energy is then NaN."""
    return (energy > LEAST_ENERGY) & (energy < torch.finfo(torch.float32).max)
