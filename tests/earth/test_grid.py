import numpy as np
import pytest

from picknet.earth.traveltimes.base import Sensors
from picknet.earth.traveltimes.layered import LayeredTravelTimes
from picknet.earth.traveltimes.load import load_travel_times
from picknet.errors import PicknetError, SkippedInputWarning
from picknet.location.locate import locate
from picknet.location.synthetic import synthetic_picks
from tests.location.scenes import CRUST, FRAME, errors_km, events_at, spiral_network, stations_at

ACROSS_KM, DOWN_KM = np.arange(-20, 21.0), np.arange(0.25, 15, 0.5)
SHAPE = len(ACROSS_KM), len(ACROSS_KM), len(DOWN_KM)


def write_grid(path, speeds=None, **changes):
    if speeds is None:
        speeds = np.broadcast_to(CRUST["vp"].to_numpy()[np.searchsorted(CRUST["depth_km"][1:], DOWN_KM)], SHAPE)
    arrays = {"format_version": 1, "latitude": 45, "longitude": 10, "vp": speeds, "vs": speeds / 1.75}
    arrays |= {"east_km": ACROSS_KM, "north_km": ACROSS_KM, "depth_km": DOWN_KM} | changes
    np.savez(path / "grid.npz", **{name: array for name, array in arrays.items() if array is not None})
    return path / "grid.npz"


def test_a_layered_grid_matches_the_exact_times(tmp_path):
    grid, exact = (
        load_travel_times(write_grid(tmp_path)),
        LayeredTravelTimes(CRUST["depth_km"], CRUST["vp"], CRUST["vp"] / 1.75),
    )
    # On a mountain above the grid, in a borehole, and S at sea level.
    sensors = Sensors(
        FRAME.sources(np.array([[3.3, -8.1, -1.2], [-11, 4.7, 1.5], [9, 9, 0]])), np.array([0, 0, 1], bool)
    )
    sources = FRAME.sources(np.random.default_rng(0).uniform([-19, -19, 0.3], [19, 19, 14], (300, 3)))
    (times, gradients), (exact_times, exact_gradients) = (
        m.times_and_gradients(sources, sensors) for m in (grid, exact)
    )
    assert np.abs(times - exact_times).max() < 0.12  # the worst is an S head wave, with 1 km between nodes
    assert np.median(np.abs(times - exact_times)) < 0.015
    assert np.median(np.abs(gradients - exact_gradients)) < 0.003


def test_a_sideways_gradient_matches_its_formula_and_locates(tmp_path):
    slope = 0.04
    grid = load_travel_times(write_grid(tmp_path, np.broadcast_to(5.5 + slope * ACROSS_KM[:, None, None], SHAPE)))
    stations, point = spiral_network(6, 18), np.array([4.0, -3, 7])
    truth, sensors = events_at([point]), Sensors.from_table(stations)
    places = FRAME.points(sensors.positions)
    stretch = (
        slope**2 * ((places - point) ** 2).sum(axis=1) / (2 * (5.5 + slope * point[0]) * (5.5 + slope * places[:, 0]))
    )
    assert grid.times(FRAME.sources(point[None]), sensors)[0] == pytest.approx(
        np.arccosh(1 + stretch) / slope, abs=0.015
    )
    picks = synthetic_picks(truth, stations, grid, {"P": 0.05})
    assert errors_km(locate(picks, stations, grid).events, truth) < 0.05
    assert errors_km(locate(picks, stations, grid.profile()).events, truth) > 0.5


def test_what_lies_outside_the_grid_is_reported(tmp_path):
    stations = stations_at([(15, 0), (5, 12), (3, -14), (-8, 2), (12, -9), (60, 0)])
    picks = synthetic_picks(events_at([(30, 2, 6)]), stations, CRUST, {"P": 0.05, "S": 0.1})
    with pytest.warns(SkippedInputWarning, match="XX.S5: the station lies outside"):
        events = locate(picks, stations, write_grid(tmp_path)).events
    assert "boundary" in events["flags"][0]
    assert FRAME.to_local(events["latitude"], events["longitude"])[0] == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 2}, "upgrade picknet"),
        ({"format_version": None, "vs": None}, "no format_version, vs"),
        ({"vp": np.full(SHAPE, 6000.0)}, "not m/s"),
        ({"vp": np.full(SHAPE, np.nan)}, "vp must lie between"),
        ({"vs": np.full(SHAPE, 9.0)}, "vs must be below vp"),
        ({"vp": np.full(SHAPE[::-1], 6.0)}, "has the shape"),
        ({"depth_km": DOWN_KM**2}, "even steps"),
        ({"east_km": 1000 * ACROSS_KM}, "in metres"),
        ({"latitude": 120}, "one place"),
        ({"vp": np.array([{}], object)}, "allow_pickle"),
    ],
)
def test_a_faulty_grid_is_refused(tmp_path, changes, message):
    with pytest.raises(PicknetError, match=f"grid.npz.*{message}"):
        load_travel_times(write_grid(tmp_path, **changes))


def test_a_foreign_or_absent_file_is_refused(tmp_path):
    with pytest.raises(PicknetError, match="No such file"):
        load_travel_times(tmp_path / "grid.npz")
    (tmp_path / "grid.npz").write_text("depth_km,vp,vs")
    with pytest.raises(PicknetError, match="not a usable velocity grid"):
        load_travel_times(tmp_path / "grid.npz")
