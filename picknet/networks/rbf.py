"""A radial basis function network: Gaussian units under one sigmoid output."""

import torch
from pydantic import Field
from torch import Tensor, nn

from picknet.networks.window import Inputs
from picknet.networks.window_network import LogitNetwork, WindowNetworkSettings, squared_distances

# Further out a Gaussian is too small to matter, and arithmetic on its denormal values is slow.
_LOWEST_EXPONENT = -40.0


class RbfSettings(WindowNetworkSettings):
    units: int = Field(default=80, ge=1, le=4096)
    direct_links: bool = False
    """Also link every input straight to the output."""


class Rbf(LogitNetwork):
    """Unit j answers exp(-sharpness[j] * |window - centres[j]|^2)."""

    settings_type = RbfSettings

    def __init__(self, settings: RbfSettings) -> None:
        super().__init__(settings)
        input_count = self.window.input_count
        self.centres = nn.Parameter(nn.functional.normalize(torch.randn(settings.units, input_count)))
        self.sharpness = nn.Parameter(torch.ones(settings.units))
        self.output_weights = nn.Parameter(torch.zeros(settings.units))
        self.output_bias = nn.Parameter(torch.zeros(()))
        self.direct_weights = nn.Parameter(torch.zeros(input_count)) if settings.direct_links else None

    def activations(self, inputs: Inputs) -> Tensor:
        """(units, windows)"""
        exponents = -self.sharpness.abs()[:, None] * squared_distances(inputs, self.centres)
        return exponents.clamp(_LOWEST_EXPONENT, 0.0).exp()

    def logit(self, inputs: Inputs) -> Tensor:
        total = self.output_weights[None] @ self.activations(inputs)
        if self.direct_weights is not None:
            total = total + inputs.dot(self.direct_weights[None])
        return total.flatten() + self.output_bias


NETWORK = Rbf
