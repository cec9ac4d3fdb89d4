import numpy as np
import pytest

from picknet.appraisal.delays import interval
from picknet.appraisal.jackknife import jackknife
from picknet.errors import PicknetError, PicknetWarning
from picknet.location.locate import locate
from picknet.location.synthetic import synthetic_picks
from tests.appraisal.trial import (
    FRAME,
    LAYERED,
    NOISE_S,
    STATIONS,
    UNIFORM,
    noisy_picks,
    scattered_events,
    shifted,
    stations_at,
)


@pytest.mark.parametrize(("station", "error_s"), [("S0", 0.3), ("S6", -0.3), ("S3", 2.0)])
def test_a_planted_clock_error_comes_first_and_alone(station, error_s):
    picks = noisy_picks(15, seed=1)
    table = jackknife(shifted(picks, error_s * (picks["station"] == station)), STATIONS, LAYERED).table
    assert table.loc[table["suspect"], "station"].tolist() == [table["station"][0]] == [station]
    assert table["delay_s"][0] == pytest.approx(error_s, abs=0.06)


def test_false_alarms_stay_near_the_nominal_rate():
    stations = stations_at(np.random.default_rng(0).uniform(-30, 30, (60, 2)))
    picks = synthetic_picks(scattered_events(10, 2), stations, UNIFORM, {"P": 0.05}, seed=2)
    table = jackknife(picks, stations, UNIFORM, confidence=0.9).table
    alarms = (table.filter(like="_low_").to_numpy() > 0) | (table.filter(like="_high_").to_numpy() < 0)
    assert 0.04 < alarms.mean() < 0.17
    assert not table["suspect"].any()


def test_an_influence_is_the_difference_of_two_locations():
    picks = noisy_picks(1, seed=3, velocity=UNIFORM)
    picks = shifted(picks, 0.4 * (picks["station"] == "S2"))
    first = jackknife(picks, STATIONS, UNIFORM).table.iloc[0]
    both = [locate(some, STATIONS, UNIFORM, method="geiger").events for some in (picks, picks.query("station != 'S2'"))]
    places = [FRAME.points(events[["latitude", "longitude", "depth_km"]].to_numpy())[0] for events in both]
    assert first["station"] == "S2"
    shifts = first[["longitude_shift_km", "latitude_shift_km", "depth_shift_km"]].tolist()
    assert shifts == pytest.approx(places[0] - places[1], abs=0.01)
    assert first["time_shift_s"] == pytest.approx((both[0]["time"] - both[1]["time"])[0].total_seconds(), abs=0.002)


def test_one_wild_pick_does_not_make_a_suspect():
    picks = noisy_picks(10, seed=4)
    with pytest.warns(PicknetWarning, match="1 of 160 picks"):
        assert not jackknife(shifted(picks, 5.0 * (picks.index == 21)), STATIONS, LAYERED).table["suspect"].any()


def test_intervals_are_students():
    found = interval(np.array([1.0, 2, 3, 4, 5]), np.ones(5), np.ones(5))
    assert found.bounds(0.95) == pytest.approx((3 - 2.7764 * 0.5**0.5, 3 + 2.7764 * 0.5**0.5), abs=1e-3)


def test_too_few_stations_are_explained():
    picks = synthetic_picks(scattered_events(2, 0), STATIONS[:3], UNIFORM, NOISE_S)
    with pytest.raises(PicknetError, match="5 picks at 4 stations"):
        jackknife(picks, STATIONS, UNIFORM)
