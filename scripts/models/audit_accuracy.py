"""Measure how well `dataset info` finds wrong labels, by spoiling some labels of a source.

Usage: python scripts/models/audit_accuracy.py SOURCE... MODEL OUT

Each SOURCE is a folder with picks.csv and waveforms/, and MODEL a picker that was trained without them. At a third of
the stations of each event, one label is moved by 0.7 to 2.5 s, or is given the other phase's name in its stead.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import picknet
from picknet.evaluation.label_audit import EARLY, LATE, WRONG_PHASE, audit_labels

UNSPOILT = "unspoilt"
VISIT = ["event_id", "network", "station"]


def spoilt(picks: pd.DataFrame) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    picks = picks.assign(fault=UNSPOILT)
    for _, visit in picks.groupby(VISIT):
        if rng.random() > 1 / 3:
            continue
        row, fault = rng.choice(visit.index), rng.choice([EARLY, LATE, WRONG_PHASE])
        picks.loc[row, "fault"] = fault
        if fault == WRONG_PHASE:
            picks.loc[row, "phase"] = "S" if picks.loc[row, "phase"].startswith("P") else "P"
            picks = picks.drop(visit.index.drop(row))
        else:
            shift_ms = rng.integers(700, 2500) * (1 if fault == LATE else -1)
            picks.loc[row, "time"] += pd.Timedelta(milliseconds=shift_ms)
    return picks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", type=Path, nargs="+")
    parser.add_argument("model")
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    keys = [*VISIT, "phase"]
    for source in arguments.sources:
        picks = spoilt(picknet.read_picks(source / "picks.csv"))
        dataset = picknet.build_dataset(picks, source / "waveforms", arguments.out / source.name, force=True)
        suspects = audit_labels(dataset, arguments.model).suspects
        labels = dataset.labels()[keys].merge(picks[[*keys, "fault"]]).merge(suspects[[*keys, "problem"]], "left")
        print(source.name, pd.crosstab(labels["fault"], labels["problem"].fillna("not listed")), sep="\n", flush=True)


if __name__ == "__main__":
    main()
