import numpy as np
import pytest

from picknet.location.locate import locate
from picknet.location.quality import azimuthal_gap_deg
from picknet.location.uncertainty import CHI_SQUARE_3D, Ellipsoid
from tests.location.scenes import CRUST, offsets_km, scene


def coverage(events, truth):
    offsets = offsets_km(events, truth)
    covariances = [Ellipsoid(*row).covariance() for row in events.filter(like="ellipsoid_").to_numpy()]
    return np.mean(np.einsum("ni,nij,nj->n", offsets, np.linalg.inv(covariances), offsets) <= CHI_SQUARE_3D)


def random_scene(count):
    return scene(np.random.default_rng(2).uniform([-35, -35, 1], [35, 35, 20], (count, 3)), seed=3)


def test_ellipsoids_hold_the_truth_and_depths_do_not_pile_up():
    truth, *arguments = random_scene(1000)
    events = locate(*arguments).events
    assert 0.63 <= coverage(events, truth) <= 0.73
    # Of 1,000 depths spread over 19 km, about 10 fall within 50 m of the two layer tops in that range.
    assert (np.abs(events[["depth_km"]].to_numpy() - CRUST["depth_km"].to_numpy()) < 0.05).sum() <= 20
    assert min(events[name].round(5).nunique() for name in ("latitude", "longitude", "depth_km")) > 980


def test_uncertainties_that_are_absent_or_too_small_are_found_from_the_residuals():
    truth, picks, *network = random_scene(100)
    for stated_s in (np.nan, picks["uncertainty_s"] / 10):
        assert 0.5 <= coverage(locate(picks.assign(uncertainty_s=stated_s), *network).events, truth) <= 0.85


def test_ellipsoid_angles():
    down_to_the_east, north = np.array([np.sqrt(3) / 2, 0, 0.5]), np.array([0, 1, 0])
    ellipsoid = Ellipsoid.from_covariance(
        (4 * np.eye(3) + 5 * np.outer(*[down_to_the_east] * 2) - 3 * np.outer(north, north)) / CHI_SQUARE_3D
    )
    *measures, rotation_deg = vars(ellipsoid).values()
    assert measures == pytest.approx([3, 2, 1, 90, 30])
    assert np.sin(np.radians(rotation_deg)) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_ellipsoid_holds_the_whole_covariance(seed):
    root = np.random.default_rng(seed).normal(size=(3, 3))
    assert Ellipsoid.from_covariance(root @ root.T).covariance() == pytest.approx(root @ root.T)


def test_gap_wraps_round_north():
    assert azimuthal_gap_deg(np.array([200, 100, 170])) == 260
    assert azimuthal_gap_deg(np.array([350, 10, 180])) == 170
