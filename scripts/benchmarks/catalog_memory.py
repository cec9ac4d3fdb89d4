"""Peak memory and CPU time of `catalog` over several days, each a copy of the same unassociated picks.

    python scripts/benchmarks/catalog_memory.py $PICKNET_DATA/locations/italy_stream DAYS [--hours 24]

Picking is left out: its memory is one task's, whatever the span. Each day is a part of its own, as a busy day is.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import obspy
import pandas as pd

import picknet
from picknet.io.tables.pick_rows import Pick
from picknet.io.waveforms.sds import DAY_NS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("days", type=int)
    parser.add_argument("--hours", type=float, default=24, help="use only so much of each day")
    options = parser.parse_args()
    picks = picknet.read_picks(options.folder / "picks.csv")
    picks = picks[picks["time"] < picks["time"].min() + pd.Timedelta(hours=options.hours)]

    def pick_by_day(_waveforms, _job, keep, *_):
        for day in range(options.days):
            rows = picks.itertuples()
            keep(
                day,
                [
                    Pick(one.time.value + day * DAY_NS, one.network, one.station, one.phase, "", "", 0.9, 0.1)
                    for one in rows
                ],
            )
        return set(zip(picks["network"], picks["station"], strict=True))

    inputs = obspy.Stream(), options.folder / "stations.csv", options.folder / "velocity.csv"
    with (
        tempfile.TemporaryDirectory() as work,
        patch("picknet.pipeline.catalog.pick_by_day", pick_by_day),
        patch("picknet.pipeline.progress.PICKS_PER_PART", len(picks)),
    ):
        events = picknet.catalog(*inputs, out=Path(work) / "out", workers=1, events_only=True).events
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    sizes = f"{options.days} | {options.days * len(picks):,} | {len(events):,}"
    print(f"| {sizes} | {time.process_time():.0f} s | {peak_mb} MB |")


if __name__ == "__main__":
    main()
