"""Recall, chance and speed of `associate` and `locate` on a real network with no tuning, printed as Markdown.

    python scripts/benchmarks/catalog.py $PICKNET_DATA/networks/nepal --within 5 30 --max-rms 1 --shifted-copy
    python scripts/benchmarks/catalog.py $PICKNET_DATA/locations/italy_stream --within 3 10 --against OLD_CHECKOUT

The folder holds stations.csv, velocity.csv, events.csv, and waveforms/ or else unassociated picks.csv. Each command
runs as a user would run it, with one worker, and its CPU time includes starting Python.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from picknet import compare, pick, read_events, read_picks

HERE = Path(__file__).resolve().parents[2]
LARGE_PICKS = 30
COLUMNS = ["network", "station", "location", "channel", "phase", "time", "probability", "uncertainty_s"]
# Linux's own count of the peak, since getrusage would include the memory of the process that started this one.
PROGRAM = """
import os, sys
from picknet.cli.main import run
if run(sys.argv[1:]) not in (0, 3):
    sys.exit(1)
print(sum(os.times()[:4]), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def command(checkout: Path, *words: object) -> tuple[float, float]:
    """Run picknet from a checkout. The result is its CPU time in s and its peak memory in MB."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    arguments = [sys.executable, "-P", "-c", PROGRAM, *map(str, words)]
    cpu_s, peak_kb = subprocess.check_output(arguments, env=environment, text=True).split()[-2:]
    return float(cpu_s), float(peak_kb) / 1024


def associate(checkout: Path, picks: pd.DataFrame, folder: Path, work: Path) -> tuple[pd.DataFrame, float, float]:
    picks[COLUMNS].to_csv(work / "picks.csv", index=False)
    options = *network_of(folder), "--workers", 1, "--out", work / "grouped.csv"
    cost = command(checkout, "associate", work / "picks.csv", *options)
    return read_picks(work / "grouped.csv"), *cost


def network_of(folder: Path) -> tuple[object, ...]:
    return "--stations", folder / "stations.csv", "--velocity", folder / "velocity.csv"


def shifted_copy(picks: pd.DataFrame) -> pd.DataFrame:
    """To follow `picks`: each station's, turned round the whole span by an offset well apart from every other."""
    rng, start = np.random.default_rng(0), picks["time"].min()
    span, sites = picks["time"].max() - start, picks.groupby(["network", "station"]).ngroup().to_numpy()
    turns = (rng.permutation(sites.max() + 1) + rng.uniform(0.25, 0.75, sites.max() + 1)) / (sites.max() + 1)
    offsets = pd.to_timedelta((span.total_seconds() * turns[sites]).round(2), "s")
    return picks.assign(time=start + span + (picks["time"] - start + offsets) % span)


def large_events_kept(ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    """How many of their large events have most of their picks in one of ours."""
    sizes = theirs.groupby("event_id").size().loc[lambda sizes: sizes >= LARGE_PICKS]
    shared = theirs.merge(ours, on=["network", "station", "phase", "time"], suffixes=("", "_ours"))
    most = shared.groupby(["event_id", "event_id_ours"]).size().groupby("event_id").max().reindex(sizes.index)
    return f"{(most > sizes / 2).sum()} of {len(sizes)}"


def measure(
    checkout: Path, picks: pd.DataFrame, arguments: argparse.Namespace, work: Path
) -> tuple[dict, pd.DataFrame]:
    grouped, cpu_s, peak_mb = associate(checkout, picks, arguments.folder, work)
    command(checkout, "locate", work / "grouped.csv", *network_of(arguments.folder), "--out", work / "events.csv")
    listed = read_events(arguments.folder / "events.csv")
    if arguments.max_rms:
        listed = listed[listed["rms_s"].astype(float) <= arguments.max_rms]
    within_s, within_km = arguments.within
    matched = compare(work / "events.csv", listed, within_s=within_s, within_km=within_km).matched
    rows = {
        "Picks": len(picks),
        "Events": grouped["event_id"].nunique(),
        f"Listed events found within {within_s:g} s and {within_km:g} km": f"{len(matched)} of {len(listed)}",
        "`associate`: CPU time, peak memory": f"{cpu_s:.0f} s, {peak_mb:.0f} MB",
    }
    if arguments.shifted_copy:
        both = associate(checkout, pd.concat([picks, shifted_copy(picks)]), arguments.folder, work)[0]
        in_copy = both.groupby("event_id")["time"].median() > picks["time"].max()
        rows["With a shifted copy appended: events in the picks, in the copy"] = f"{(~in_copy).sum()}, {in_copy.sum()}"
    if arguments.tenth:
        # Three stretches from all through the span, so that the tenth is as busy as the rest.
        part = (picks["time"] - picks["time"].min()) // ((picks["time"].max() - picks["time"].min()) / 30)
        _, cpu_s, peak_mb = associate(checkout, tenth := picks[part % 10 == 5], arguments.folder, work)
        rows["The same for a tenth of the span"] = f"{len(tenth)} picks: {cpu_s:.0f} s, {peak_mb:.0f} MB"
    return rows, grouped


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--within", type=float, nargs=2, default=(2, 5), metavar=("S", "KM"))
    parser.add_argument("--max-rms", type=float, help="count only the listed events whose rms_s is within this")
    parser.add_argument("--model", help="the picker; default: the best shipped")
    parser.add_argument("--threshold", type=float, help="for P and S; default: the picker's own")
    parser.add_argument("--shifted-copy", action="store_true", help="also associate with a shifted copy appended")
    parser.add_argument("--tenth", action="store_true", help="also time a tenth of the picks")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="also run another release on the same picks")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the associated picks here")
    arguments = parser.parse_args()

    waveforms = arguments.folder / "waveforms"
    thresholds = dict.fromkeys("PS", arguments.threshold) if arguments.threshold else None
    picks = (
        pick(waveforms, arguments.model, thresholds=thresholds, workers=1)
        if waveforms.is_dir()
        else read_picks(arguments.folder / "picks.csv")
    )
    with TemporaryDirectory() as work:
        rows, ours = measure(HERE, picks, arguments, Path(work))
        columns, grouped = {"this": rows}, {"this": ours}
        if arguments.against:
            arguments.shifted_copy = arguments.tenth = False
            columns["other"], grouped["other"] = measure(arguments.against, picks, arguments, Path(work))
            for one, other in (("this", "other"), ("other", "this")):
                name = f"Its events of {LARGE_PICKS} picks or more that both find"
                columns[one][name] = large_events_kept(grouped[other], grouped[one])
    for name, table in grouped.items() if arguments.keep else ():
        table.to_csv(arguments.keep / f"{arguments.folder.name}-{name}.csv", index=False)
    print(f"| {arguments.folder.name} | {' | '.join(columns)} |\n|---{'|---' * len(columns)}|")
    for name in rows:
        print(f"| {name} | {' | '.join(str(column.get(name, '')) for column in columns.values())} |")


if __name__ == "__main__":
    main()
