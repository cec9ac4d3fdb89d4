"""What the networks that classify one window at a time have in common."""

from abc import abstractmethod

import torch
from torch import Tensor

from picknet.networks.band_window import BandWindow
from picknet.networks.base import Network
from picknet.networks.sample_window import SampleWindow
from picknet.networks.window import CutInputs, Inputs, Window
from picknet.picking.spec import ScanLayout
from picknet.settings import Settings
from picknet.signal.window import WindowSettings

_SILENT_TIMING = -50.0


class WindowNetworkSettings(Settings):
    window: WindowSettings = WindowSettings()
    """The window through which the network sees a record."""


class WindowNetwork(Network):
    """A subclass writes `respond` once, and it serves both training and scanning."""

    def __init__(self, settings: WindowNetworkSettings) -> None:
        super().__init__()
        self.window: Window = (BandWindow if settings.window.band_edges_hz else SampleWindow)(settings.window)
        self.phase_count = len(settings.window.phases)
        self.phase_shape = () if self.phase_count == 1 else (self.phase_count,)
        """The axis of the weights and targets that differ by phase. A network of one phase has none."""

    @abstractmethod
    def respond(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        """The probability of an onset at the pick, and a score that still varies where that is flat.

        Both are (phases, windows).
        """

    def forward(self, rows: Tensor) -> Tensor:
        """The probability for each row of inputs, shaped like the targets."""
        return self.like_targets(self.respond(CutInputs(rows))[0])

    def like_targets(self, values: Tensor) -> Tensor:
        """From (phases, windows) to (windows, *phase_shape)."""
        return values.reshape(self.phase_count, -1).T.reshape(-1, *self.phase_shape)

    @property
    def layout(self) -> ScanLayout:
        return self.window.layout

    def scan(self, waveform: Tensor) -> dict[str, Tensor]:
        inputs, audible = self.window.slide(waveform)
        probability, timing = self.respond(inputs)
        shape = 1, self.phase_count, -1
        # NaN runs through the network, in the columns of the windows that hold it, and is dropped here.
        return {
            "probability": torch.where(audible, probability, 0.0).reshape(shape),
            "timing": torch.where(audible, timing.clamp(min=_SILENT_TIMING), _SILENT_TIMING).reshape(shape),
        }


class LogitNetwork(WindowNetwork):
    """A network that ends in a sigmoid unit for each phase, and so can learn by gradient descent."""

    @abstractmethod
    def logit(self, inputs: Inputs) -> Tensor:
        """(phases, windows); for one phase, (windows,) will do."""

    def respond(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        logit = self.logit(inputs)
        return logit.sigmoid(), logit
