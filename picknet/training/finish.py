"""Turn learnt weights into a picker: thresholds and uncertainties from dev, the ONNX file, and the run's results."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from picknet.dataset.store import Dataset
from picknet.evaluation.overlap import MOST_FINGERPRINTS, event_fingerprints
from picknet.evaluation.score import score_picker
from picknet.evaluation.thresholds import choose_thresholds
from picknet.picking.models import MODEL_FILE, load_picker
from picknet.picking.picker import Picker
from picknet.picking.spec import PickerSpec, TrainingData
from picknet.training.calibration import uncertainty_scales
from picknet.training.checkpoints import write_tensors
from picknet.training.export import write_onnx
from picknet.training.learner import Learner
from picknet.training.run_folder import WEIGHTS_FILE, Run
from picknet.training.stages import CHECKPOINT_FOLDER


def finish_run(run: Run, learner: Learner, name: str, start: Run | None) -> Run:
    network, datasets = learner.network, learner.datasets
    write_tensors(run.folder / WEIGHTS_FILE, network.state_dict())
    spec = PickerSpec(
        **network.layout.model_dump(),
        name=name,
        kind=run.recipe.model,
        thresholds=dict.fromkeys(network.layout.phases, 0.5) | (start.spec.thresholds if start else {}),
        separation_s=run.recipe.picking.separation_s,
        parameters=network.parameter_count(),
        trained_on=_training_data(datasets, start),
    )
    draft = run.folder / CHECKPOINT_FOLDER / "draft.onnx"
    write_onnx(network, spec, {}, draft)
    picker = _tuned(draft, run, datasets)
    score = score_picker(picker, datasets, "dev")
    scale = (start.record.uncertainty_scale if start else {}) | uncertainty_scales(score.matched)
    results = learner.report(run.folder) | {
        "dev_score": score.score,
        "dev_labels": len(score.outcomes),
        "dev_false_picks_per_hour": score.false_picks_per_hour,
    }
    if start:
        # The starting model gets thresholds from the same dev split, so that only the weights are compared.
        before = score_picker(_tuned(start.folder / MODEL_FILE, run, datasets), datasets, "dev")
        results |= {"start_dev_score": before.score, "start_dev_false_picks_per_hour": before.false_picks_per_hour}
    write_onnx(network, picker.spec, scale, run.folder / MODEL_FILE)
    known = {key: float(value) for key, value in results.items() if math.isfinite(value)}
    record = run.record.model_copy(update={"picker": picker.spec, "uncertainty_scale": scale, "results": known})
    finished = replace(run, record=record)
    finished.save()
    shutil.rmtree(run.folder / CHECKPOINT_FOLDER)
    return finished


def _tuned(model: Path, run: Run, datasets: Sequence[Dataset]) -> Picker:
    picker, settings = load_picker(model), run.recipe.picking
    if set(picker.spec.phases) - set(settings.thresholds):
        cap = settings.max_false_picks_per_hour
        picker = picker.with_thresholds(choose_thresholds(picker, datasets, max_false_picks_per_hour=cap))
    return picker.with_thresholds(settings.thresholds)


def _training_data(datasets: Sequence[Dataset], start: Run | None) -> TrainingData:
    earlier = start.spec.trained_on if start else TrainingData()
    fingerprints = {*earlier.event_fingerprints[:MOST_FINGERPRINTS], *event_fingerprints(datasets, ("train", "dev"))}
    return TrainingData(
        datasets=tuple(dict.fromkeys([*earlier.datasets, *(dataset.name for dataset in datasets)])),
        event_fingerprints=tuple(sorted(fingerprints)),
    )


def summary(run: Run) -> str:
    """What a finished run achieved, in a few lines."""
    results, spec = run.record.results, run.spec
    thresholds = ", ".join(f"{phase} {value:.3f}" for phase, value in spec.thresholds.items())
    lines = [f"{run.folder}: {spec.kind}, {spec.parameters:,} parameters, thresholds {thresholds}"]
    if "dev_score" in results:
        lines.append(f"On {results['dev_labels']:.0f} dev labels: {_dev_figures(results, 'dev')}")
    if "start_dev_score" in results:
        gain = results["dev_score"] - results["start_dev_score"]
        verdict = "beats" if gain > 0 else "does not beat"
        lines.append(f"The starting model, {run.record.started_from}: {_dev_figures(results, 'start_dev')}")
        lines.append(f"The result {verdict} the starting model on dev ({gain:+.3f}).")
    return "\n".join(lines)


def _dev_figures(results: dict[str, float], prefix: str) -> str:
    rate = results.get(f"{prefix}_false_picks_per_hour")
    false_picks = "" if rate is None else f", {rate:.1f} false picks per station-hour"
    return f"score {results[f'{prefix}_score']:.3f}{false_picks}"
