"""Gradient descent on a window network's error, for the perceptron and the RBF network."""

from abc import abstractmethod
from typing import Any, Literal

import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional

from picknet.networks.window import CutInputs
from picknet.networks.window_network import LogitNetwork
from picknet.training.examples.window_patterns import Patterns
from picknet.training.rules.window_learner import WindowLearner, WindowRuleSettings
from picknet.training.rules.window_schedule import epoch_progress, shrunk


class GradientSettings(WindowRuleSettings):
    error: Literal["squared", "cross_entropy"] = "squared"
    """The error to minimise, as a mean over windows. Cross-entropy is taken less its value for a perfect answer."""
    optimiser: Literal["momentum", "adam"] = "momentum"
    """How the weights change: by gradient descent with momentum, or by Adam."""
    momentum: float = Field(default=0.0, ge=0, lt=1)
    """The share of the last change that is added to the next. For Adam, it is the decay of the mean gradient."""
    final_rate_factor: float = Field(default=1.0, gt=0, le=1)
    """The learning rates shrink to this share of themselves by the last epoch."""
    error_floor: float = Field(default=0.0, ge=0, lt=1)
    """A window whose output is already this near its target changes no weight."""


class GradientLearner(WindowLearner):
    settings: GradientSettings
    network: LogitNetwork

    @abstractmethod
    def parameter_groups(self) -> list[dict[str, Any]]:
        """Torch's groups of `params`, each with its own `lr`."""

    def configure_optimizers(self) -> torch.optim.Optimizer:
        groups = [group | {"initial_lr": group["lr"]} for group in self.parameter_groups()]
        if self.settings.optimiser == "adam":
            return torch.optim.Adam(groups, betas=(self.settings.momentum, 0.99))
        return torch.optim.SGD(groups, momentum=self.settings.momentum)

    def on_train_epoch_start(self) -> None:
        # Squared, so that most epochs run near the full rate.
        progress = epoch_progress(self) ** 2
        for group in self.trainer.optimizers[0].param_groups:
            group["lr"] = shrunk(group["initial_lr"], self.settings.final_rate_factor, progress)

    def training_step(self, patterns: Patterns, _: int) -> Tensor:
        loss = self.loss(patterns, error_floor=self.settings.error_floor)
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=len(patterns.targets))
        return loss

    def loss(self, patterns: Patterns, error_floor: float = 0.0) -> Tensor:
        logits = self.network.like_targets(self.network.logit(CutInputs(patterns.inputs)))
        if self.settings.error == "squared":
            errors = 0.5 * (logits.sigmoid() - patterns.targets).square()
        else:
            errors = functional.binary_cross_entropy_with_logits(logits, patterns.targets, reduction="none")
            # Less what a perfect answer would cost, so that a tolerance on this error means what it says.
            errors = errors - torch.special.entr(patterns.targets) - torch.special.entr(1 - patterns.targets)
        if error_floor:
            errors = errors * ((logits.sigmoid() - patterns.targets).abs() >= error_floor)
        return errors.mean()
