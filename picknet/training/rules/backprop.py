"""Backpropagation for the perceptron, with optional magnitude pruning."""

from pathlib import Path

import torch
from pydantic import Field

from picknet.networks.mlp import Mlp
from picknet.training.learner import FitStage
from picknet.training.pruning import PruningHistory, PruningSettings, prune
from picknet.training.rules.descent import Descent, DescentSettings
from picknet.training.window_figures import draw_pruning, draw_weights


class BackpropSettings(DescentSettings):
    """Backpropagation, with optional pruning. It trains the model `mlp`."""

    rate: float = Field(default=0.7, gt=0)
    momentum: float = Field(default=0.7, ge=0, lt=1)
    l1_penalty: float = Field(default=0.0, ge=0)
    """This times each absolute weight is added to the error. It makes idle links small, which pruning relies on."""
    pruning: PruningSettings | None = None
    """If this table is given, the trained network is then pruned."""


class Backprop(Descent):
    settings_type = BackpropSettings
    network_type = Mlp
    settings: BackpropSettings
    network: Mlp
    history: PruningHistory | None = None

    def initialise(self) -> None:
        self.network.randomise(self.weight_generator())

    @torch.no_grad()
    def on_before_optimizer_step(self, _: torch.optim.Optimizer) -> None:
        for weights in self.network.link_weights:
            signs = weights.sign()
            # A cut link has sign 0, so it gets no gradient and stays cut.
            weights.grad.mul_(signs.abs()).add_(signs, alpha=self.settings.l1_penalty)

    def learn(self, fit: FitStage) -> None:
        def fit_on_new_windows(name: str) -> float:
            self.stage_number += 1
            return fit(name)

        error = fit("main")
        if self.settings.pruning:
            self.history = prune(
                self.network, error, fit_on_new_windows, self.settings.pruning, self.weight_generator()
            )

    def report(self, run_folder: Path) -> dict[str, float]:
        numbers = {"links": self.network.link_count(), "hidden_units": len(self.network.hidden_biases)}
        if self.history is None:
            draw_weights({"Trained": self.network}, run_folder / "weights.png")
            return dict(numbers)
        draw_weights({"Before pruning": self.history.unpruned, "After": self.network}, run_folder / "weights.png")
        draw_pruning(self.history, run_folder / "pruning.png")
        self.history.write(run_folder / "pruning.csv")
        first, kept = self.history.steps[0], self.history.kept
        return numbers | {"unpruned_links": first.links, "unpruned_dev_loss": first.error, "dev_loss": kept.error}


LEARNER = Backprop
