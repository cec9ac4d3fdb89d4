"""Time the review page in Chromium, on a simulated catalogue of 50,000 events of which five have 60 stations.

PYTHONPATH=. python scripts/benchmarks/review.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import picknet
from picknet.io.text.delimited import write_table
from picknet.location.synthetic import synthetic_picks
from picknet.pipeline import folder
from tests.location.scenes import CRUST, P_AND_S, events_at, spiral_network
from tests.magnitudes.synthetic import recordings
from tests.review.browser import served_page

EVENTS, RECORDED, STATIONS, PICKS_OF_THE_REST = 50_000, 5, 60, 8


def make_catalogue(home: Path) -> None:
    stations = spiral_network(STATIONS, 60)
    events = events_at(np.random.default_rng(0).uniform((-40, -40, 2), (40, 40, 20), (EVENTS, 3)))
    events = events.assign(magnitude=2.0, false_probability=0.3 * (events.index < RECORDED))
    picks = synthetic_picks(events[:RECORDED], stations, CRUST, P_AND_S)
    recordings(events[:RECORDED], picks, stations, noise_nm=1).write(home / "waveforms.mseed")
    rest = events.loc[events.index[RECORDED:].repeat(PICKS_OF_THE_REST), ["event_id", "time"]]
    rest = rest.assign(network="XX", station=np.resize(stations["station"], len(rest)), phase="P")
    tables = {folder.EVENTS: events, folder.STATIONS: stations, "velocity.csv": CRUST}
    for name, table in (tables | {folder.ARRIVALS: picknet.read_picks(pd.concat([picks, rest]))}).items():
        write_table(table, home / name)
    folder.write_record(home, {"picker": "unet", "thresholds": {}, "method": "robust", "velocity": "velocity.csv"})


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        make_catalogue(home)
        began_s = time.perf_counter()
        with served_page(home, "--waveforms", home / "waveforms.mseed") as (page, _):
            print(f"| From the command to the first event | {time.perf_counter() - began_s:.1f} s |")
            for number in range(1, RECORDED):
                page.keyboard.press("j")
                page.wait_for_selector(f"body[data-opened=e{number}]")
            opening_ms = page.evaluate("performance.getEntriesByName('open').map((one) => one.duration)")
            print(f"| Opening an event of {STATIONS} stations | {np.median(opening_ms[1:]) / 1000:.2f} s |")
            steps = {
                "Saving an edit, with the new location": ("c", "#saved:text-is('saved')"),
                f"Sorting {EVENTS:,} events": ("o", "#columns :text('▴')"),
            }
            for label, (key, shown) in steps.items():
                began_s = time.perf_counter()
                page.keyboard.press(key)
                page.wait_for_selector(shown)
                print(f"| {label} | {time.perf_counter() - began_s:.2f} s |")


if __name__ == "__main__":
    main()
