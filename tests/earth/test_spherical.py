import numpy as np
import pytest
from obspy.taup import TauPyModel

from picknet.earth.geodesy import KM_PER_DEGREE, LocalFrame
from picknet.earth.traveltimes import spherical
from picknet.earth.traveltimes.base import Branch, Sensors
from picknet.earth.traveltimes.load import load_travel_times
from picknet.errors import PicknetWarning
from picknet.location.locate import locate
from picknet.location.synthetic import synthetic_picks
from tests.location.scenes import delayed, events_at, offsets_km, stations_at

MACQUARIE = LocalFrame(-58, 149)
TELESEISMIC_KM = [(200, 2000), (6500, 2400), (2800, -2400), (-800, -8900), (-4700, -2200), (-8200, 5700), (-2800, 200)]


@pytest.fixture(scope="module")
def iasp91(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        return load_travel_times("IASP91")


@pytest.mark.parametrize("depth_km", [0, 19.6, 34.3, 123, 570, 700])
def test_first_arrivals_are_within_a_tenth_of_a_second_of_taup(iasp91, depth_km):
    taup = TauPyModel("iasp91")
    for degrees, phases in [
        (0.05, "ttp"),
        (1.3, "ttp"),
        (19, "ttp"),
        (120, "ttp"),
        (170, "ttp"),
        (0.7, "tts"),
        (23, "tts"),
    ]:
        first = taup.get_travel_times(depth_km, degrees, [phases])[0]
        assert iasp91.rays(degrees * KM_PER_DEGREE, depth_km, 0, phases == "tts")[0] == pytest.approx(
            first.time, abs=0.1
        )
        assert degrees != 120 or first.name == "Pdiff"


def test_a_steep_ray_is_later_at_a_high_station(iasp91):
    low, high = iasp91.rays(9000, 100, [0, -2.9], False)[0]
    assert high - low == pytest.approx(0.5, abs=0.03)


def test_tables_are_cached_remade_when_damaged_and_optional(tmp_path, monkeypatch):
    made = []
    tables = {key: np.ones(shape) for key, shape in spherical._SHAPES.items()}
    monkeypatch.setattr(spherical, "_make_tables", lambda name: made.append(name) or tables)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    load_travel_times("ak135"), load_travel_times("ak135")
    assert made == ["ak135"]
    (stored,) = (tmp_path / "picknet").iterdir()
    stored.write_bytes(stored.read_bytes()[:1000])
    load_travel_times("ak135")
    assert len(made) == 2
    monkeypatch.setenv("XDG_CACHE_HOME", str(stored))
    with pytest.warns(PicknetWarning, match="made anew in each run"):
        assert load_travel_times("ak135").rays(100, 10, 0, False)[0] == 1


def teleseism(model, count=1, seed=None):
    truth, stations = events_at([(0, 0, 570)] * count, MACQUARIE), stations_at(TELESEISMIC_KM, MACQUARIE)
    return truth, synthetic_picks(truth, stations, model, {"P": 0.25}, seed=seed), stations, model


def misses_km(truth, *arguments, **settings):
    return np.hypot(*offsets_km(locate(*arguments, **settings).events, truth)[:, :2].T)


@pytest.mark.parametrize("method", ["robust", "geiger", "vfsa", "edt"])
def test_a_deep_teleseism_is_found_with_no_hint(iasp91, method):
    truth, *arguments = teleseism(iasp91)
    assert np.abs(offsets_km(locate(*arguments, method=method).events, truth)).max() < 1


def test_the_hybrid_beats_annealing_alone_at_equal_cost(iasp91):
    arguments = teleseism(iasp91, 3, seed=0)
    hybrid = misses_km(*arguments, method="vfsa", norm=2, iterations=300)
    alone = misses_km(*arguments, method="vfsa", norm=2, iterations=400, hybrid=False)
    assert hybrid.mean() < min(5, alone.mean())


def test_a_low_norm_resists_a_gross_error(iasp91):
    truth, picks, *rest = teleseism(iasp91, 3, seed=0)
    picks = delayed(picks, [0, 9, 18], 5.5)
    low, squared = (misses_km(truth, picks, *rest, method="vfsa", norm=norm, iterations=300) for norm in (1.25, 2))
    assert low.mean() < squared.mean()


@pytest.mark.parametrize(("depth_km", "degrees"), [(8.3, 0.2), (8.3, 3), (27.4, 0.6), (123, 1), (123, 40), (570, 75)])
def test_takeoff_angles_are_within_a_degree_of_taup(iasp91, depth_km, degrees):
    sensors = Sensors(np.array([[0, degrees, 0.0]] * 2), np.array([False, True]))
    taup = TauPyModel("iasp91")
    expected = [taup.get_travel_times(depth_km, degrees, waves)[0].takeoff_angle for waves in spherical.MANTLE_PHASES]
    assert iasp91.takeoff_deg(np.array([[0, 0, depth_km]]), sensors)[0] == pytest.approx(expected, abs=1)


def test_later_waves_of_the_crust_agree_with_taup(iasp91):
    arrivals = TauPyModel("iasp91").get_travel_times(8, 3, ["p", "Pg", "P"])
    times_s = iasp91.rays(3 * KM_PER_DEGREE, 8, 0, False, [Branch.FIRST, Branch.CRUST, Branch.UPPER_CRUST])[0]
    assert np.diff(times_s).min() > 2
    for time_s in times_s:
        assert min(abs(arrival.time - time_s) for arrival in arrivals) < 0.01
