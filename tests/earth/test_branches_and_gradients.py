import numpy as np
import pandas as pd
import pytest

from picknet.earth.traveltimes.base import Branch, Sensors
from picknet.earth.traveltimes.layered import LayeredTravelTimes
from picknet.earth.traveltimes.load import load_travel_times
from picknet.errors import PicknetError
from picknet.io.tables.velocity import read_velocity
from tests.location.scenes import FRAME

CRUST = pd.DataFrame({"depth_km": [0, 20, 35], "vp": [6.0, 6.7, 8.0], "vs": [3.5, 3.9, 4.6]})
BRANCHES = np.array(list(Branch))


def head_wave_s(distance_km, speed, legs):
    return distance_km / speed + sum(km * np.sqrt(slower**-2 - speed**-2) for km, slower in legs)


@pytest.mark.parametrize("gradient", [0, 1e-9])
def test_each_branch_follows_its_textbook_formula(gradient):
    model = load_travel_times(CRUST.assign(vp_gradient=gradient))
    pg, pb = np.hypot(300, 10) / 6, head_wave_s(300, 6.7, [(30, 6)])
    pn = head_wave_s(300, 8, [(30, 6), (30, 6.7)])
    assert model.rays(300, 10, 0, False, BRANCHES)[0] == pytest.approx([pn, pg, pb, pn])
    # Pn exists before it comes first, but not inside its critical distance.
    assert model.rays(100, 10, 0, False, Branch.MANTLE)[0] == pytest.approx(pn - 200 / 8)
    assert model.rays(30, 10, 0, False, BRANCHES)[0] == pytest.approx([np.hypot(30, 10) / 6] * 4)
    assert np.ptp(model.rays(300, 60, 0, True, BRANCHES)[0]) == 0


def test_the_boundaries_come_from_the_speeds_unless_they_are_marked():
    plain, marked = map(load_travel_times, (CRUST, CRUST.assign(interface=["", "Moho", ""])))
    assert (plain.conrad_km, plain.moho_km, marked.conrad_km, marked.moho_km) == (20, 35, 20, 20)
    assert load_travel_times(CRUST[:2]).moho_km == load_travel_times(CRUST[2:]).moho_km == np.inf


def test_a_constant_gradient_gives_circular_rays():
    model = load_travel_times(pd.DataFrame({"depth_km": [0], "vp": 4.0, "vs": 2.0, "vp_gradient": 0.1}))
    distance_km, depth_km = np.random.default_rng(0).uniform(0, [[120], [30]], (2, 200))
    expected_s = np.arccosh(1 + 0.01 * (distance_km**2 + depth_km**2) / (2 * 4 * (4 + 0.1 * depth_km))) / 0.1
    assert model.rays(distance_km, depth_km, 0, [[False], [True]])[0] == pytest.approx(np.outer([1, 2], expected_s))


@pytest.mark.parametrize("seed", range(6))
def test_random_gradients_agree_with_thin_layers(seed):
    """Speeds jump and slope either way, and either end may be above sea level, deep, or on a boundary."""
    rng = np.random.default_rng(seed)
    tops_km, vp = np.r_[0, np.sort(rng.choice(np.arange(2, 24, 2), 3, replace=False)), 24], rng.uniform(4, 8, 5)
    gradient = np.r_[rng.uniform(-0.1, 0.2, 4) * (rng.random(4) < 0.8), 0]
    model = load_travel_times(pd.DataFrame({"depth_km": tops_km, "vp": vp, "vs": vp / 2, "vp_gradient": gradient}))
    thin_km = np.arange(241) / 10
    row = np.searchsorted(tops_km, thin_km, side="right") - 1
    speeds = np.r_[vp[0], vp[row] + gradient[row] * (thin_km + 0.05 - tops_km[row])]
    thin = LayeredTravelTimes(np.r_[-1, thin_km], speeds, speeds / 2)
    ends = rng.uniform(0, 1, 500) ** 2 * 150, *rng.choice(np.r_[rng.uniform(-2, 28, 30), tops_km], (2, 500))
    assert model.rays(*ends, False)[0] == pytest.approx(thin.rays(*ends, False)[0], rel=2.5e-3)


@pytest.mark.parametrize("gradients", [0, [0.02, -0.01, 0.003]])
def test_slopes_and_takeoff_angles_match_finite_differences(gradients):
    model, rng = load_travel_times(CRUST.assign(vp_gradient=gradients)), np.random.default_rng(1)
    places_km = np.column_stack([rng.uniform(1, 250, 60), np.zeros(60), rng.uniform(-2, 3, 60)])
    sensors = Sensors(FRAME.sources(places_km), rng.random(60) < 0.5, rng.choice(BRANCHES, 60))
    for depth_km in (1.3, 12.0, 27.0, 50.0):
        sources = FRAME.sources(np.array([(0, 0, depth_km), (1e-3, 0, depth_km), (0, 0, depth_km + 1e-3)]))
        here, nearer, deeper = model.times(sources, sensors)
        slopes = model.times_and_gradients(sources[:1], sensors)[1][0]
        assert slopes[:, [0, 2]] == pytest.approx(np.column_stack([nearer - here, deeper - here]) / 1e-3, abs=1e-3)
        expected_deg = np.degrees(np.arctan2(here - nearer, here - deeper))
        assert model.takeoff_deg(sources, sensors)[0] == pytest.approx(expected_deg, abs=0.3)


def test_gradients_are_kept_only_where_there_are_some():
    assert list(read_velocity(CRUST.assign(vp_gradient=0, interface=""))) == ["depth_km", "vp", "vs"]
    table = read_velocity(CRUST.assign(**{"Vp grad (1/s)": [0.012, np.nan, 0]}))
    assert table[["vp_gradient", "vs_gradient"]].to_numpy().ravel() == pytest.approx([0.012, 0.007, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("depth,vp,vs\n0,2,1\n150,3.5,2\n600,5,2.9", "line 3: the depth looks like metres"),
        ("z,vp,vs\n0,4.5,2.6\n-2,5.5,3.2\n-8,6.2,3.6", "count upward"),
        ("z,vp,vs\n1,4.5,2.6\n-1,4.4,2.5\n-8,6.2,3.6", "count upward"),
        ("depth,vp,vs,vp_gradient\n0,5,3,50\n10,6,3.5,0", "line 2: the gradient leads"),
        ("depth,vp,vs,vp_gradient\n0,5,3,0\n10,6,3.5,-0.1", "cannot be negative"),
        ("depth,vp,vs,interface\n0,5,3,\n10,6,3.5,core", "conrad, moho or blank"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(tmp_path, text, cause):
    (tmp_path / "model.csv").write_text(text)
    with pytest.raises(PicknetError, match=cause):
        read_velocity(tmp_path / "model.csv")


def test_a_model_wholly_above_sea_level_is_not_taken_for_heights():
    assert len(read_velocity(CRUST.assign(depth_km=[-3, -2, -0.5]))) == 3
