"""What TensorBoard shows beside the losses: F1 on dev, residuals, and example waveforms with their curves."""

import time
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np
import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import Callback
from lightning.pytorch.loggers import TensorBoardLogger
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from torch.utils.tensorboard import SummaryWriter

from picknet.dataset.record import Record
from picknet.dataset.store import Dataset
from picknet.diagnostics import captured_notices
from picknet.evaluation.reference import Reference, build_reference
from picknet.evaluation.scan import gather, record_columns
from picknet.evaluation.score import Score, count_cells, score_picks
from picknet.networks.base import Network
from picknet.picking.picker import Picker
from picknet.picking.spec import PickerSpec
from picknet.signal.conditioning import condition

_MOST_RECORDS, _EXAMPLES = 40, 3
_SHORTEST_PAUSE_S, _PAUSE_PER_COST = 5.0, 15
_MARGIN_S = 8.0
_COLOURS = {"P": "tab:blue", "S": "tab:red"}


class _NetworkPicker(Picker):
    """Runs a network in torch, as it stands in the middle of training."""

    def __init__(self, network: Network, spec: PickerSpec) -> None:
        self.network, self.spec = network, spec

    @torch.no_grad()
    def curves(self, waveform: np.ndarray) -> dict[str, np.ndarray]:
        device = next(iter(self.network.state_dict().values())).device
        curves = self.network.scan(torch.tensor(waveform[None], device=device))
        return {name: curve[0].float().cpu().numpy() for name, curve in curves.items()}


class Dashboard(Callback):
    """Picks a sample of dev after an epoch, at the thresholds of `spec`, as often as costs little of the run's time."""

    def __init__(self, network: Network, spec: PickerSpec, datasets: Sequence[Dataset]) -> None:
        self.picker, self.datasets = _NetworkPicker(network, spec), datasets
        self.due_s = time.monotonic() + _SHORTEST_PAUSE_S

    @cached_property
    def dev(self) -> Reference:
        return build_reference(self.datasets, "dev", max_records=-(-_MOST_RECORDS // len(self.datasets)))

    def on_train_epoch_end(self, trainer: Trainer, learner: LightningModule) -> None:
        began_s = time.monotonic()
        if not trainer.is_global_zero or began_s < self.due_s:
            return
        network, was_training = self.picker.network, self.picker.network.training
        network.eval()
        # The run's end scans dev again, and says then what cannot be picked.
        with captured_notices():
            parts = [record_columns(self.picker.pick(one.to_stream()), n, one.start.ns) for n, one in self.dev]
            writer = cast(TensorBoardLogger, trainer.logger).experiment
            _show(writer, self.picker, self.dev, score_picks(gather(parts), self.dev), trainer.global_step)
        network.train(was_training)
        self.due_s = time.monotonic() + max(_SHORTEST_PAUSE_S, _PAUSE_PER_COST * (time.monotonic() - began_s))


def show_result(run_folder: Path, picker: Picker, dev: Reference, score: Score) -> None:
    """The finished picker on all of dev, as the TensorBoard run `result`."""
    with SummaryWriter(run_folder / "logs" / "result") as writer, captured_notices():
        _show(writer, picker, dev, score, 0)


def _show(writer: SummaryWriter, picker: Picker, dev: Reference, score: Score, step: int) -> None:
    if dev.labels.empty:
        return
    writer.add_scalar("dev/score", score.score, step)
    for cell in count_cells(score.outcomes).itertuples():
        writer.add_scalar(f"dev_f1/{cell.phase}_within_{cell.tolerance_s:g}_s", cell.f1, step)
    for phase, residuals_s in score.matched.groupby("phase")["residual_s"]:
        writer.add_histogram(f"dev_residual_s/{phase}", residuals_s.to_numpy(), step, bins="auto", max_bins=100)
    writer.add_figure("dev/examples", example_figure(picker, dev), step, close=False)


def example_figure(picker: Picker, dev: Reference) -> Figure:
    """The same few labelled earthquakes each time: the waveform, the labels as lines, and the picker's curves."""
    labels = dev.labels[dev.labels["record"] >= 0].drop_duplicates("record")
    chosen = labels.iloc[np.linspace(0, len(labels) - 1, min(_EXAMPLES, len(labels))).astype(int)]
    figure = Figure(figsize=(9, 5.5), dpi=90)
    spacing = {"left": 0.06, "right": 0.98, "top": 0.94, "bottom": 0.09, "hspace": 0.5}
    panels = figure.subplots(max(len(chosen), 1), squeeze=False, gridspec_kw=spacing)[:, 0]
    for axes, label in zip(panels, chosen.itertuples(), strict=False):
        margin_s = _MARGIN_S / picker.spec.time_scale
        own = dev.labels[(dev.labels["record"] == label.record) & (dev.labels["event_id"] == label.event_id)]
        span_s = (own["offset_s"].min() - margin_s, own["offset_s"].max() + margin_s)
        _draw(axes, picker, dev.read(label.record), span_s)
    panels[-1].set_xlabel("Seconds into the record. Grey: waveform. Blue: P. Red: S. Dashed: labels.")
    return figure


def _draw(axes: Axes, picker: Picker, record: Record, span_s: tuple[float, float]) -> None:
    spec = picker.spec
    samples = condition(
        record.data[["ZNE".index(record.components[0])]], record.rate_hz, spec.rate_hz, spec.highpass_hz
    )
    first = max(int(span_s[0] * spec.rate_hz), 0)
    shown = np.nan_to_num(samples[0, first : int(span_s[1] * spec.rate_hz)])
    heights = 0.5 + 0.5 * shown / (np.abs(shown).max(initial=0) or 1)
    axes.plot((first + np.arange(len(shown))) / spec.rate_hz, heights, color="0.6", linewidth=0.5)
    for curve in picker.annotate(record.to_stream()):
        colour = _COLOURS.get(curve.stats.channel[0].upper())
        axes.plot(curve.times(reftime=record.start), curve.data, color=colour, linewidth=1.2)
    for label in record.labels:
        axes.axvline(label.sample / record.rate_hz, color=_COLOURS[label.family], linestyle="--", linewidth=0.8)
    axes.set(xlim=span_s, ylim=(-0.03, 1.03), yticks=[0, 1])
    axes.set_title(f"{record.station} {record.components[0]}, {record.start}", loc="left", fontsize=9, y=1)
