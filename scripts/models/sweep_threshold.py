"""The dev figures from which the shipped U-Net's threshold is chosen.

Usage: python scripts/models/sweep_threshold.py BUILT [MODEL]

BUILT is what build_corpus.py wrote; only the dev splits of its train/ are read. They hold under an hour of noise, so
that is also played faster and slower, and with its vertical alone. The choice is the lowest threshold that keeps to
half the budget of false picks: the other half is the margin that so small a sample needs.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from obspy import Stream

from picknet.dataset.store import open_dataset
from picknet.evaluation.reference import build_reference
from picknet.evaluation.scan import lowered, scan_records
from picknet.evaluation.score import score_picks
from picknet.picking.models import load_picker

BUDGET_PER_HOUR = 6.7
THRESHOLDS = np.arange(0.15, 0.61, 0.05).round(2)
SPEEDS = (0.7, 1.0, 1.4)


def noise_versions(built: Path) -> Iterator[Stream]:
    for record in open_dataset(built / "train" / "noise").records("dev"):
        for speed in SPEEDS:
            stream = replace(record, rate_hz=record.rate_hz * speed).to_stream()
            yield stream
            if len(stream) > len(vertical := stream.select(component="Z")) > 0:
                yield vertical


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("built", type=Path)
    parser.add_argument("model", nargs="?", default="default")
    arguments = parser.parse_args()
    picker = lowered(load_picker(arguments.model), THRESHOLDS[0])
    dev = build_reference(sorted((arguments.built / "train").iterdir()), "dev")
    picks = scan_records(picker, dev)
    noise = list(noise_versions(arguments.built))
    hours = sum(stream[0].stats.endtime - stream[0].stats.starttime for stream in noise) / 3600
    false_picks = np.concatenate([picker.pick(stream)["probability"] for stream in noise])
    rates = {threshold: np.sum(false_picks >= threshold) / hours for threshold in THRESHOLDS}
    print(f"| Threshold | Dev score | False picks an hour, in {hours:.1f} h |\n|---|---|---|")
    for threshold, rate in rates.items():
        print(f"| {threshold} | {score_picks(picks[picks['probability'] >= threshold], dev).score:.3f} | {rate:.1f} |")
    within = [threshold for threshold, rate in rates.items() if rate <= BUDGET_PER_HOUR / 2]
    print(f"Choose {within[0]}." if within else "No threshold keeps to half the budget.")


if __name__ == "__main__":
    main()
