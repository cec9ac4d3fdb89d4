"""Rules without a gradient: prototypes move towards the patterns that they win, one pattern at a time."""

from abc import abstractmethod
from pathlib import Path

import numpy as np
import torch
from pydantic import Field

from picknet.errors import PicknetError
from picknet.networks.window_prototypes import PrototypeNetwork
from picknet.training.examples.window_patterns import Patterns
from picknet.training.rules.window_learner import WindowLearner
from picknet.training.rules.window_metric import MetricSettings, initialise_projection
from picknet.training.window_figures import draw_prototypes


class CompetitiveSettings(MetricSettings):
    final_rate_factor: float = Field(default=1.0, gt=0, le=1)
    """The learning rates shrink to this share of themselves by the last epoch."""


class CompetitiveLearner(WindowLearner):
    settings: CompetitiveSettings
    network: PrototypeNetwork

    @abstractmethod
    def adapt(self, inputs: np.ndarray, targets: np.ndarray) -> None:
        """Change the network's weights in place. NumPy is several times quicker than torch on arrays this small."""

    def initialise(self) -> None:
        initialise_projection(self, self.network, self.settings)
        # Prototypes that start among the data all get to win; random ones leave most units dead.
        samples = sample_rows(self.fixed_patterns.inputs, len(self.network.prototypes), self.weight_generator())
        self.network.prototypes.copy_(self.network.projected_rows(samples))

    @property
    def automatic_optimization(self) -> bool:
        return False

    def configure_optimizers(self) -> list:
        return []

    def on_fit_start(self) -> None:
        if self.device.type != "cpu" or self.trainer.world_size > 1:
            raise PicknetError('this rule takes one pattern at a time: set accelerator = "cpu" and devices = 1')

    def training_step(self, patterns: Patterns, _: int) -> None:
        self.adapt(self.network.projected_rows(patterns.inputs).numpy(), patterns.targets.numpy())

    def report(self, run_folder: Path) -> dict[str, float]:
        rows, shapes = self.fixed_patterns.inputs, self.network.prototypes.data
        winners = self.network.winners(rows)
        if self.network.projection:
            # A projected prototype has no shape in time, so the mean of the windows that it wins is drawn.
            shapes = torch.stack([rows[winners == unit].mean(dim=0) for unit in range(len(shapes))])
        draw_prototypes(self.network, shapes.numpy(), run_folder / "prototypes.png")
        return {"units": len(self.network.prototypes), "units_that_win": len(winners.unique())}


def sample_rows(rows: torch.Tensor, count: int, generator: torch.Generator) -> torch.Tensor:
    """At random, repeating a row only if there are too few."""
    order = torch.randperm(len(rows), generator=generator)
    return rows[order[torch.arange(count) % len(rows)]]
