"""How many of a reference catalogue's events picknet finds with no tuning, printed as Markdown.

    python scripts/benchmarks/catalog.py waveforms $PICKNET_DATA/corpus/train/ridgecrest
    python scripts/benchmarks/catalog.py picks $PICKNET_DATA/locations/italy_stream

The folder holds stations.csv, velocity.csv, events.csv, and waveforms/ or picks.csv.
"""

import argparse
import hashlib
import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from picknet.association.associate import find_association
from picknet.association.results import Association
from picknet.earth.geodesy import distance_and_azimuth
from picknet.io.tables.events import read_events
from picknet.location.locate import locate
from picknet.pipeline.catalog import catalog

# The largest differences in origin time (s) and epicentre (km) at which an event counts as found.
MATCH = {"waveforms": (2.0, 5.0), "picks": (3.0, 10.0)}


def match(listed: pd.DataFrame, found: pd.DataFrame, within_s: float, within_km: float) -> pd.DataFrame:
    """The differences of each pair, with no event in two pairs."""
    ours = found.dropna(subset="latitude")
    times = [table["time"].to_numpy("datetime64[ns]") for table in (listed, ours)]
    late_s = (times[1] - times[0][:, None]) / np.timedelta64(1, "s")
    apart_km, _ = distance_and_azimuth(listed[["latitude"]], listed[["longitude"]], ours["latitude"], ours["longitude"])
    deeper_km = ours["depth_km"].to_numpy() - listed[["depth_km"]].to_numpy()
    close = (np.abs(late_s) <= within_s) & (apart_km <= within_km)
    pairs = linear_sum_assignment(np.where(close, np.abs(late_s), 1e9))
    return pd.DataFrame({"late_s": late_s[pairs], "apart_km": apart_km[pairs], "deeper_km": deeper_km[pairs]})[
        close[pairs]
    ]


def run(arguments: argparse.Namespace) -> tuple[Association, pd.DataFrame]:
    folder = arguments.folder
    network = folder / "stations.csv", folder / "velocity.csv"
    if arguments.source == "waveforms":
        result = catalog(folder / "waveforms", *network, model=arguments.model, workers=arguments.workers)
        return result.association, result.events
    found = find_association(folder / "picks.csv", *network, workers=arguments.workers)
    return found, locate(found.picks_of_events(), *network).events


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", choices=MATCH)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", help="the picker; default: the best shipped")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()

    before_s = sum(os.times()[:4])
    found, events = run(arguments)
    cpu_s = sum(os.times()[:4]) - before_s
    listed = read_events(arguments.folder / "events.csv")
    within_s, within_km = MATCH[arguments.source]
    pairs = match(listed, events, within_s, within_km)
    late_s, apart_km, deeper_km = pairs.median()
    rows = {
        f"Listed events found within {within_s:g} s and {within_km:g} km": (
            f"{len(pairs)} of {len(listed)} ({100 * len(pairs) / len(listed):.1f} %)"
        ),
        "Median difference in epicentre, depth, time": f"{apart_km:.2f} km, {deeper_km:+.2f} km, {late_s:+.2f} s",
        "Association": found.summary(),
        "Median rms": f"{events['rms_s'].median():.3f} s",
        "CPU time": f"{cpu_s:.0f} s",
        "Checksum of the events, to compare runs": hashlib.sha256(events.to_csv().encode()).hexdigest()[:12],
    }
    print(f"| {arguments.folder.name} | |\n|---|---|")
    print("\n".join(f"| {name} | {value} |" for name, value in rows.items()))


if __name__ == "__main__":
    main()
