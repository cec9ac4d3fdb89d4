"""Compare variants of the U-Net's recipe on sources that are left out of training.

Usage: python scripts/models/compare_unet.py DATA OUT [VARIANT...]

DATA is what build_corpus.py wrote; only its train/ is read. Each variant is a short run kept in OUT, and one row of a
Markdown table. The left-out sources are scored on their train splits, with three components and with one.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from hard_cases import VerticalOnly
from train_shipped import datasets_for

from picknet.evaluation.score import score_picker
from picknet.picking.models import load_picker
from picknet.training.examples.curves import NO_AUGMENTATION
from picknet.training.recipe import parse_overrides
from picknet.training.train import train

LEFT_OUT = ("diting", "muara_laboh", "switzerland")
# The same for every variant: one chosen on dev would add its own noise to each comparison.
THRESHOLD = 0.4
SHORT_RUN = ("trainer.max_epochs=1", "learning.batches_per_epoch=1200", "learning.dev_batches=20")
VARIANTS: dict[str, tuple[str, ...]] = {
    "base": (),
    "another-seed": ("seed=1",),
    "adamw": ("learning.optimiser=adamw",),
    "no-augmentation": tuple(
        f"learning.augmentation.{name}=0" for name, share in NO_AUGMENTATION if share == 0 and name != "noise_only"
    ),
    "short-context": ("network.dilations=[1, 1, 1]",),
    "no-bursts": ("learning.augmentation.bursts=0",),
    "wide": ("network.widths=[32, 48, 64]", "network.waveform_filters=16", "network.head_taps=5"),
    "longer": ("trainer.max_epochs=4", "learning.batches_per_epoch=1000"),
}


def compare(data: Path, out: Path, name: str, changes: Sequence[str]) -> str:
    sources = datasets_for("unet", data)
    kept = [source for source in sources if source.name not in LEFT_OUT]
    overrides = parse_overrides([*SHORT_RUN, *changes])
    run = train(kept, "unet", out / name, recipe="unet-corpus", overrides=overrides, resume=(out / name).exists())
    unseen = [data / "train" / source for source in LEFT_OUT]
    picker = load_picker(run.folder)
    picker = picker.with_thresholds(dict.fromkeys(picker.spec.phases, THRESHOLD))
    scores = [score_picker(each, unseen, "train").score for each in (picker, VerticalOnly(picker))]
    noise = score_picker(picker, data / "train" / "noise", "dev")
    return f"| {name} | {scores[0]:.3f} | {scores[1]:.3f} | {noise.false_picks_per_hour:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("variants", nargs="*", default=list(VARIANTS), help=", ".join(VARIANTS))
    arguments = parser.parse_args()
    print("| Variant | Left out | Left out, vertical only | False picks an hour on dev noise |\n|---|---|---|---|")
    for name in arguments.variants:
        print(compare(arguments.data, arguments.out, name, VARIANTS[name]), flush=True)


if __name__ == "__main__":
    main()
