"""Plain gradient descent on every parameter: the rule for any window network that ends in a logit."""

from typing import Any, ClassVar

from pydantic import PositiveFloat

from picknet.networks.window_network import LogitNetwork
from picknet.training.rules.window_gradient import GradientLearner, GradientSettings


class DescentSettings(GradientSettings):
    """Plain gradient descent on every parameter. It trains the models `mlp` and `rbf`."""

    rate: PositiveFloat = 0.01
    """The learning rate, by which the gradient is multiplied."""


class Descent(GradientLearner):
    settings_type = DescentSettings
    network_type: ClassVar[type] = LogitNetwork
    settings: DescentSettings

    def parameter_groups(self) -> list[dict[str, Any]]:
        return [{"params": list(self.network.parameters()), "lr": self.settings.rate}]


LEARNER = Descent
