"""CPU time of `locate` on 60 Parkfield events, here and in another checkout, taking turns.

    python scripts/benchmarks/location_speed.py $PICKNET_DATA/locations --against FOLDER

Each run is a process of its own, timed after a first event that loads the compiled loops. The last row leaves the
number of BLAS threads to the machine, and counts the time of every thread.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

RUN = """
import json, sys, time
from picknet import locate, read_picks, read_stations
picks, stations, settings = read_picks("picks.csv"), read_stations("stations.csv"), json.loads(sys.argv[1])
for count in (1, 60):
    some = picks[picks["event_id"].isin(picks["event_id"].unique()[:count])]
    start_s = time.process_time()
    locate(some, stations, "velocity.csv", **settings)
print((time.process_time() - start_s) / count)
"""
CASES = {
    "edt, 3,000 samples": ({"method": "edt"}, True),
    "edt, 20,000 samples": ({"method": "edt", "samples": 20000}, True),
    "robust": ({}, True),
    "robust, threads not limited": ({}, False),
}


def seconds_an_event(checkout: Path, case: Path, settings: dict[str, object], one_thread: bool) -> float:
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    environment |= {"PYTHONPATH": str(checkout.resolve())} | ({"OMP_NUM_THREADS": "1"} if one_thread else {})
    command = [sys.executable, "-c", RUN, json.dumps(settings)]
    return float(subprocess.run(command, cwd=case, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--against", type=Path, required=True, help="a checkout of another version")
    parser.add_argument("--runs", type=int, default=3, help="of which the median is shown")
    arguments = parser.parse_args()
    checkouts = Path(__file__).parents[2], arguments.against
    print("| CPU s an event | Here | There | Ratio |\n|---|---|---|---|")
    for name, case in CASES.items():
        runs = [
            [seconds_an_event(one, arguments.data / "parkfield", *case) for one in checkouts]
            for _ in range(arguments.runs)
        ]
        here_s, there_s = np.median(runs, axis=0)
        print(f"| {name} | {here_s:.4f} | {there_s:.4f} | {there_s / here_s:.1f} |", flush=True)


if __name__ == "__main__":
    main()
