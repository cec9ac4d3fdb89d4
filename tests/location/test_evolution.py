import numpy as np
import pandas as pd
import pytest
from obspy import UTCDateTime

from picknet.cli.main import run
from picknet.earth.geodesy import paths
from picknet.errors import PicknetError, UsageError
from picknet.location.evolution import EvolutionaryLocator
from picknet.location.replay import replay
from picknet.location.synthetic import synthetic_picks
from tests.location.scenes import START, UNIFORM, as_arguments, delayed, errors_km, events_at, scene, stations_at

GRID = stations_at([(east, north) for east in (-30, 0, 30) for north in (-30, 0, 30)])
CENTRAL = 4


def test_the_first_pick_gives_the_voronoi_cell_and_silence_shrinks_it():
    locator = EvolutionaryLocator(GRID, UNIFORM)
    first = locator.add_pick("XX", f"S{CENTRAL}", UTCDateTime(2024, 1, 1))
    nearest = paths(first.cloud, np.array(GRID[["latitude", "longitude"]], order="C"))[0].argmin(axis=1)
    assert np.mean(nearest == CENTRAL) > 0.75
    # The cell is 30 km wide, so points spread evenly over it lie 8.7 km from its middle along each axis.
    assert first.horizontal_error_km == pytest.approx(1.5 * 8.7, rel=0.3)
    later = locator.tick(START + pd.Timedelta(seconds=2.5))
    assert later.horizontal_error_km < 0.6 * first.horizontal_error_km
    assert (later.latitude, later.longitude) == pytest.approx((45, 10), abs=0.03)


def test_latency_delays_what_silence_means():
    prompt, slow = (EvolutionaryLocator(GRID, UNIFORM, latency_s=latency_s) for latency_s in (0, 2))
    for locator in (prompt, slow):
        locator.add_pick("", "S4", "2024-01-01T00:00:00")
    assert slow.tick("2024-01-01T00:00:03").cloud == pytest.approx(prompt.tick("2024-01-01T00:00:01").cloud)


def test_misuse_of_the_live_object():
    locator = EvolutionaryLocator(GRID, UNIFORM)
    with pytest.raises(UsageError, match="before the first pick"):
        locator.tick(START)
    with pytest.raises(PicknetError, match="not in the stations table"):
        locator.add_pick("XX", "NEW", START)


def test_a_dead_station_and_a_false_pick_do_not_derail_it():
    truth = events_at([(6, 9, 10)])
    picks = delayed(synthetic_picks(truth, GRID, UNIFORM, {"P": 0.1}), 0, -2).drop(5)
    assert errors_km(replay(picks, GRID, UNIFORM, tick_s=60).tail(1), truth) < 0.5


def test_an_estimate_uses_nothing_that_comes_later():
    _, picks, *network = scene(phases={"P": 0.05}, seed=0)
    early, all_of_it = (replay(picks.nsmallest(count, "time"), *network) for count in (3, 5))
    pd.testing.assert_frame_equal(early, all_of_it[: len(early)])


def test_replay_command_converges(tmp_path):
    truth, *tables = scene(phases={"P": 0.05})
    outputs = ["--out", f"{tmp_path}/out.csv", "--plot", f"{tmp_path}/out.png"]
    assert run(["locate", *as_arguments(tmp_path, *tables), "--evolve", *outputs]) == 0
    updates = pd.read_csv(tmp_path / "out.csv")
    is_tick = updates["trigger"] == "tick"
    assert updates["n_picks"][~is_tick].tolist() == list(range(1, 11))
    assert updates["elapsed_s"][is_tick].tolist() == list(range(1, int(updates["elapsed_s"].max()) + 1))
    assert errors_km(updates.tail(1), truth) < 0.2
    assert updates["horizontal_error_km"].iloc[-1] < updates["horizontal_error_km"][0] / 10
    assert (tmp_path / "out.png").exists()
