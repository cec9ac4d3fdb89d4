"""Check that the thesis's recipes converge: train each for a thirtieth of its length, all of it, and twice it.

BUILT is what build_corpus.py wrote. The errors are mean squares on the windows of one source, after the last pass.
"""

import argparse
from pathlib import Path

import torch
from sklearn.metrics import roc_auc_score
from train_classical import datasets_for

from picknet.dataset.store import open_dataset
from picknet.training.recipe import Recipe, merged, parse_overrides, read_recipe, shipped_recipes
from picknet.training.registry import build_learner, build_network
from picknet.training.stages import build_trainer, quiet_lightning

LENGTH_FACTORS = (1 / 30, 1, 2)


def measure(name: str, tables: dict, built: Path, factor: float) -> str:
    epochs = max(1, round(factor * tables["trainer"]["max_epochs"]))
    recipe = Recipe.parse(merged(tables, {"trainer": {"max_epochs": epochs}}), name)
    datasets = [open_dataset(path) for path in datasets_for(name, built)]
    learner = build_learner(recipe, build_network(recipe, name), datasets, name)
    learner.initialise()
    build_trainer(recipe, name, logger=False, enable_checkpointing=False).fit(learner)
    train, dev = learner.fixed_patterns, learner.dev_patterns
    with torch.no_grad():
        errors = [(learner.network(rows) - targets).square().mean() for rows, targets in (train, dev)]
        area = roc_auc_score(dev.targets, learner.network(dev.inputs))
    passes = epochs * learner.settings.passes_per_epoch
    return f"{name}: {passes:,} passes, train error {errors[0]:.3f}, dev error {errors[1]:.3f}, dev ROC area {area:.2f}"


def main() -> None:
    names = [name for name in shipped_recipes() if name.endswith("-thesis")]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("built", type=Path, metavar="BUILT")
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="RECIPE")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a recipe's setting")
    arguments = parser.parse_args()
    with quiet_lightning():
        for name in arguments.only:
            tables = merged(read_recipe(shipped_recipes()[name], None), parse_overrides(arguments.set))
            for factor in LENGTH_FACTORS:
                print(measure(name, tables, arguments.built, factor), flush=True)


if __name__ == "__main__":
    main()
