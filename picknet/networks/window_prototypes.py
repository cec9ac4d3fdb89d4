"""Networks that answer with the response of the prototype nearest to the window."""

import torch
from pydantic import Field
from torch import Tensor, nn

from picknet.networks.window import CutInputs, Inputs
from picknet.networks.window_network import WindowNetwork, WindowNetworkSettings, squared_distances

# Small enough that distance only orders the windows which get the same response.
_DISTANCE_WEIGHT = 0.05


class PrototypeSettings(WindowNetworkSettings):
    tie_margin: float = Field(default=0.002, gt=0)
    """Units whose squared distance is within this of the winner's share its answer, the nearer the more.

    It is relative to the window's squared length. Even the smallest margin keeps rounding from flipping the answer.
    """


class PrototypeNetwork(WindowNetwork):
    def __init__(self, settings: PrototypeSettings, unit_count: int) -> None:
        super().__init__(settings)
        self.tie_margin = settings.tie_margin
        prototypes = nn.functional.normalize(torch.randn(unit_count, self.window.input_count))
        self.prototypes = nn.Parameter(prototypes, requires_grad=False)
        self.responses = nn.Parameter(torch.zeros(unit_count), requires_grad=False)

    def winners(self, rows: Tensor) -> Tensor:
        return squared_distances(CutInputs(rows), self.prototypes).argmin(dim=0)

    def respond(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        distances = squared_distances(inputs, self.prototypes)
        nearest, scale = distances.amin(dim=0), inputs.squared_length()
        shares = torch.relu(nearest + self.tie_margin * scale - distances)
        answer, total = torch.stack([self.responses, torch.ones_like(self.responses)]) @ shares
        probability = answer / total
        return probability, probability - _DISTANCE_WEIGHT * nearest / scale
