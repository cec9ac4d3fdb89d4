"""The whole chain, command by command: on a simulated network, then on real recordings."""

import shlex
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from obspy.core.util import get_example_file

from picknet.demo.simulate import simulate_network, write_miniseed
from picknet.diagnostics import reporting
from picknet.earth.geodesy import distance_and_azimuth
from picknet.errors import PicknetError, require_extra
from picknet.io.atomic import check_replaceable, write_text
from picknet.io.tables.events import read_events
from picknet.io.text.delimited import write_table

Runner = Callable[[Sequence[str]], int]

_MARKER = "SIMULATED.txt"
_NOTICE = (
    "Written by `picknet demo`. The network XX, its earthquakes, waveforms and picks are simulated.\n"
    "Only real/ and the files named real-* come from real recordings (BayernNetz, as installed with ObsPy).\n"
)
_DONE_STATUSES = (0, 3)
_SAME_EVENT = pd.Timedelta(seconds=5)
_UH_EVENT_SPAN = ("2010-05-27T16:24:18", "2010-05-27T16:24:48")
_UH_CHANNELS = (("UH1", "SHZ"), ("UH2", "SHZ"), ("UH3", "SHZ"), ("UH3", "SHN"), ("UH3", "SHE"), ("UH4", "EHZ"))
# A word that starts with @ names a file in the demo's folder.
_SIMULATED_STEPS = (
    (
        "Cut labelled records, and split them by event",
        "dataset build --catalog @picks.csv --waveforms @waveforms --noise @noise --out @dataset --force",
    ),
    (
        "Train a small perceptron to pick P on the vertical: quick, but for real work use --model unet",
        "train @dataset --model mlp --out @run --force",
    ),
    ("Score it beside STA/LTA, on events that it has not seen", "evaluate @dataset --model @run --out @evaluation"),
    ("Export it as one ONNX file", "export @run --out @picker.onnx"),
    ("Pick a continuous recording of new earthquakes", "pick @unlabelled --model @picker.onnx --out @new-picks.csv"),
    (
        "Group the picks into events",
        "associate @new-picks.csv --stations @stations.csv --velocity @velocity.csv --out @associated.csv",
    ),
    ("Locate them", "locate @associated.csv --stations @stations.csv --velocity @velocity.csv --out @located.csv"),
)
_REAL_STEPS = (
    ("Pick real data with the shipped picker: BW.RJOB", "pick @real/RJOB --out @real-rjob.csv --plot @real-rjob.png"),
    ("And BW.UH1 to UH4", "pick @real/UH --out @real-uh.csv --plot @real-uh.png"),
)


@reporting()
def run_demo(out: str | Path = "picknet-demo", *, runner: Runner | None = None) -> pd.DataFrame:
    """Run the tour in `out`, and return how far each hypocentre is from the truth.

    `runner` runs one picknet command line and returns its exit status; by default each gets a process of its own.
    A second tour overwrites the first's files.
    """
    require_extra("train")
    require_extra("locate")
    out, runner = Path(out), runner or _run_in_new_process
    check_replaceable(out, marker=_MARKER, force=True)
    write_text(out / _MARKER, _NOTICE)
    _say(f"# Simulate a small network and its catalogue in {out}")
    _say("These data are SIMULATED, and easier than real ones: the scores below say nothing about your network.")
    simulate_network(out)
    _run_steps(_SIMULATED_STEPS, out, runner)
    errors = compare_hypocentres(read_events(out / "unlabelled-events.csv"), read_events(out / "located.csv"))
    write_table(errors, out / "location-errors.csv")
    _say("\n# How far the hypocentres are from the simulated truth")
    _say(errors.to_string(index=False, float_format="{:.2f}".format, na_rep="not found"))
    _write_real_recordings(out / "real")
    _run_steps(_REAL_STEPS, out, runner)
    _say(f"\nDone. Look at {out / 'real-rjob.png'}, {out / 'real-uh.png'} and {out / 'evaluation' / 'report.html'}")
    return errors


def _run_in_new_process(arguments: Sequence[str]) -> int:
    return subprocess.call([sys.executable, "-m", "picknet", *arguments])


def _say(text: str) -> None:
    # Flushed so that it keeps its place among the commands' stderr when both go to a pipe.
    print(text, flush=True)


def _run_steps(steps: Sequence[tuple[str, str]], folder: Path, runner: Runner) -> None:
    for purpose, line in steps:
        arguments = [str(folder / word[1:]) if word.startswith("@") else word for word in line.split()]
        _say(f"\n# {purpose}\n$ picknet {shlex.join(arguments)}")
        if (status := runner(arguments)) not in _DONE_STATUSES:
            raise PicknetError(f"the demo stopped because `picknet {arguments[0]}` ended with status {status}")


def compare_hypocentres(truth: pd.DataFrame, located: pd.DataFrame) -> pd.DataFrame:
    """For each true event, the errors of the located one nearest in time; NaN if there is none."""
    place = ["time", "latitude", "longitude", "depth_km"]
    found = located[place].dropna().sort_values("time").add_prefix("found_")
    pairs = pd.merge_asof(
        truth[["event_id", *place]].sort_values("time"),
        found,
        left_on="time",
        right_on="found_time",
        direction="nearest",
        tolerance=_SAME_EVENT,
    )
    ends = pairs[["latitude", "longitude", "found_latitude", "found_longitude"]].to_numpy(float).T
    return pd.DataFrame(
        {
            "event_id": pairs["event_id"],
            "epicentre_error_km": np.asarray(distance_and_azimuth(*ends)[0]),
            "depth_error_km": pairs["found_depth_km"] - pairs["depth_km"],
            "time_error_s": (pairs["found_time"] - pairs["time"]).dt.total_seconds(),
        }
    )


def _write_real_recordings(folder: Path) -> None:
    write_miniseed(obspy.read(), folder / "RJOB" / "BW.RJOB.mseed")
    for station, channel in _UH_CHANNELS:
        stream = obspy.read(get_example_file(f"BW.{station}._.{channel}.D.2010.147.cut.slist.gz"))
        stream.trim(*map(obspy.UTCDateTime, _UH_EVENT_SPAN))
        stream[0].data = stream[0].data.astype(np.float32)
        write_miniseed(stream, folder / "UH" / f"BW.{station}.{channel}.mseed")
