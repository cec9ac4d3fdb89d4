import numpy as np
import pytest

from picknet.earth.geodesy import LocalFrame
from picknet.errors import SkippedInputWarning
from picknet.location.locate import locate
from picknet.location.synthetic import synthetic_picks
from tests.location.scenes import (
    CRUST,
    FRAME,
    P_AND_S,
    PLACE,
    UNIFORM,
    delayed,
    errors_km,
    events_at,
    offsets_km,
    scene,
    spiral_network,
    stations_at,
)

METHODS = ["robust", "geiger", "vfsa", "minimax", "edt", "gaussian"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("frame", [LocalFrame(-17, 179.97), LocalFrame(89.95, 40)], ids=["longitude 180", "pole"])
def test_exact_times_give_the_source(method, frame):
    truth, *arguments = scene(frame=frame)
    events = locate(*arguments, method=method).events
    assert errors_km(events, truth) < 0.05
    assert abs((events["time"] - truth["time"]).dt.total_seconds()[0]) < 0.01
    assert events["flags"][0] == ("fixed_depth" if method == "minimax" else "")


@pytest.mark.parametrize("method", METHODS)
def test_an_uncertain_pick_counts_for_little(method):
    truth, picks, *network = scene()
    picks = delayed(picks, 0, 1.0)
    picks.loc[0, "uncertainty_s"] = 20
    assert errors_km(locate(picks, *network, method=method).events, truth) < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_depth_can_be_held(method):
    truth, *arguments = scene()
    events = locate(*arguments, method=method, depth_km=8).events
    assert errors_km(events, truth) < 0.05
    assert events.loc[0, ["depth_km", "depth_error_km", "flags"]].tolist() == [8, 0, "fixed_depth"]


@pytest.mark.parametrize("method", ["robust", "geiger", "vfsa", "edt"])
def test_a_solution_stopped_by_a_limit_is_flagged(method):
    events = locate(*scene()[1:], method=method, max_depth_km=5).events
    assert "boundary" in events["flags"][0]
    assert 4.5 < events["depth_km"][0] <= 5


@pytest.mark.parametrize(("method", "holds"), [("robust", True), ("edt", True), ("geiger", False), ("gaussian", False)])
def test_gross_errors(method, holds):
    truth, picks, *network = scene()
    located = locate(delayed(delayed(picks, [4, 7], 3), 12, -20), *network, method=method)
    assert (errors_km(located.events, truth)[0] < 0.05) == holds
    assert (located.arrivals["weight"] == 0).sum() == (3 if holds else 0)
    assert ("poor_fit" in located.events["flags"][0]) != holds


@pytest.mark.parametrize("radius_km", [0.3, 40, 400])
def test_the_default_needs_no_hint_at_any_scale(radius_km):
    rng = np.random.default_rng(0)
    truth = events_at(radius_km * rng.uniform([-3, -3, 0.05], [3, 3, 1], (15, 3)))
    stations = spiral_network(8, radius_km)
    picks = synthetic_picks(truth, stations, CRUST, {"P": radius_km / 800, "S": radius_km / 400})
    misses_km = errors_km(locate(picks, stations, CRUST).events, truth)
    # Far outside the network the misfit's valley can be almost flat, so the worst may stop short of the bottom.
    assert np.quantile(misses_km, 0.8) < radius_km / 1000
    assert misses_km.max() < radius_km / 20


def test_a_source_above_sea_level_and_one_above_the_sensors():
    places = [(0, 0), (4, 1), (-3, 3), (-2, -4), (1, 5), (5, -4)]
    for elevation_m, depth_km in (
        ([3000, 1800, 2000, 1500, 1200, 900], -1.5),
        ([-3000, -1800, -2500, -900, -4000, -2000], 0.5),
    ):
        truth, stations = events_at([(0.5, 0.5, depth_km)]), stations_at(places, elevation_m=elevation_m)
        picks = synthetic_picks(truth, stations, CRUST, P_AND_S)
        assert errors_km(locate(picks, stations, CRUST).events, truth) < 0.02


def test_stations_in_a_line_leave_two_solutions():
    stations = stations_at([(east, 0) for east in range(-30, 31, 12)])
    events = locate(
        synthetic_picks(events_at([(4, 15, 8)]), stations, UNIFORM, P_AND_S), stations, UNIFORM, depth_km=8
    ).events
    assert "two_solutions" in events["flags"][0]


@pytest.mark.parametrize("sampler", ["octree", "metropolis"])
def test_the_gaussian_cloud_has_the_linearised_spread(sampler):
    truth, picks, stations, _ = scene([(6, -4, 15)])
    picks = synthetic_picks(truth, stations, UNIFORM, P_AND_S)
    located = locate(picks, stations, UNIFORM, method="gaussian", sampler=sampler, samples=6000)
    linear = locate(picks, stations, UNIFORM, method="geiger").events
    # Geiger's errors shrink when the residuals are nil, by the square root of 8 / (8 + 16 spare picks).
    for name in ("horizontal_error_km", "depth_error_km", "time_error_s"):
        assert located.events[name][0] == pytest.approx(linear[name][0] * np.sqrt(3), rel=0.2)
    assert FRAME.points(located.cloud[PLACE].to_numpy()).mean(axis=0) == pytest.approx([6, -4, 15], abs=0.1)


def three_stations(point_km):
    truth, stations = events_at([point_km]), stations_at([(0, 30), (-30, -15), (30, -15)])
    return truth, locate(synthetic_picks(truth, stations, UNIFORM, {"P": 0.1}), stations, UNIFORM, method="minimax")


def test_minimax_needs_only_three_p_times():
    truth, located = three_stations((5, 3, 10))
    assert errors_km(located.events, truth) < 0.01
    assert "two_solutions" not in located.events["flags"][0]


@pytest.mark.parametrize("point_km", [(2, 55, 10), (-150, -90, 10)])
def test_minimax_names_the_second_solution_behind_a_station(point_km):
    truth, located = three_stations(point_km)
    event = located.events.iloc[0]
    assert "two_solutions" in event["flags"]
    assert located.arrivals["residual_s"].abs().max() < 1e-3
    other = event.copy()
    other[["latitude", "longitude"]] = [float(word.strip(",")) for word in event["note"].split()[:2]]
    misses_km = sorted(errors_km(one.to_frame().T, truth)[0] for one in (event, other))
    assert misses_km[0] < 0.1 < 5 < misses_km[1]


def test_minimax_finds_the_least_spread_and_rejects_a_large_one():
    truth, picks, *network = scene(phases={"P": 0.1}, seed=3)
    minimax, geiger = (locate(picks, *network, method=method, depth_km=8) for method in ("minimax", "geiger"))
    assert np.ptp(minimax.arrivals["residual_s"]) < np.ptp(geiger.arrivals["residual_s"])
    assert np.abs(offsets_km(minimax.events, truth)).max() < 1.5
    with pytest.warns(SkippedInputWarning, match="origin times spread over"):
        locate(delayed(picks, 5, 6), *network, method="minimax")
