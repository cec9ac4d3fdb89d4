"""Learn the projection in which a network measures distances.

Among the raw inputs, two windows differ mostly by their noise. A few soft prototypes are therefore fitted to the
targets together with a linear map, and only the map is kept: in it, windows are near when their targets are.
"""

from collections.abc import Iterable
from itertools import chain

import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional

from picknet.networks.window import CutInputs
from picknet.networks.window_distance import DistanceNetwork, Projection, distances_less_length
from picknet.training.examples.window_patterns import Patterns
from picknet.training.rules.window_learner import WindowLearner, WindowRuleSettings
from picknet.training.rules.window_schedule import shrunk

_SOFT_PROTOTYPES = 64
_BATCH_SIZE = 256
_RATE, _FINAL_RATE_FACTOR = 0.02, 0.05
# The last mixture is this constant, in units of the others' spread, so that scaling to length 1 loses nothing.
_HEIGHT = 2.0


class MetricSettings(WindowRuleSettings):
    projection_epochs: int = Field(default=10, ge=1)
    """The number of epochs spent on the network's projection, if it has one, before the rule itself begins."""


def initialise_projection(learner: WindowLearner, network: DistanceNetwork, settings: MetricSettings) -> None:
    if network.projection:
        epochs = (learner.preparatory_patterns(epoch) for epoch in range(settings.projection_epochs))
        learn_projection(network.projection, epochs, settings.projection_epochs, learner.weight_generator())


@torch.enable_grad()
def learn_projection(
    projection: Projection, epochs: Iterable[Patterns], epoch_count: int, generator: torch.Generator
) -> None:
    first = next(epochs := iter(epochs))
    mean, (dimensions, input_count) = first.inputs.mean(dim=0), projection.weights.shape
    spread = (first.inputs - mean).square().mean().sqrt()
    weights = torch.randn(dimensions - 1, input_count, generator=generator) / (dimensions * input_count) ** 0.5

    def mixtures(rows: Tensor) -> Tensor:
        return (rows - mean) / spread @ weights.T

    chosen = torch.arange(_SOFT_PROTOTYPES) % len(first.targets)
    points, logits = mixtures(first.inputs[chosen]), first.targets[chosen].logit(0.1)
    optimiser = torch.optim.Adam([part.requires_grad_() for part in (weights, points, logits)], betas=(0.9, 0.99))
    for epoch, patterns in enumerate(chain([first], epochs)):
        optimiser.param_groups[0]["lr"] = shrunk(_RATE, _FINAL_RATE_FACTOR, (epoch / max(epoch_count - 1, 1)) ** 2)
        for rows, targets in patterns.batches(_BATCH_SIZE):
            shares = functional.softmin(distances_less_length(CutInputs(mixtures(rows)), points).T, dim=1)
            optimiser.zero_grad()
            functional.binary_cross_entropy((shares @ logits.sigmoid()).clamp(1e-6, 1 - 1e-6), targets).backward()
            optimiser.step()

    with torch.no_grad():
        scaled = weights / spread / mixtures(first.inputs).var(dim=0).sum().sqrt()
        projection.weights.copy_(functional.pad(scaled, (0, 0, 0, 1)))
        projection.biases.copy_(functional.pad(-scaled @ mean, (0, 1), value=_HEIGHT))
