"""`picknet train`: from datasets and a recipe to a run folder."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch.utilities import rank_zero_only
from threadpoolctl import threadpool_limits

from picknet.dataset.store import Dataset
from picknet.diagnostics import reporting, warn
from picknet.errors import PicknetError, UsageError
from picknet.evaluation.reference import Datasets, open_datasets
from picknet.io.atomic import check_replaceable, replace_directory
from picknet.settings import required_path
from picknet.training.finish import finish_run
from picknet.training.recipe import Recipe, find_recipe, merged, read_recipe, shipped_recipes
from picknet.training.registry import build_learner, build_network, model_names
from picknet.training.run_folder import RECIPE_FILE, RECORD_FILE, DataRecord, Run, RunRecord, library_versions, open_run
from picknet.training.stages import build_trainer, fit_stage, keep_freed_memory, quiet_lightning


@reporting()
def train(
    datasets: Datasets,
    model: str | None = None,
    out: str | Path | None = None,
    *,
    recipe: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    start_from: str | Path | None = None,
    resume: bool = False,
    force: bool = False,
) -> Run:
    """Train on the train splits, choose thresholds on the dev splits, and leave a run folder at `out`.

    `model` may be left out when `recipe` or `start_from` says which it is. `recipe` is a file or the name of a shipped
    one, and `overrides` holds tables that are laid over it. `start_from` is a run folder or a shipped model.
    """
    out, opened = required_path(out, "out"), _training_datasets(datasets)
    earlier = _run_to_resume(out) if resume else None
    if earlier:
        start_from = start_from or earlier.record.started_from
        recipe = recipe or earlier.folder / RECIPE_FILE
    start = None if start_from is None else open_run(start_from)
    chosen, origin = _choose_recipe(model, recipe, overrides or {}, start)
    record = RunRecord(
        versions=library_versions(),
        data=tuple(map(DataRecord.of, opened)),
        started_from=None if start_from is None else str(start_from),
    )
    if earlier:
        _check_same_run(earlier, chosen, record)
    if earlier and earlier.record.picker:
        warn(f"{out}: had already finished, so there is nothing to resume")
        return _put_in_place(earlier, out)
    # With several devices, Lightning starts this program again for each; only the first may touch the folder.
    is_first_process = rank_zero_only.rank == 0
    if is_first_process and not earlier:
        check_replaceable(out, marker=RECORD_FILE, force=force)

    # NumPy's threads would take the cores from torch's, for matrices too small to gain from them.
    with quiet_lightning(), threadpool_limits(1, "blas"):
        keep_freed_memory()
        torch.manual_seed(chosen.seed)
        learner = build_learner(
            chosen, start.load_network() if start else build_network(chosen, origin), opened, origin
        )
        build_trainer(chosen, origin, logger=False)
        if not start:
            learner.initialise()
        if not is_first_process:
            learner.learn(partial(fit_stage, learner, chosen, _working_folder(out)))
            raise SystemExit(0)
        run = earlier or _begin_run(out, chosen, record)
        learner.learn(partial(fit_stage, learner, chosen, run.folder))
    return _put_in_place(finish_run(run, learner, out.resolve().name, start), out)


def _training_datasets(datasets: Datasets) -> list[Dataset]:
    opened = list(open_datasets(datasets))
    if not opened:
        raise UsageError("training needs at least one dataset")
    for split in ("train", "dev"):
        if not any((dataset.labels()["split"] == split).any() for dataset in opened):
            paths = ", ".join(str(dataset.path) for dataset in opened)
            raise PicknetError(f"{paths}: no labels in the {split} split; training needs both train and dev")
    return opened


def _choose_recipe(
    model: str | None, recipe: str | Path | None, overrides: Mapping[str, Any], start: Run | None
) -> tuple[Recipe, Path]:
    if start and model not in (None, start.spec.kind):
        raise UsageError(f"--model {model} contradicts --from, which is a {start.spec.kind}")
    model = start.spec.kind if start else model
    if model is None and recipe is None:
        raise UsageError(f"say which model to train with --model: one of {', '.join(model_names())}")
    if model is not None and model not in model_names():
        raise UsageError(f"--model must be one of {', '.join(model_names())}, not {model!r}")
    default = shipped_recipes().get(f"{model}-finetune") if start else None
    default = default or (start.folder / RECIPE_FILE if start else shipped_recipes().get(str(model)))
    path = find_recipe(recipe or default or str(model))
    tables = merged(read_recipe(path, default), overrides)
    if start:
        # The weights fit only the network that they were learnt in.
        tables["network"] = start.recipe.network
    chosen = Recipe.parse({"model": model} | tables, path)
    if model not in (None, chosen.model):
        raise UsageError(f"{path}: is a recipe for {chosen.model}, not for {model}")
    return chosen, path


def _replacement_folder(out: Path) -> Path:
    """Where a run that is to replace `out` is made, so that a kill does not cost the earlier one."""
    return out.resolve().with_name(f"{out.resolve().name}.new")


def _working_folder(out: Path) -> Path:
    return _replacement_folder(out) if (_replacement_folder(out) / RECORD_FILE).exists() and out.exists() else out


def _run_to_resume(out: Path) -> Run | None:
    if (_working_folder(out) / RECORD_FILE).exists():
        return open_run(_working_folder(out))
    warn(f"{out}: holds no run to resume, so training starts from the beginning")
    return None


def _check_same_run(earlier: Run, recipe: Recipe, record: RunRecord) -> None:
    differences = {
        "recipe": earlier.recipe != recipe,
        "data": [data.digest for data in earlier.record.data] != [data.digest for data in record.data],
        "starting model": earlier.record.started_from != record.started_from,
    }
    if changed := [what for what, differs in differences.items() if differs]:
        raise PicknetError(
            f"{earlier.folder}: cannot be resumed with another {' or '.join(changed)} than it began with"
        )


def _begin_run(out: Path, recipe: Recipe, record: RunRecord) -> Run:
    folder = out
    if (out / RECORD_FILE).exists():
        folder = _replacement_folder(out)
        check_replaceable(folder, marker=RECORD_FILE, force=True)
        shutil.rmtree(folder, ignore_errors=True)
    run = Run(folder, recipe, record)
    run.save()
    return run


def _put_in_place(run: Run, out: Path) -> Run:
    if run.folder.resolve() != out.resolve():
        replace_directory(run.folder, out.resolve())
    return replace(run, folder=out)
