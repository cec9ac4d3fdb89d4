import json

import numpy as np
import obspy
import pandas as pd
import pytest

from picknet.cli.main import run
from picknet.io.tables.events import read_events
from tests.location.scenes import START, as_arguments, errors_km, scene

RATE_HZ = 100


def record(folder, picks, stations):
    """Noise, and a decaying burst at each pick: on the vertical for P, and on the horizontals for S."""
    rng, time_s = np.random.default_rng(0), np.arange(300 * RATE_HZ) / RATE_HZ - 60
    folder.mkdir()
    for station in stations["station"]:
        data = rng.normal(size=(3, len(time_s)))
        for pick in picks[picks["station"] == station].itertuples():
            after_s = np.maximum(time_s - (pick.time - START).total_seconds(), 0)
            gains = [[60], [5], [5]] if pick.phase == "P" else [[5], [120], [120]]
            data += gains * np.sin(2 * np.pi * 8 * after_s)[None] * np.exp(-2 * after_s)
        header = {"network": "XX", "station": station, "sampling_rate": RATE_HZ, "starttime": START.timestamp() - 60}
        traces = [
            obspy.Trace(row, header | {"channel": f"HH{letter}"}) for row, letter in zip(data, "ZNE", strict=True)
        ]
        obspy.Stream(traces).write(folder / f"{station}.mseed", "MSEED")


@pytest.fixture
def command(tmp_path):
    def prepare(with_events):
        truth, picks, stations, velocity = scene([(6, -4, 8), (-12, 9, 14)])
        record(tmp_path / "waveforms", picks if with_events else picks[:0], stations)
        network = as_arguments(tmp_path, picks, stations, velocity)[1:]
        options = ["--model", "stalta", "--workers", "1", "--out", f"{tmp_path}/out"]
        return truth, ["catalog", f"{tmp_path}/waveforms", *network, *options]

    return prepare


def test_waveforms_become_a_catalogue_that_is_not_replaced_unasked(tmp_path, capsys, command):
    truth, arguments = command(with_events=True)
    assert run(arguments) == 0
    out = tmp_path / "out"
    events = read_events(out / "events.csv")
    assert errors_km(events, truth).max() < 1.5
    assert set(pd.read_csv(out / "picks.csv")["event_id"].dropna()) == set(events["event_id"])
    assert len(obspy.read_events(out / "events.xml")) == 2
    assert (out / "map.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((out / "catalog.json").read_text())["rules"]["min_picks"] >= 4
    assert run(arguments) == 1
    assert "--force" in capsys.readouterr().err
    assert run([*arguments, "--force", "--method", "geiger"]) == 0
    assert set(pd.read_csv(out / "events.csv")["method"]) == {"geiger"}


def test_a_quiet_record_gives_an_empty_catalogue_and_says_why(tmp_path, capsys, command):
    _, arguments = command(with_events=False)
    assert run([*arguments, "--method", "nonsense"]) == 2
    assert run(arguments) == 0
    assert "no events:" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "out/events.csv").empty
