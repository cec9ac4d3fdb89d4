"""The short window that the classical networks look through, cut for training or slid along a record."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import torch
from scipy.signal import firwin
from torch import Tensor, nn
from torch.nn import functional

from picknet.picking.spec import ScanLayout
from picknet.signal.window import WindowSettings

# Just above float32's smallest normal number: a window with less energy holds no signal.
_LEAST_ENERGY = 1e-36
_ANTI_ALIAS_REACH_INPUTS = 4
_SQUARE_ROOTS = {"root": 1, "fourth_root": 2}


class Inputs(Protocol):
    """Normalised windows, known only by the two products that a first layer needs."""

    def dot(self, weights: Tensor) -> Tensor:
        """(units, windows): each row of `weights` times each window."""

    def squared_length(self) -> Tensor:
        """(windows,)"""


@dataclass(frozen=True)
class CutInputs:
    rows: Tensor

    def dot(self, weights: Tensor) -> Tensor:
        return weights @ self.rows.T

    def squared_length(self) -> Tensor:
        return self.rows.square().sum(dim=1)


@dataclass(frozen=True)
class SlidingInputs:
    """The window at every sample of a record, never written out: scaling commutes with a convolution."""

    trace: Tensor
    spacing: int
    energy: Tensor
    gain: Tensor

    def dot(self, weights: Tensor) -> Tensor:
        kernels = weights.unflatten(1, (self.trace.shape[1], -1))
        return functional.conv1d(self.trace, kernels, dilation=self.spacing).flatten(0, 1) * self.gain

    def squared_length(self) -> Tensor:
        return self.energy * self.gain * self.gain


def holds_signal(energy: Tensor) -> Tensor:
    """False for a flat window, and for one that holds NaN, since its energy is then NaN."""
    return (energy > _LEAST_ENERGY) & (energy < torch.finfo(torch.float32).max)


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


class Window(nn.Module):
    """Turns resampled, high-passed samples into a network's inputs."""

    anti_alias: Tensor

    def __init__(self, settings: WindowSettings) -> None:
        super().__init__()
        self.settings = settings
        self.spacing = settings.decimation
        self.component_count = len(settings.components)
        self.inputs_per_component = round(settings.length_s * settings.rate_hz) // self.spacing
        self.input_count = self.component_count * self.inputs_per_component
        self.pick_index = self.inputs_per_component // 2
        self.smoothing_samples = max(1, round(settings.smoothing_s * settings.rate_hz))

        reach = _ANTI_ALIAS_REACH_INPUTS * self.spacing if self.spacing > 1 else 0
        taps = firwin(2 * reach + 1, 0.8 / self.spacing, window=("kaiser", 5.0))
        self.register_buffer("anti_alias", torch.tensor(taps, dtype=torch.float32).view(1, 1, -1), persistent=False)
        self.samples_before = self.pick_index * self.spacing + reach + self.smoothing_samples - 1
        self.samples_after = (self.inputs_per_component - 1 - self.pick_index) * self.spacing + reach

    @property
    def layout(self) -> ScanLayout:
        settings = self.settings
        return ScanLayout(
            rate_hz=settings.rate_hz,
            components=settings.components,
            highpass_hz=settings.highpass_hz,
            phases=(settings.phase,),
            context_before_s=self.samples_before / settings.rate_hz,
            context_after_s=self.samples_after / settings.rate_hz,
        )

    def cut(self, segments: Tensor) -> tuple[Tensor, Tensor]:
        """Inputs (windows, input_count), and which of them hold signal.

        `segments` is (windows, components, samples), from `samples_before` each pick to `samples_after` it.
        """
        rows = self._shape(segments)[..., :: self.spacing].flatten(1)
        energy = rows.square().sum(dim=1)
        gain = self._gain(energy, peak=lambda: rows.abs().amax(dim=1))
        return rows * gain[:, None], holds_signal(energy)

    def slide(self, waveform: Tensor) -> SlidingInputs:
        """The windows whose pick lies on each sample of `waveform`, which is (1, components, samples)."""
        trace = self._shape(functional.pad(waveform, (self.samples_before, self.samples_after), value=torch.nan))
        count, spacing = self.inputs_per_component, self.spacing
        energy = running(torch.add, (trace * trace).sum(dim=(0, 1)), count, spacing)
        gain = self._gain(energy, peak=lambda: running(torch.maximum, trace.abs().amax(dim=(0, 1)), count, spacing))
        return SlidingInputs(trace, spacing, energy, gain)

    def _shape(self, samples: Tensor) -> Tensor:
        if self.settings.amplitude != "signed":
            samples = samples.abs()
        for _ in range(_SQUARE_ROOTS.get(self.settings.amplitude, 0)):
            samples = samples.sqrt()
        samples = running(torch.add, samples, self.smoothing_samples)
        if self.spacing == 1:
            return samples
        return functional.conv1d(
            samples, self.anti_alias.repeat(self.component_count, 1, 1), groups=self.component_count
        )

    def _gain(self, energy: Tensor, peak: Callable[[], Tensor]) -> Tensor:
        if self.settings.normalisation == "peak":
            return 1 / peak()
        length = self.input_count**0.5 if self.settings.normalisation == "rms" else 1.0
        return length / energy.sqrt()
