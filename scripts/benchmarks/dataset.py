"""Peak memory and CPU time of `picknet dataset build` as the waveforms grow (Linux).

python scripts/benchmarks/dataset.py [--hours 24 240] [--scratch DIR]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from obspy import Trace, UTCDateTime

START = UTCDateTime(2024, 1, 1)
RATE_HZ = 100
EVENTS_PER_HOUR = 6


def write_inputs(folder: Path, hours: int) -> None:
    """One station's day files of noise, and a catalogue that has an event every ten minutes."""
    samples = np.random.default_rng(0).integers(-500, 500, 3600 * RATE_HZ, dtype=np.int32)
    (folder / "waveforms").mkdir()
    for hour in range(hours):
        for channel in ("HHZ", "HHN", "HHE"):
            header = {"network": "XX", "station": "A", "channel": channel, "sampling_rate": RATE_HZ}
            with (folder / "waveforms" / f"{channel}.{hour // 24}").open("ab") as file:
                Trace(samples, {**header, "starttime": START + 3600 * hour}).write(file, format="MSEED")
    rows = [
        f"{event},XX,A,{phase},{START + event * 3600 / EVENTS_PER_HOUR + delay_s}\n"
        for event in range(hours * EVENTS_PER_HOUR)
        for phase, delay_s in (("P", 100), ("S", 105))
    ]
    (folder / "picks.csv").write_text("event_id,network,station,phase,time\n" + "".join(rows))


def megabytes(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.iterdir()) / 1e6


def measure(folder: Path) -> tuple[float, float]:
    """The build's peak memory in MB and its CPU seconds."""
    build = ["dataset", "build", "--catalog", "picks.csv", "--waveforms", "waveforms", "--out", "dataset"]
    child = subprocess.Popen([sys.executable, "-m", "picknet", *build], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit("the build failed")
    return usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hours", type=int, nargs="+", default=[24, 240])
    parser.add_argument("--scratch", type=Path, help="where to put the generated data")
    arguments = parser.parse_args()
    print("hours  records  input MB  dataset MB  peak memory MB  CPU s")
    for hours in arguments.hours:
        with tempfile.TemporaryDirectory(dir=arguments.scratch) as name:
            folder = Path(name)
            write_inputs(folder, hours)
            peak_mb, cpu_s = measure(folder)
            sizes = f"{megabytes(folder / 'waveforms'):9.0f} {megabytes(folder / 'dataset'):11.0f}"
            print(f"{hours:5} {hours * EVENTS_PER_HOUR:8} {sizes} {peak_mb:15.0f} {cpu_s:6.1f}")


if __name__ == "__main__":
    main()
