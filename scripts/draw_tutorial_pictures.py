"""Run the tutorial's commands on the simulated network, and draw docs/images/tutorial-*.png from what they leave.

python -m scripts.draw_tutorial_pictures [FOLDER]

The work is done in a temporary folder. If FOLDER is given, the work is kept there, and a command whose output is
already in it is not run again.
"""

import base64
import io
import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import picknet
from picknet.dataset.record import SPLITS, Record
from picknet.plots.style import panels, phase_colour
from picknet.signal.conditioning import condition
from tests.demo.tutorial import PAGE, output_of, read_commands, run_picknet

IMAGES = PAGE.resolve().parent / "images"
MOST_BYTES = 120_000


def from_report(path: str, heading: str = "") -> bytes:
    """The first picture of a report, or the first under `heading`."""
    page = Path(path).read_text("utf-8")
    found = re.search(r'base64,([^"]+)"', page[page.index(heading) :])
    assert found, f"{path} has no such picture"
    return base64.b64decode(found[1])


def as_png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    return file.getvalue()


def record_at(dataset: picknet.Dataset, split: str, quantile: float) -> Record:
    """Of the split's records with one P and one S, the one at this quantile of the ratio of signal to noise."""
    records = [dataset.record(number) for number in dataset.indices(split)]
    whole = [record for record in records if [label.family for label in record.labels] == ["P", "S"]]
    peaks = [np.nanmax(np.abs(filtered(record))) / np.nanmedian(np.abs(filtered(record))) for record in whole]
    return whole[np.argsort(peaks)[int(quantile * len(whole))]]


def filtered(record: Record) -> np.ndarray:
    """The components, around the labels."""
    first = int(record.labels[0].sample - 5 * record.rate_hz)
    return condition(record.data, record.rate_hz, record.rate_hz, 1.0)[
        :, max(first, 0) : first + int(16 * record.rate_hz)
    ]


def draw_record(axes: Axes, record: Record) -> None:
    samples, p_s = filtered(record), record.labels[0].sample / record.rate_hz
    times_s = max(p_s - 5, 0) + np.arange(samples.shape[1]) / record.rate_hz
    for row, component in enumerate(0.6 * samples / np.nanmax(np.abs(samples))):
        axes.plot(times_s, component - row, "0.2", linewidth=0.5)
    for label in record.labels:
        time_s, colour = label.sample / record.rate_hz, phase_colour(label.phase)
        axes.axvline(time_s, color=colour, linewidth=1)
        axes.text(time_s, 1.01, label.phase, color=colour, ha="center", transform=axes.get_xaxis_transform())
    axes.set_yticks([0, -1, -2], list("ZNE"))
    axes.set_xlim(times_s[[0, -1]])
    axes.set_title(
        f"{record.split}: {record.labels[0].event_id.split('/')[-1]} at {record.station}", loc="left", size=10
    )


def draw_splits(dataset: picknet.Dataset) -> Figure:
    figure, all_axes = panels(10, 5, len(SPLITS))
    for axes, split in zip(all_axes, SPLITS, strict=True):
        draw_record(axes, record_at(dataset, split, 0.5))
    all_axes[-1].set_xlabel("seconds from the start of the record")
    return figure


def draw_fine_tuning(record: Record) -> Figure:
    figure, (upper, *lower) = panels(10, 4.4, 3, sharex=True, height_ratios=(5, 2, 2))
    draw_record(upper, record)
    for axes, (model, name) in zip(lower, {"default": "before", "tuned": "after"}.items(), strict=True):
        picker = picknet.load_picker(model)
        for curve in picker.annotate(record.to_stream()):
            colour = phase_colour(curve.stats.channel)
            axes.plot(curve.times(reftime=record.start), curve.data, color=colour, linewidth=1)
            axes.axhline(picker.spec.thresholds[curve.stats.channel], color=colour, linewidth=0.6, linestyle=":")
        axes.set(ylim=(0, 1.05), ylabel=name)
    lower[-1].set_xlabel("seconds from the start of the record")
    return figure


def draw_pictures() -> dict[str, bytes]:
    dataset = picknet.open_dataset("dataset")
    streamed = picknet.read_picks("live-picks.jsonl")
    picknet.plot_picks("unlabelled", streamed, "live-picks.png", "picker.onnx", select="XX.SIM2")
    return {
        "pick": Path("first-picks.png").read_bytes(),
        "catalog": from_report("catalogue/report.html", "The most doubtful events"),
        "compare": from_report("comparison/report.html", "Time line"),
        "dataset": as_png(draw_splits(dataset)),
        "fine-tune": as_png(draw_fine_tuning(record_at(dataset, "test", 0.1))),
        "evaluate": from_report("scores/report.html"),
        "stream": Path("live-picks.png").read_bytes(),
    }


def run_once(words: list[str]) -> None:
    if not output_of(words).exists():
        print("$", *words, flush=True)
        if status := run_picknet(words):
            sys.exit(f"that ended with status {status}")


def main(folder: str) -> None:
    _, simulate, (_, inside), *commands = read_commands()
    Path(folder).mkdir(exist_ok=True)
    with chdir(folder):
        run_once(simulate)
        with chdir(inside):
            for words in commands:
                if words[1] != "review":
                    run_once(words)
            pictures = draw_pictures()
    for name, png in pictures.items():
        path = IMAGES / f"tutorial-{name}.png"
        Image.open(io.BytesIO(png)).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
        print(f"{path.name}: {path.stat().st_size // 1000} kB")
        assert path.stat().st_size < MOST_BYTES


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1] if len(sys.argv) > 1 else temporary)
