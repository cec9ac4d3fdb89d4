"""Network figures in docs/results/location.md: python scripts/benchmarks/network.py DATA [PART]...

DATA holds the reference `locations` and `corpus`. The parts are errors, jackknife, corrections and one_station.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from picknet.appraisal.corrections import station_corrections
from picknet.appraisal.errors import map_errors
from picknet.appraisal.jackknife import jackknife
from picknet.earth.geodesy import distance_and_azimuth
from picknet.errors import PicknetWarning
from picknet.io.tables.events import read_events
from picknet.io.tables.picks import read_picks
from picknet.io.tables.stations import read_stations
from picknet.location.locate import locate
from picknet.location.synthetic import synthetic_picks

CATALOGUES, EVENTS_IN_EACH = 40, 12


def errors(data: Path) -> None:
    case = data / "locations/osso"
    start = time.process_time()
    settings = {"area": (-77.5, -75, 1.5, 6), "depths_km": [5], "reading_error_s": 0.02, "trials": 800}
    table = map_errors(case / "stations.csv", case / "velocity.csv", **settings).table
    print(f"{len(table)} nodes by 800 trials: {time.process_time() - start:.2f} CPU s")
    names = ["epicentre_error_km", "depth_error_km", "time_error_s"]
    gaps = np.abs(table[names].to_numpy() / table[[f"analytic_{name}" for name in names]].to_numpy() - 1)
    print(f"from the analytic errors: median {np.median(gaps):.1%}, within 5 % {(gaps < 0.05).mean():.1%}")


def false_alarms(data: Path) -> None:
    """Simulated catalogues on the OSSO stations, each without and with a 0.3 s clock error at one in turn."""
    stations, velocity = read_stations(data / "locations/osso/stations.csv"), data / "locations/osso/velocity.csv"
    alarms, suspected, first = [], 0, 0
    for seed in range(CATALOGUES):
        places = np.random.default_rng(seed).uniform([2.5, -76.9, 5], [4.8, -75.9, 40], (EVENTS_IN_EACH, 3))
        events = pd.DataFrame(places, columns=["latitude", "longitude", "depth_km"])
        events = events.assign(event_id=events.index, time=pd.Timestamp("2024-01-01", tz="UTC"))
        picks = synthetic_picks(events, stations, velocity, {"P": 0.05, "S": 0.1}, seed=seed)
        table = jackknife(picks, stations, velocity).table
        alarms.append((table.filter(like="_low_").to_numpy() > 0) | (table.filter(like="_high_").to_numpy() < 0))
        suspected += table["suspect"].any()
        if seed < len(stations):
            faulty = stations["station"][seed]
            picks.loc[picks["station"] == faulty, "time"] += pd.Timedelta(seconds=0.3)
            first += jackknife(picks, stations, velocity).table["station"][0] == faulty
    print(f"95 % intervals that exclude zero by chance: {np.mean(alarms):.1%} of {np.size(alarms)}")
    print(
        f"sound catalogues with a suspect: {suspected} of {CATALOGUES}; planted error first: {first} of {len(stations)}"
    )


def corrections(data: Path) -> None:
    case = data / "locations/parkfield"
    found = station_corrections(case / "picks.csv", case / "stations.csv", case / "velocity.csv")
    held = found.details["holdout"]
    rms_s = np.sqrt((held[["before_s", "after_s"]] ** 2).groupby(held["event_id"]).mean()).median()
    print(f"{found.summary}\nmedian event rms: {rms_s['before_s']:.3f} to {rms_s['after_s']:.3f} s")


def one_station(data: Path) -> None:
    """Every fourth P and S pair at Ridgecrest, located alone and compared with the network's catalogue."""
    case = data / "corpus/train/ridgecrest"
    picks, stations = read_picks(case / "picks.csv"), read_stations(case / "stations.csv")
    picks = picks[picks.groupby(["event_id", "station"]).ngroup() % 4 == 0].merge(stations)
    truth = picks.merge(read_events(case / "events.csv"), on="event_id", suffixes=("", "_true"))
    truth["event_id"] += truth["station"]
    found = locate(truth, stations, case / "velocity.csv", method="one-station", waveforms=case / "waveforms").events
    both = truth.drop_duplicates("event_id").merge(
        found.dropna(subset="latitude"), on="event_id", suffixes=("", "_found")
    )
    (true_km, true_deg), (found_km, found_deg) = (
        distance_and_azimuth(both["latitude"], both["longitude"], both[f"latitude{end}"], both[f"longitude{end}"])
        for end in ("_true", "_found")
    )
    miss_deg, sided = np.abs((found_deg - true_deg + 180) % 360 - 180), ~both["flags"].str.contains("two_solutions")
    print(f"{len(both)} of {len(found)} located; median distance {np.median(true_km):.0f} km")
    print(f"median error of distance: {np.median(np.abs(found_km - true_km)):.1f} km")
    for name, rows in (("one solution", sided), ("two_solutions", ~sided)):
        side = f"on the wrong side {(miss_deg[rows] > 90).mean():.0%}"
        print(f"{name}: {rows.sum()}, median error of bearing {np.median(miss_deg[rows]):.0f} degrees, {side}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", PicknetWarning)
    parts = {"errors": errors, "jackknife": false_alarms, "corrections": corrections, "one_station": one_station}
    for part in sys.argv[2:] or parts:
        parts[part](Path(sys.argv[1]))
