"""Rules without a gradient: prototypes move towards the patterns that they win, one pattern at a time."""

from abc import abstractmethod
from pathlib import Path

import numpy as np
import torch
from pydantic import Field

from picknet.errors import PicknetError
from picknet.networks.window_prototypes import PrototypeNetwork
from picknet.training.examples.window_patterns import Patterns
from picknet.training.rules.window_learner import WindowLearner, WindowRuleSettings
from picknet.training.window_figures import draw_prototypes


class CompetitiveSettings(WindowRuleSettings):
    final_rate_factor: float = Field(default=1.0, gt=0, le=1)
    """Rates shrink to this share of themselves by the last epoch."""


class CompetitiveLearner(WindowLearner):
    network: PrototypeNetwork

    @abstractmethod
    def adapt(self, inputs: np.ndarray, targets: np.ndarray) -> None:
        """Change the network's weights in place. NumPy is several times quicker than torch on arrays this small."""

    def initialise(self) -> None:
        # Prototypes that start among the data all get to win; random ones leave most units dead.
        samples = sample_rows(self.fixed_patterns.inputs, len(self.network.prototypes), self.weight_generator())
        self.network.prototypes.copy_(samples)

    @property
    def automatic_optimization(self) -> bool:
        return False

    def configure_optimizers(self) -> list:
        return []

    def on_fit_start(self) -> None:
        if self.device.type != "cpu" or self.trainer.world_size > 1:
            raise PicknetError('this rule takes one pattern at a time: set accelerator = "cpu" and devices = 1')

    def training_step(self, patterns: Patterns, _: int) -> None:
        self.adapt(patterns.inputs.numpy(), patterns.targets.numpy())

    def report(self, run_folder: Path) -> dict[str, float]:
        draw_prototypes(self.network, run_folder / "prototypes.png")
        winners = self.network.winners(self.fixed_patterns.inputs)
        return {"units": len(self.network.prototypes), "units_that_win": len(winners.unique())}


def sample_rows(rows: torch.Tensor, count: int, generator: torch.Generator) -> torch.Tensor:
    """At random, repeating a row only if there are too few."""
    order = torch.randperm(len(rows), generator=generator)
    return rows[order[torch.arange(count) % len(rows)]]
