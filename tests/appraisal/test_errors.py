import numpy as np
import pandas as pd
import pytest

from picknet.appraisal.area import Area
from picknet.appraisal.errors import map_errors, trials_for
from picknet.earth.geodesy import LocalFrame, distance_and_azimuth
from picknet.errors import PicknetError, UsageError
from tests.appraisal.trial import LAYERED, STATIONS, UNIFORM, stations_at

ERRORS = ["epicentre_error_km", "depth_error_km", "time_error_s"]
SQUARE = [(0, 0), (-20, -20), (20, -20), (-20, 20), (20, 20), (0, 30), (0, -30), (30, 0), (-30, 0)]


def _straight_ray_errors(node, sigma_s):
    """The covariance of least squares, written out for straight rays."""
    distance, azimuth = distance_and_azimuth(node.latitude, node.longitude, STATIONS["latitude"], STATIONS["longitude"])
    angle = np.radians(azimuth)
    rays = np.column_stack([-distance * np.sin(angle), -distance * np.cos(angle), np.full(8, node.depth_km)])
    design = np.column_stack([rays / np.linalg.norm(rays, axis=1)[:, None] / 6.0, np.ones(8)])
    east, north, down, time = sigma_s**2 * np.linalg.inv(design.T @ design).diagonal()
    return np.sqrt([east + north, down, time])


def test_monte_carlo_agrees_with_the_analytic_covariance_to_the_precision_asked():
    settings = {"depths_km": [5, 20], "nodes": 16, "reading_error_s": 0.02}
    tables = [map_errors(STATIONS, UNIFORM, **settings, precision=0.05, seed=seed).table for seed in range(12)]
    expected = np.array([_straight_ray_errors(node, 0.02) for node in tables[0].itertuples()])
    assert tables[0][[f"analytic_{name}" for name in ERRORS]].to_numpy() == pytest.approx(expected, rel=2e-3)
    ratios = np.array([table[ERRORS] / expected for table in tables])
    assert (np.abs(ratios - 1) < 0.05).mean() > 0.9
    assert ratios.mean() == pytest.approx(1, abs=0.015)
    assert (tables[0]["epicentre_error_95_km"] / tables[0]["epicentre_error_km"]).between(1.6, 2.1).all()


def test_the_trials_for_a_precision_reach_it_19_times_in_20():
    samples = np.random.default_rng(0).standard_normal((2000, trials_for(0.1)))
    assert (np.abs(np.sqrt((samples**2).mean(axis=1)) - 1) < 0.1).mean() == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("longitude", [0.0, 180.0])
def test_a_symmetric_network_has_a_symmetric_map_until_stations_are_removed(longitude):
    stations = stations_at(SQUARE, LocalFrame(0.0, longitude))

    def asymmetry(kept):
        area = (longitude - 0.3, longitude + 0.3 - 2 * longitude, -0.3, 0.3)
        table = map_errors(kept, UNIFORM, depths_km=[10], area=area, nodes=100, precision=0.02).table
        image = table["epicentre_error_km"].to_numpy().reshape(10, 10)
        return max(np.abs(np.log(image / other)).max() for other in (image[::-1], image[:, ::-1], image.T))

    whole, less_one, less_three = (asymmetry(stations.drop(index=gone)) for gone in ([], [4], [4, 5, 7]))
    assert whole < 0.04 < 0.2 < less_one < less_three


def test_relocation_matches_the_linear_errors_only_while_they_are_small():
    def ratios(error_s, depth_km):
        settings = {"depths_km": [depth_km], "area": "12.9,13.1,41.9,42.1", "nodes": 4, "reading_error_s": error_s}
        linear, full = (map_errors(STATIONS, UNIFORM, trials=100, relocate=flag, **settings) for flag in (False, True))
        return (full.table[ERRORS] / linear.table[ERRORS]).to_numpy()

    assert ratios(0.01, 10) == pytest.approx(1, abs=0.02)
    assert ratios(0.3, 0.5)[:, 1].max() < 0.5


def test_s_helps_and_a_short_reach_leaves_nodes_unresolved():
    plain, with_s, short = (
        map_errors(STATIONS, LAYERED, nodes=25, **more).table
        for more in ({}, {"s_reading_error_s": 0.1}, {"max_distance_km": 30})
    )
    assert (with_s["analytic_depth_error_km"] < plain["analytic_depth_error_km"]).all()
    lost = short[~short["resolved"]]
    assert 0 < len(lost) < len(short)
    assert (np.hypot(lost["epicentre_error_km"], lost["depth_error_km"]) > 200).all()


def test_a_polygon_across_180_holds_half_its_box():
    corners = pd.DataFrame({"lat": [0, 0, 2], "lon": [179, -179, 179]})
    nodes = Area.read(corners).grid(400).nodes()
    assert 180 <= len(nodes) <= 220
    assert (nodes["longitude"].abs() > 179).all()


@pytest.mark.parametrize(
    "wrong",
    [{"area": "1,2,3"}, {"area": (0, 1, 5, 4)}, {"nodes": 10**7}, {"depths_km": [np.nan]}, {"reading_error_s": 0}],
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(UsageError):
        map_errors(STATIONS, UNIFORM, **wrong)


def test_three_stations_need_s():
    with pytest.raises(PicknetError, match="--s-reading-error"):
        map_errors(STATIONS[:3], UNIFORM)
