"""The monitor's CPU time and memory on a simulated network of any size, over any length of time.

    python scripts/benchmarks/monitor_load.py OUT --stations 200 --hours 0.1667
    python scripts/benchmarks/monitor_load.py OUT --stations 6 --hours 168 --packet-s 60 --event-every-s 1800

Stations have three components at 100 Hz and lie about 15 km apart. OUT/packets.mseed is made once and then kept.
The monitor runs as a user would run it, in a process of its own, and reads the packets as fast as it can.
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from pymseed import DataEncoding, MS3Record

import picknet
from picknet.demo.seismograms import RATE_HZ, Arrival, add_earthquake, ground_noise
from picknet.earth.geodesy import displace, distance_and_azimuth

START = pd.Timestamp("2024-01-01", tz="UTC")
SPACING_KM, VP_KM_S, VS_KM_S = 15.0, 6.0, 3.5
BLOCK_S = 300
COUNTS_PER_UNIT = 40


def simulate(out: Path, count: int, hours: float, packet_s: int, event_every_s: float) -> None:
    rng, side = np.random.default_rng(0), int(np.ceil(count**0.5))
    places_km = SPACING_KM * (np.array(divmod(np.arange(count), side)) + rng.uniform(-0.3, 0.3, (2, count)))
    latitude, longitude = displace(46.0, 9.0, *places_km)
    names = [f"S{number}" for number in range(count)]
    stations = {"network": "XX", "station": names, "latitude": latitude, "longitude": longitude, "elevation_m": 0}
    pd.DataFrame(stations).to_csv(out / "stations.csv", index=False)
    pd.DataFrame({"depth_km": [0], "vp": [VP_KM_S], "vs": [VS_KM_S]}).to_csv(out / "velocity.csv", index=False)
    # Noise is drawn from one long tape, as making it anew would take longer than the monitor does.
    tape, size, events = ground_noise(rng, 40 * BLOCK_S), round(BLOCK_S * RATE_HZ), []
    with (out / "packets.mseed").open("wb") as file:
        for block_s in range(0, round(hours * 3600), BLOCK_S):
            data = [tape[:, first : first + size].copy() for first in rng.integers(tape.shape[1] - size, size=count)]
            for origin_s in rng.uniform(0, BLOCK_S - 60, rng.poisson(BLOCK_S / event_every_s)):
                epicentre = displace(46.0, 9.0, *rng.uniform(0, places_km.max(axis=1)))
                depth_km, magnitude = rng.uniform(4, 12), 1 + rng.exponential(1 / np.log(10))
                events.append((START + pd.Timedelta(seconds=block_s + origin_s), *epicentre, depth_km))
                for own, km, azimuth in zip(data, *distance_and_azimuth(*epicentre, latitude, longitude), strict=True):
                    if (km := np.hypot(km, depth_km)) / VS_KM_S < 55:
                        times_s = origin_s + km / VP_KM_S, origin_s + km / VS_KM_S
                        add_earthquake(own, Arrival(*times_s, magnitude, km, azimuth), rng)
            counts = (np.array(data) * COUNTS_PER_UNIT).astype(np.int32)
            file.write(packets(counts, names, START.value + block_s * 10**9, packet_s))
    table = pd.DataFrame(events, columns=["time", "latitude", "longitude", "depth_km"])
    table.to_csv(out / "events.csv", index_label="event_id")


def packets(counts: np.ndarray, names: list[str], start_ns: int, packet_s: int) -> bytes:
    size, records = round(packet_s * RATE_HZ), []
    record = MS3Record(reclen=max(512, 2 ** int(np.ceil(np.log2(3 * size)))), encoding=DataEncoding.STEIM2)
    record.formatversion, record.samprate = 2, RATE_HZ
    for first in range(0, counts.shape[-1], size):
        record.starttime = start_ns + first // size * packet_s * 10**9
        for name, components in zip(names, counts, strict=True):
            for component, samples in zip("ZNE", components, strict=True):
                record.sourceid = f"FDSN:XX_{name}__H_H_{component}"
                records += record.generate(samples[first : first + size], "i")
    return b"".join(records)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--stations", type=int, default=200)
    parser.add_argument("--hours", type=float, default=0.1667)
    parser.add_argument("--packet-s", type=int, default=1)
    parser.add_argument("--event-every-s", type=float, default=60)
    options = parser.parse_args()
    out = options.out
    if not (out / "events.csv").exists():
        out.mkdir(parents=True, exist_ok=True)
        simulate(out, options.stations, options.hours, options.packet_s, options.event_every_s)
    shutil.rmtree(out / "live", ignore_errors=True)
    inputs = ["--stations", out / "stations.csv", "--velocity", out / "velocity.csv", "--out", out / "live"]
    samples, began_s = [], time.monotonic()
    with (out / "packets.mseed").open("rb") as source:
        monitor = psutil.Popen(
            [sys.executable, "-m", "picknet", "monitor", "-", *inputs], stdin=source, stdout=subprocess.PIPE
        )
        for line in monitor.stdout:
            days = (pd.Timestamp(json.loads(line)["clock"]) - START).days
            samples.append((days + 1, sum(one.memory_info().rss for one in (monitor, *monitor.children())) // 2**20))
        cpu_s = sum(monitor.cpu_times()[:4])
    if monitor.wait():
        raise SystemExit("The monitor failed.")
    wall_s, data_s = time.monotonic() - began_s, options.hours * 3600
    truth, found = (picknet.read_events(folder / "events.csv") for folder in (out, out / "live"))
    matched = len(picknet.compare(found, truth, within_s=1, within_km=5).matched)
    print(f"{matched} of {len(truth)} earthquakes found within 1 s and 5 km, among {len(found)} events")
    print(f"{data_s:.0f} s of data took {wall_s:.0f} s with start-up, and {cpu_s:.0f} s of CPU time")
    print(pd.DataFrame(samples, columns=["day", "MB"]).groupby("day")["MB"].agg(["median", "max"]).T.to_string())


if __name__ == "__main__":
    main()
