"""SeisBench's side of speed.py: its PhaseNet, from miniSEED files to picks.

The weights are random, so nothing is downloaded; the network's time does not depend on them. The thresholds are set
out of reach, so that SeisBench is not charged for handling the nonsense picks of random weights.
"""

import argparse

import obspy
import torch
from seisbench.models import PhaseNet


def count_picks(files: list[str], tuned: bool) -> int:
    options = {"overlap": 300, "batch_size": 32} if tuned else {}
    if tuned:
        torch.set_num_threads(1)
    model = PhaseNet().eval()
    results = (model.classify(obspy.read(file), P_threshold=0.999, S_threshold=0.999, **options) for file in files)
    return sum(len(result.picks) for result in results)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--tuned", action="store_true")
    print(count_picks(**vars(parser.parse_args())))
