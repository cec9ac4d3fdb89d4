"""What the networks that classify one window at a time have in common."""

from abc import abstractmethod

import torch
from torch import Tensor

from picknet.networks.base import Network
from picknet.networks.window import CutInputs, Inputs, Window, holds_signal
from picknet.picking.spec import ScanLayout
from picknet.settings import Settings
from picknet.signal.window import WindowSettings

_SILENT_TIMING = -50.0


class WindowNetworkSettings(Settings):
    window: WindowSettings = WindowSettings()


class WindowNetwork(Network):
    """A subclass writes `respond` once, and it serves both training and scanning."""

    def __init__(self, settings: WindowNetworkSettings) -> None:
        super().__init__()
        self.window = Window(settings.window)

    @abstractmethod
    def respond(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        """Per window: the probability of an onset at the pick, and a score that still varies where that is flat."""

    def forward(self, rows: Tensor) -> Tensor:
        """The probability for each row of inputs."""
        return self.respond(CutInputs(rows))[0]

    @property
    def layout(self) -> ScanLayout:
        return self.window.layout

    def scan(self, waveform: Tensor) -> dict[str, Tensor]:
        inputs = self.window.slide(waveform)
        probability, timing = self.respond(inputs)
        # NaN runs through the network, in the columns of the windows that hold it, and is dropped here.
        audible = holds_signal(inputs.energy)
        return {
            "probability": torch.where(audible, probability, 0.0).reshape(1, 1, -1),
            "timing": torch.where(audible, timing.clamp(min=_SILENT_TIMING), _SILENT_TIMING).reshape(1, 1, -1),
        }


class LogitNetwork(WindowNetwork):
    """A network that ends in one sigmoid unit, and so can learn by gradient descent."""

    @abstractmethod
    def logit(self, inputs: Inputs) -> Tensor: ...

    def respond(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        logit = self.logit(inputs)
        return logit.sigmoid(), logit


def squared_distances(inputs: Inputs, points: Tensor) -> Tensor:
    """(points, windows)"""
    return inputs.dot(-2 * points) + (points * points).sum(dim=1, keepdim=True) + inputs.squared_length()
