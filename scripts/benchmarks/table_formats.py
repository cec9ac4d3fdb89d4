"""CPU seconds to write and read picks in each format, for a count and a tenth of it.

python scripts/benchmarks/table_formats.py [COUNT]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from picknet.io.tables.events import write_events
from picknet.io.tables.picks import read_picks, write_picks

WRITTEN = {
    "CSV": ".csv",
    "NonLinLoc": ".obs",
    "hypoDD": ".pha",
    "QuakeML": ".xml",
    "SeisComP": ".scml",
    "Nordic": ".nor",
}
# These are read through ObsPy, and get a tenth of the picks.
SLOW = ("Nordic", "ISF")
EVENT_LINES = {
    "ISF": "Event {0:%j%H%M%S}\n   Date       Time        Err   RMS Latitude Longitude  Smaj\n"
    "{0:%Y/%m/%d %H:%M:%S}.00               35.0000  117.0000\nSta     Dist  EvAz Phase\n",
    "VELEST": "{0:%y%m%d %H%M %S}.00 35.0000N 117.0000E   8.00\n",
}
# The formats that picknet only reads. Those with P and S on one line get a P on each.
PICK_LINES = {
    "ISF": "{station:<19}{phase:<9}{time:%H:%M:%S}.00\n",
    "Hypoinverse": "{station:<5}XX  HHZ IPU0{time:%Y%m%d%H%M %S}00\n",
    "HYPO71": "{station}IPU0 {time:%y%m%d%H%M%S}.00\n",
    "VELEST": "{station}{phase}0{travel_s:6.2f}\n",
    "Snuffler": "phase: {time:%Y-%m-%d %H:%M:%S.%f} 0 XX.{station}..HHZ {event_id} None None {phase} None False\n",
    "JSON": '{{"station": "{station}", "phase": "{phase}", "time": "{time:%Y-%m-%dT%H:%M:%S.%f}Z"}}\n',
}


def generated(count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    random = np.random.default_rng(0)
    rows = np.arange(count)
    picks = pd.DataFrame(
        {
            "event_id": rows // 40,
            "network": "XX",
            "station": [f"S{row % 40 // 2:03d}" for row in rows],
            "phase": np.where(rows % 2, "S", "P"),
            "time": pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(rows + random.random(count), unit="s"),
            "probability": random.random(count).round(3),
            "uncertainty_s": random.uniform(0.01, 0.3, count).round(3),
        }
    )
    picks = read_picks(picks)
    events = picks[["event_id", "time"]][::40].assign(latitude=35.0, longitude=117.0, depth_km=8.0)
    return events.assign(time=events["time"].dt.floor("s")), picks


def event_text(name: str, origin: pd.Timestamp, picks: pd.DataFrame) -> str:
    rows = picks.assign(travel_s=(picks["time"] - origin).dt.total_seconds()).to_dict("records")
    return EVENT_LINES.get(name, "").format(origin) + "".join(PICK_LINES[name].format(**row) for row in rows) + "\n"


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def measure(name: str, count: int, folder: Path) -> str:
    events, picks = generated(count)
    path = folder / f"picks{WRITTEN.get(name, '.txt')}"
    write = partial(write_picks, picks) if name == "CSV" else partial(write_events, events, picks)
    writing = f"write {timed(partial(write, path))[0]:5.2f} s" if name in WRITTEN else " " * 13
    if name not in WRITTEN:
        groups = zip(events["time"], picks.groupby("event_id", sort=False), strict=True)
        path.write_text("".join(event_text(name, origin, own) for origin, (_, own) in groups))
    seconds, read = timed(partial(read_picks, path))
    assert len(read) == count
    return f"{count:7d} picks: {writing} read {seconds:5.2f} s"


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in (*WRITTEN, *PICK_LINES):
            most = count // 10 if name in SLOW else count
            measure(name, 40, Path(folder))  # imports
            print(f"{name:<12}", *(measure(name, size, Path(folder)) for size in (most // 10, most)), sep=" | ")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100_000)
