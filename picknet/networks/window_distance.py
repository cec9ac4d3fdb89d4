"""What the networks that compare a window with stored points have in common."""

import torch
from pydantic import Field
from torch import Tensor, nn

from picknet.networks.window import CutInputs, Inputs, UnitInputs
from picknet.networks.window_network import WindowNetwork, WindowNetworkSettings


class DistanceSettings(WindowNetworkSettings):
    projection: int | None = Field(default=None, ge=2, le=256)
    """Measure distances between this many learnt mixtures of the inputs, since raw inputs differ mostly by noise."""


class Projection(nn.Module):
    """A linear map of the inputs, scaled to length 1."""

    def __init__(self, input_count: int, dimensions: int) -> None:
        super().__init__()
        self.weights = nn.Parameter(torch.randn(dimensions, input_count) / input_count**0.5)
        self.biases = nn.Parameter(torch.ones(dimensions))

    def forward(self, inputs: Inputs) -> UnitInputs:
        mixtures = inputs.dot(self.weights) + self.biases[:, None]
        return UnitInputs((mixtures / (mixtures * mixtures).sum(dim=0).sqrt()).T)


class DistanceNetwork(WindowNetwork):
    def __init__(self, settings: DistanceSettings) -> None:
        super().__init__(settings)
        self.dimensions = settings.projection or self.window.input_count
        self.projection = Projection(self.window.input_count, self.dimensions) if settings.projection else None

    def project(self, inputs: Inputs) -> Inputs:
        """The windows, in the space where the network keeps its points."""
        return self.projection(inputs) if self.projection else inputs

    @torch.no_grad()
    def projected_rows(self, rows: Tensor) -> Tensor:
        return self.projection(CutInputs(rows)).rows.contiguous() if self.projection else rows


def distances_less_length(inputs: Inputs, points: Tensor) -> Tensor:
    """(points, windows): the squared distance less the window's squared length, which is the same for every point."""
    return inputs.dot(-2 * points) + (points * points).sum(dim=1, keepdim=True)


def squared_distances(inputs: Inputs, points: Tensor) -> Tensor:
    """(points, windows)"""
    return distances_less_length(inputs, points) + inputs.squared_length()
