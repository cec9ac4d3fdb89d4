import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from picknet.earth.geodesy import LocalFrame, displace, distance_and_azimuth, paths, step


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(0, 360), st.floats(0.01, 1500))
def test_quick_paths_match_the_geodesic(latitude, longitude, azimuth_deg, distance_km):
    east, north = np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))
    sensor = np.array([displace(latitude, longitude, distance_km * east, distance_km * north)])
    length, by_east, by_north = paths(np.array([[latitude, longitude]]), sensor).ravel()
    assert length == pytest.approx(distance_km, abs=0.002)
    assert (by_east, by_north) == pytest.approx((-east, -north), abs=1e-3)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-10, 10), st.floats(-10, 10))
def test_quick_steps_match_the_geodesic(latitude, longitude, east_km, north_km):
    (moved,) = step(np.array([[latitude, longitude, 5]]), np.array([[east_km, north_km, 2]]))
    assert distance_and_azimuth(*moved[:2], *displace(latitude, longitude, east_km, north_km))[0] < 0.001
    assert moved[2] == 7


def test_distances_cross_longitude_180_and_the_pole():
    assert distance_and_azimuth(0, 179.5, 0, -179.5) == pytest.approx((111.3195, 90))
    assert distance_and_azimuth(89.5, 10, 89.5, -170)[0] == pytest.approx(111.694, abs=0.001)


def test_global_distances_use_geocentric_latitude():
    degrees = paths(np.array([[45.0, 0]]), np.array([[0.0, 0]]), geocentric=True)[0, 0, 0] / np.radians(6371)
    assert degrees == pytest.approx(44.8076, abs=1e-4)


def test_frame_is_centred_across_longitude_180():
    frame = LocalFrame.around([-17, -17], [179.8, -179.8])
    assert abs(frame.longitude) == pytest.approx(180)
    points = np.array([[30.0, -20, 5], [-400, 10, 0]])
    assert frame.points(frame.sources(points)) == pytest.approx(points)
