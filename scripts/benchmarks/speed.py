"""Time and memory of picknet and of SeisBench's PhaseNet, each as a whole process from miniSEED files to picks.

    python scripts/benchmarks/speed.py $PICKNET_DATA/corpus/train/ridgecrest/waveforms

Prints a Markdown table. Run it on an idle Linux machine with 2 GB of free disk. It imports nothing heavy itself,
because a child's peak memory starts from its parent's.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

SCRIPTS = Path(__file__).parent
PICKNET = [sys.executable, "-m", "picknet"]
ONE_THREAD = {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
WEEK_DAYS = 7

Command = Sequence[str | Path]
Row = tuple[str, str]


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    """Of the largest single process."""

    def per_day(self, days: int) -> str:
        return (
            f"{self.wall_s:.1f} s: {self.wall_s / days:.2f} s a station-day ({self.cpu_s / days:.2f} s of CPU), "
            f"{self.peak_mb:.0f} MB"
        )


def measure(*commands: Command, environment: dict[str, str] | None = None, stdin: Path = Path(os.devnull)) -> Cost:
    """Run the commands side by side."""
    inherited = {name: value for name, value in os.environ.items() if name not in ONE_THREAD}
    with stdin.open("rb") as source:
        began = time.perf_counter()
        processes = [
            subprocess.Popen(command, stdin=source, stdout=subprocess.DEVNULL, env=inherited | (environment or {}))
            for command in commands
        ]
        endings = [os.wait4(process.pid, 0) for process in processes]
        wall_s = time.perf_counter() - began
    if any(status for _, status, _ in endings):
        sys.exit(f"failed: {' '.join(map(str, commands[0]))}")
    usages = [usage for _, _, usage in endings]
    cpu_s = sum(usage.ru_utime + usage.ru_stime for usage in usages)
    return Cost(wall_s, cpu_s, max(usage.ru_maxrss for usage in usages) * 1024 / 1e6)


def archive_rows(folder: Path, model: str, with_seisbench: bool) -> Iterator[Row]:
    def pick(*arguments: str | Path) -> Cost:
        return measure([*PICKNET, "pick", *arguments, "--model", model, "--out", folder / "picks.csv"])

    def median_pick(*arguments: str | Path) -> Cost:
        return sorted(pick(*arguments) for _ in range(3))[1]

    files = sorted((folder / "100").iterdir())
    days = len(files)
    ours = median_pick(*files)
    yield f"picknet, {days} station-days at 100 Hz", ours.per_day(days)
    if with_seisbench:
        yield from seisbench_rows(folder, files, ours)
    yield f"picknet, {days} station-days at 200 Hz", median_pick(folder / "200").per_day(days)
    start_up = median_pick(folder / "hour.mseed", "--end", "2020-01-01T00:01:00", "--threshold", "0")
    yield "picknet, one minute of data: the cost of starting", f"{start_up.wall_s:.2f} s"
    many = min(days, 10)
    small, large = median_pick(files[0], "--workers", "1"), median_pick(*files[:many], "--workers", "1")
    yield "picknet, one worker, 1 station-day", small.per_day(1)
    yield f"picknet, one worker, {many} station-days", large.per_day(many)
    growth = (large.wall_s - start_up.wall_s) / (small.wall_s - start_up.wall_s)
    yield f"Time for {many} times the data, not counting the start", f"{growth:.1f} times"
    yield (
        f"picknet, one file of {min(days, WEEK_DAYS)} days",
        median_pick(folder / "week.mseed").per_day(min(days, WEEK_DAYS)),
    )


def seisbench_rows(folder: Path, files: list[Path], ours: Cost) -> Iterator[Row]:
    command: Command = [sys.executable, SCRIPTS / "speed_seisbench.py"]
    cache = {"SEISBENCH_CACHE_ROOT": str(folder / "seisbench")}
    count = min(len(os.sched_getaffinity(0)), len(files))
    default = measure([*command, *files], environment=cache)
    yield "SeisBench's PhaseNet at its defaults", default.per_day(len(files))
    tuned = measure(*([*command, "--tuned", *files[i::count]] for i in range(count)), environment=cache | ONE_THREAD)
    yield f"SeisBench tuned ({count} one-thread processes, overlap 300, batch 32)", tuned.per_day(len(files))
    yield "picknet's speed over SeisBench's defaults", f"{default.wall_s / ours.wall_s:.1f} times"
    yield "picknet's speed over SeisBench tuned", f"{tuned.wall_s / ours.wall_s:.1f} times"


def station_rows(folder: Path, model: str, days: int) -> Iterator[Row]:
    command = [*PICKNET, "stream", "-", "--model", model]
    hour = measure([*command, "--state", folder / "state"], stdin=folder / "hour.mseed")
    (folder / "state").unlink()
    yield "`picknet stream`, a three-component station with a state file", f"{hour.peak_mb:.0f} MB"
    peaks_mb = list(daily_peaks_mb(command, folder / "week.mseed", min(days, WEEK_DAYS)))
    yield (
        "`picknet stream`, peak after each day piped in at full speed",
        f"{', '.join(f'{mb:.0f}' for mb in peaks_mb)} MB",
    )


def delay_rows(folder: Path, model: str) -> Iterator[Row]:
    command: Command = [sys.executable, SCRIPTS / "speed_delay.py", folder / "hour.mseed", model]
    for line in subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines():
        name, _, result = line.partition(": ")
        yield name, result


def daily_peaks_mb(command: Command, file: Path, days: int) -> Iterator[float]:
    with (
        file.open("rb") as data,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process,
    ):
        for day in range(1, days + 1):
            while process.stdin and data.tell() < file.stat().st_size * day // days:
                process.stdin.write(data.read(2**20))
            status = Path(f"/proc/{process.pid}/status").read_text()
            yield int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def all_rows(folder: Path, model: str, days: int, with_seisbench: bool) -> Iterator[Row]:
    yield from archive_rows(folder, model, with_seisbench)
    yield from station_rows(folder, model, days)
    yield from delay_rows(folder, model)
    yield (
        "`picknet --help` (median of 5 runs)",
        f"{sorted(measure([*PICKNET, '--help']) for _ in range(5))[2].wall_s:.2f} s",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("waveforms", help="continuous three-component 100 Hz records, to be tiled into days")
    parser.add_argument("--days", type=int, default=12)
    parser.add_argument("--model", default="default")
    parser.add_argument("--no-seisbench", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measure([sys.executable, SCRIPTS / "speed_data.py", options.waveforms, folder, str(options.days)])
        print("| Measurement | Result |\n|---|---|")
        for name, result in all_rows(Path(folder), options.model, options.days, not options.no_seisbench):
            print(f"| {name} | {result} |", flush=True)


if __name__ == "__main__":
    main()
