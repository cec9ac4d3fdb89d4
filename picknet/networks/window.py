"""The short window that the classical networks look through, cut for training or slid along a record."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol, Self

import torch
from pydantic import Field, model_validator
from scipy.signal import firwin
from torch import Tensor, nn
from torch.nn import functional

from picknet.picking.spec import ScanLayout
from picknet.settings import Settings

# Just above float32's smallest normal number: a window with less energy holds no signal.
_LEAST_ENERGY = 1e-36
_ANTI_ALIAS_REACH_INPUTS = 4
_MOST_SAMPLES = 6000
_SQUARE_ROOTS = {"root": 1, "fourth_root": 2}

Amplitude = Literal["signed", "absolute", "root", "fourth_root"]


class WindowSettings(Settings):
    length_s: float = Field(default=2.0, gt=0)
    rate_hz: float = Field(default=60.0, gt=0, le=2000)
    phase: Literal["P", "Pn", "S"] = "P"
    """P and S take in their whole families; Pn takes only labels of that name."""
    components: Literal["Z", "ZNE"] = "Z"
    highpass_hz: float = Field(default=1.0, gt=0)
    amplitude: Amplitude = "signed"
    """Samples as they are, or rectified. Roots of these keep a weak onset visible before a strong wave."""
    smoothing_s: float = Field(default=0.0, ge=0, le=10)
    """Length of a trailing mean, which turns rectified samples into an envelope."""
    decimation: int = Field(default=1, ge=1)
    normalisation: Literal["peak", "rms", "length"] = "peak"
    """What is scaled to 1 in each window: its largest value, its RMS, or its length as a vector."""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        samples = round(self.length_s * self.rate_hz)
        if not 2 <= samples <= _MOST_SAMPLES:
            raise ValueError(f"a window must hold 2 to {_MOST_SAMPLES} samples, and this one holds {samples}")
        if samples % self.decimation or samples == self.decimation:
            raise ValueError(f"decimation must divide the window's {samples} samples and leave at least 2")
        if self.highpass_hz >= self.rate_hz / 2:
            raise ValueError("highpass_hz must be below half of rate_hz")
        return self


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
