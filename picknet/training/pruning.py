"""Magnitude pruning: cut the smallest weights, retrain, and repeat while the dev error allows."""

from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import torch
from pydantic import Field

from picknet.diagnostics import warn
from picknet.errors import PicknetError
from picknet.io.text.delimited import write_table
from picknet.networks.mlp import Mlp
from picknet.settings import Settings
from picknet.training.learner import FitStage


class PruningSettings(Settings):
    """Training goes on in steps, each of which cuts the weakest links and trains the rest again."""

    share: float = Field(default=0.3, gt=0, lt=1)
    """The share of the remaining links that each step cuts. A step always cuts at least one."""
    tolerance: float = Field(default=0.1, ge=0)
    """How far the dev error may rise, as a share of the unpruned network's, before the last step is undone."""
    max_links: int | None = Field(default=None, ge=2)
    """Prune until at most this many links remain. A warning says so if that costs more than the tolerance."""
    reinitialise: bool = False
    """Whether to train the surviving links again from random weights at the end, as Rengifo's thesis does."""


class PruningStep(NamedTuple):
    stage: str
    links: int
    hidden_units: int
    error: float


@dataclass(frozen=True)
class PruningHistory:
    unpruned: Mlp
    steps: list[PruningStep]
    kept: PruningStep
    error_limit: float

    def write(self, path: Path) -> None:
        table = pd.DataFrame(self.steps).rename(columns={"error": "dev_loss"})
        write_table(table.assign(kept=table["stage"] == self.kept.stage), path)


def prune(
    network: Mlp, error: float, fit: FitStage, settings: PruningSettings, generator: torch.Generator
) -> PruningHistory:
    """Prune `network`, which is trained and has the dev `error`, in place."""

    def describe(stage: str, error: float) -> PruningStep:
        return PruningStep(stage, network.link_count(), len(network.hidden_biases), error)

    unpruned, limit = deepcopy(network), error * (1 + settings.tolerance)
    kept = describe("main", error)
    steps = [kept]
    while True:
        earlier = deepcopy(network.state_dict())
        over_budget = settings.max_links is not None and kept.links > settings.max_links
        cut_smallest(network, _cut_count(kept.links, settings))
        if network.output_links.any(dim=0).all():
            stage = f"prune-{len(steps)}"
            steps.append(describe(stage, fit(stage)))
            if over_budget or steps[-1].error <= limit:
                kept = steps[-1]
                continue
        elif over_budget:
            raise PicknetError(f"pruning to {settings.max_links} links cuts an output off; raise max_links")
        network.load_state_dict(earlier)
        break
    if kept.error > limit:
        warn(f"keeping to {settings.max_links} links raised the dev error by {kept.error / error - 1:.0%}")
    if settings.reinitialise:
        network.randomise(generator)
        kept = describe("reinitialised", fit("reinitialised"))
        steps.append(kept)
    return PruningHistory(unpruned, steps, kept, limit)


def _cut_count(links: int, settings: PruningSettings) -> int:
    count = max(1, round(settings.share * links))
    if settings.max_links is not None and links > settings.max_links:
        return min(count, links - settings.max_links)
    return count


@torch.no_grad()
def cut_smallest(network: Mlp, count: int) -> None:
    """Cut the `count` links of least absolute weight, in either layer, and the units that this leaves unlinked."""
    hidden, output = network.link_weights
    sizes = torch.cat([hidden.flatten(), output.flatten()]).abs()
    cut = torch.zeros_like(sizes, dtype=torch.bool)
    cut[sizes.masked_fill(sizes == 0, torch.inf).argsort(stable=True)[:count]] = True
    hidden[cut[: hidden.numel()].view_as(hidden)] = 0.0
    output[cut[hidden.numel() :].view_as(output)] = 0.0
    network.remove_unlinked_units()
