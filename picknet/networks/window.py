"""The short window that the classical networks look through, cut for training or slid along a record."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

from torch import Tensor, nn
from torch.nn import functional

from picknet.picking.spec import ScanLayout
from picknet.signal.window import WindowSettings

# Just above float32's smallest normal number: a window with less energy holds no signal.
LEAST_ENERGY = 1e-36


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
        return (self.rows * self.rows).sum(dim=1)


class UnitInputs(CutInputs):
    """Rows that are known to have length 1."""

    def squared_length(self) -> Tensor:
        return self.rows.new_ones(1)


class Window(nn.Module, ABC):
    """Turns resampled, high-passed samples into a network's inputs: a run of them in time for each channel."""

    channel_names: tuple[str, ...]
    inputs_per_channel: int
    input_count: int
    samples_before: int
    samples_after: int
    """How far from the pick the inputs reach, their filters included."""

    def __init__(self, settings: WindowSettings) -> None:
        super().__init__()
        self.settings = settings
        self.component_count = len(settings.components)

    @property
    def layout(self) -> ScanLayout:
        settings = self.settings
        return ScanLayout(
            rate_hz=settings.rate_hz,
            components=settings.components,
            highpass_hz=settings.highpass_hz,
            phases=settings.phases,
            stride_samples=settings.step_samples,
            output_step_samples=settings.step_samples,
            context_before_s=self.samples_before / settings.rate_hz,
            context_after_s=self.samples_after / settings.rate_hz,
        )

    @abstractmethod
    def cut(self, segments: Tensor) -> tuple[Tensor, Tensor]:
        """Inputs (windows, input_count), and which of them hold signal.

        `segments` is (windows, components, samples), from `samples_before` each pick to `samples_after` it.
        """

    @abstractmethod
    def slide(self, waveform: Tensor) -> tuple[Inputs, Tensor]:
        """The inputs at each step along `waveform`, which is (1, components, samples), and which hold signal."""

    def padded(self, waveform: Tensor) -> Tensor:
        return functional.pad(waveform, (self.samples_before, self.samples_after), value=float("nan"))


def convolve(traces: Tensor, kernels: Tensor, *, step: int = 1, spacing: int = 1) -> Tensor:
    """Torch's `conv1d`, written in two dimensions because ONNX Runtime has its quick routines only for those."""
    return functional.conv2d(traces[:, :, None], kernels[:, :, None], stride=(1, step), dilation=(1, spacing)).flatten(
        2
    )
