import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.geodetics import gps2dist_azimuth

from picknet.cli.main import run
from picknet.dataset.build.builder import build_dataset
from picknet.demo.seismograms import Arrival, add_earthquake
from picknet.demo.simulate import simulate_network
from picknet.demo.truth import compare_hypocentres
from picknet.io.tables.events import read_events
from picknet.io.tables.picks import read_picks
from picknet.io.tables.stations import read_stations


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    simulate_network(folder, events=3, unlabelled_events=2)
    return folder


def quake(distance_km):
    data = np.zeros((3, 3000))
    add_earthquake(data, Arrival(5.004, 9.0, 1.5, distance_km, 30.0), np.random.default_rng(0))
    return data


def test_p_is_vertical_s_is_horizontal_and_nothing_comes_before():
    data = quake(20)
    p_energy, s_energy = (np.square(data[:, first : first + 50]).sum(axis=1) for first in (500, 900))
    assert not data[:, :501].any() and data[0, 501] != 0
    assert p_energy[0] > p_energy[1:].sum() and s_energy[1:].sum() > 5 * s_energy[0]
    assert quake(60).std() < data.std() / 3


def test_times_lie_between_straight_rays_at_the_fastest_and_slowest_speed(network):
    picks = read_picks(network / "picks.csv").merge(read_stations(network / "stations.csv"), on="station")
    rays = picks.merge(read_events(network / "events.csv"), on="event_id", suffixes=("", "_event"))
    speeds = pd.read_csv(network / "velocity.csv")
    assert len(rays) == 3 * 8 * 2
    for ray in rays.itertuples():
        epicentral_km = gps2dist_azimuth(ray.latitude, ray.longitude, ray.latitude_event, ray.longitude_event)[0] / 1e3
        speed = (
            np.hypot(epicentral_km, ray.depth_km + ray.elevation_m / 1e3) / (ray.time - ray.time_event).total_seconds()
        )
        assert speeds[f"v{ray.phase.lower()}"].min() < speed < speeds[f"v{ray.phase.lower()}"].max()


def test_the_labels_lie_on_the_onsets(network, tmp_path):
    dataset = build_dataset(network / "picks.csv", network / "waveforms", tmp_path / "set", noise=network / "noise")
    assert dataset.rejected.empty and len(dataset.noise_indices())
    assert dataset.labels()["onset_offset_s"].abs().median() < 0.03


def test_the_seed_decides_the_samples(network, tmp_path):
    simulate_network(tmp_path, events=3, unlabelled_events=2)
    assert obspy.read(tmp_path / "unlabelled" / "*") == obspy.read(network / "unlabelled" / "*")


def test_hypocentres_are_compared_and_a_missed_event_stays_in_the_table(network):
    truth = read_events(network / "events.csv")
    located = truth[1:].assign(latitude=truth["latitude"] + 0.01, depth_km=truth["depth_km"] - 2)
    errors = compare_hypocentres(truth, located).drop(columns="event_id")
    np.testing.assert_allclose(errors, [[np.nan] * 3, [1.11, -2, 0], [1.11, -2, 0]], atol=0.01)


def test_one_located_event_does_not_count_for_two_that_overlap(network):
    first = read_events(network / "events.csv")[:1]
    twins = pd.concat([first, first.assign(event_id="twin", time=first["time"] + pd.Timedelta(seconds=1))])
    errors = compare_hypocentres(twins.reset_index(drop=True), first)
    assert errors["time_error_s"].notna().tolist() == [True, False]


def test_the_demo_does_not_write_into_someone_elses_folder(tmp_path, capsys):
    (tmp_path / "picks.csv").write_text("mine")
    assert run(["demo", "--out", str(tmp_path)]) == 1
    assert "choose another name" in capsys.readouterr().err
    assert (tmp_path / "picks.csv").read_text() == "mine"
