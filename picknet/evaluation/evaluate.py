"""`picknet evaluate` as a function."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from picknet.diagnostics import report_skip, reporting, warn
from picknet.errors import PicknetError, UsageError
from picknet.evaluation.assessment import Assessment, Assessor, Comparison
from picknet.evaluation.compared import (
    ComparedPicker,
    compared_baselines,
    compared_models,
    with_dev_thresholds,
    with_distinct_names,
)
from picknet.evaluation.metrics import MEASURES, collect_metrics
from picknet.evaluation.peers import PeerPicks, read_peers
from picknet.evaluation.reference import Datasets, Reference, build_reference, open_datasets
from picknet.evaluation.report.tables import summary
from picknet.evaluation.thresholds import check_cap
from picknet.io.atomic import write_text
from picknet.picking.models import Model

METRICS_FILE = "metrics.json"
REPORT_FILE = "report.html"


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    metrics: dict[str, Any]
    """Everything that was measured: the content of metrics.json."""

    @property
    def table(self) -> pd.DataFrame:
        """A row per picker, best first and indexed by name: each headline figure and the ends of its 95 % interval."""
        columns = {
            measure + suffix: [picker[measure][key] for picker in self.metrics["pickers"]]
            for measure in (*MEASURES, "false_picks_per_hour")
            for key, suffix in (("value", ""), ("low", "_low"), ("high", "_high"))
        }
        names = pd.Index([picker["name"] for picker in self.metrics["pickers"]], name="picker")
        return pd.DataFrame(columns, index=names, dtype=float)

    @property
    def verdict(self) -> list[str]:
        return list(self.metrics["verdict"])

    def __repr__(self) -> str:
        table = summary(self.metrics)
        key = "P 0.1 ... S 0.5: F1 within so many seconds. P timing: mean error in samples at 60 Hz."
        return "\n".join([table.to_string(index=False), key, "", *self.verdict])


@reporting()
def evaluate(
    datasets: Datasets,
    models: Model | Sequence[Model] = (),
    *,
    picks: PeerPicks = (),
    out: str | Path | None = None,
    dev: Datasets = (),
    split: str = "test",
    coarse_sources: Collection[str] = (),
    choose_thresholds: bool = False,
    max_false_picks_per_hour: float | None = None,
) -> Evaluation:
    """Score models and other programs' picks beside STA/LTA, and write metrics.json and report.html into `out`.

    Each dataset is one source of the score. With neither `models` nor `picks`, the default picker is scored. `picks`
    are files, a table, or a mapping from a program's name to its picks. STA/LTA is tuned on the dev split of `dev`, or
    else of `datasets`; models keep the thresholds in their files unless `choose_thresholds` is set. Thresholds chosen
    here keep to `max_false_picks_per_hour` on dev. Of `coarse_sources`, only the 0.5 s cells count.
    """
    check_cap(max_false_picks_per_hour)
    _check_folder(out)
    coarse_sources = [coarse_sources] if isinstance(coarse_sources, str) else coarse_sources
    reference = _scored_reference(datasets, split, coarse_sources)
    models = [models] if isinstance(models, str) or not isinstance(models, Sequence) else models
    peers = [
        ComparedPicker(name, "picks", "the program", found) for name, found in read_peers(picks, reference).items()
    ]
    pickers = [*compared_models(models if models or peers else [None]), *peers]
    tuning = _dev_reference(dev, reference, needed=choose_thresholds or max_false_picks_per_hour is not None)
    if tuning and choose_thresholds:
        pickers = [with_dev_thresholds(compared, tuning, max_false_picks_per_hour) for compared in pickers]
    pickers = with_distinct_names([*compared_baselines(tuning, max_false_picks_per_hour), *pickers])

    assessor = Assessor(reference)
    comparison = Comparison(assessor, split, sorted(map(assessor.assess, pickers), key=_rank))
    metrics = collect_metrics(comparison)
    for message in (*metrics["cautions"], *metrics["notes"]):
        warn(message)
    if out is not None:
        _write(comparison, metrics, Path(out))
    return Evaluation(metrics)


def _check_folder(out: str | Path | None) -> None:
    if out is not None and Path(out).exists() and not Path(out).is_dir():
        raise UsageError(f"{out}: is a file, and a folder is needed for {METRICS_FILE} and {REPORT_FILE}")


def _scored_reference(datasets: Datasets, split: str, coarse_sources: Collection[str]) -> Reference:
    opened = open_datasets(datasets)
    if not opened:
        raise UsageError("name at least one dataset to evaluate on")
    empty = [str(dataset.path) for dataset in opened if not len(dataset.indices(split))]
    if len(empty) == len(opened):
        raise PicknetError(f"{', '.join(empty)}: no records in the {split} split; see --split, or build it again")
    for path in empty:
        report_skip(path, f"no records in the {split} split")
    reference = build_reference(opened, split, coarse_sources=coarse_sources)
    if not reference.used_records:
        raise PicknetError(f"{opened[0].path}: the {split} split has neither labels nor noise")
    return reference


def _dev_reference(dev: Datasets, scored: Reference, *, needed: bool) -> Reference | None:
    named = open_datasets(dev)
    reference = build_reference(named or scored.datasets, "dev")
    if not reference.labels.empty:
        return reference
    if named or needed:
        paths = ", ".join(str(dataset.path) for dataset in reference.datasets)
        raise PicknetError(
            f"{paths}: no labels in the dev split to choose thresholds on; give --dev a set that has some"
        )
    return None


def _rank(item: Assessment) -> tuple[float, float]:
    return np.nan_to_num(-item.measure("score")[0]), np.nan_to_num(item.false_picks_per_hour.value, nan=np.inf)


def _write(comparison: Comparison, metrics: dict[str, Any], out: Path) -> None:
    # Matplotlib is slow to import, and not needed unless there is a report to write.
    from picknet.evaluation.report.page import render_report

    page = render_report(comparison, metrics)
    write_text(out / METRICS_FILE, json.dumps(metrics, indent=1, ensure_ascii=False, allow_nan=False) + "\n")
    write_text(out / REPORT_FILE, page)
