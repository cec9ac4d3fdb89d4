"""Measure what fine-tuning gains on a source that the starting model never saw.

Usage: python scripts/models/finetune_gain.py SOURCE START OUT

SOURCE is a folder with picks.csv and waveforms/, and START a run that was trained without it, such as compare_unet.py's
`longer`. Half of the source trains, and both models are scored on another 30 %, at thresholds from the remaining 20 %.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import picknet
from picknet.evaluation.report import tables


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("source", "start", "out"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    source, out = arguments.source, arguments.out
    dataset = picknet.build_dataset(
        source / "picks.csv", source / "waveforms", out / source.name, dev_fraction=0.2, test_fraction=0.3, force=True
    )
    print("labels:", dataset.labels()["split"].value_counts().to_dict(), flush=True)
    began_s = time.perf_counter()
    command = ["train", dataset.path, "--from", arguments.start, "--out", out / "fine-tuned", "--force"]
    subprocess.run([sys.executable, "-m", "picknet", *command], check=True)
    print(f"fine-tuning took {time.perf_counter() - began_s:.0f} s")
    evaluation = picknet.evaluate(dataset, [arguments.start, out / "fine-tuned"], choose_thresholds=True, out=out)
    print(tables.ranking(evaluation.metrics).to_string(index=False))


if __name__ == "__main__":
    main()
