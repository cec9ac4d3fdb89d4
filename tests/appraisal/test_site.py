import numpy as np
import pandas as pd
import pytest

from picknet.appraisal.area import distances_km
from picknet.appraisal.errors import map_errors
from picknet.appraisal.site import rank_sites
from picknet.errors import PicknetError
from tests.appraisal.trial import FRAME, LAYERED, STATIONS, UNIFORM, stations_at

TARGET = (12.85, 13.15, 41.9, 42.1)


def test_the_ranking_equals_mapping_the_errors_with_each_station_added():
    shared = {"depths_km": [8], "s_reading_error_s": 0.1}
    ranked = rank_sites(STATIONS, LAYERED, target=TARGET, nodes=30, criterion="depth", **shared).details["candidates"]
    assert ranked["error_km"].is_monotonic_increasing
    for row in (0, len(ranked) - 1):
        stations = pd.concat([STATIONS, ranked[row : row + 1].assign(network="XX", station="NEW")])
        errors = map_errors(stations, LAYERED, area=TARGET, nodes=200, trials=10, **shared).table
        assert ranked["error_km"][row] == pytest.approx(np.exp(np.log(errors["analytic_depth_error_km"]).mean()), 1e-3)


def test_a_one_sided_network_is_completed_on_its_open_side():
    western = stations_at([(-30, 0), (-20, 20), (-20, -20), (-40, 10), (-12, 2)])
    found = rank_sites(
        western, UNIFORM, allowed=(12.4, 13.6, 41.6, 42.4), target=TARGET, criterion="epicentre", nodes=99
    )
    assert FRAME.to_local(found.table["latitude"], found.table["longitude"])[0][0] > 10
    assert (found.details["errors"]["after_km"] < found.details["errors"]["before_km"]).all()


def test_several_sites_keep_their_spacing_and_the_allowed_polygon():
    triangle = pd.DataFrame({"latitude": [41.6, 41.6, 42.4], "longitude": [12.5, 13.5, 12.5]})
    sites = rank_sites(STATIONS, LAYERED, count=3, allowed=triangle, min_spacing_km=12, nodes=150).table
    assert distances_km(sites, STATIONS).min() >= 12
    assert distances_km(sites, sites)[np.triu_indices(3, 1)].min() >= 12
    assert ((sites["latitude"] - 41.6) / 0.8 + (sites["longitude"] - 12.5) <= 1 + 1e-9).all()
    assert (np.diff(sites["reduction_percent"], prepend=0) > 0).all()


def test_no_room_is_explained():
    with pytest.raises(PicknetError, match="--min-spacing"):
        rank_sites(STATIONS, UNIFORM, min_spacing_km=500, nodes=16)
    with pytest.raises(PicknetError, match="room for only 1"):
        rank_sites(STATIONS, UNIFORM, count=2, allowed=(14, 14.01, 42, 42.01), nodes=16)
