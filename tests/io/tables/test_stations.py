import pandas as pd
import pytest
from obspy import UTCDateTime, read_inventory
from obspy.core.inventory import Channel, Inventory, Network, Station

from picknet.errors import PicknetError, PicknetWarning, SkippedInputWarning
from picknet.io.tables.picks import read_picks
from picknet.io.tables.stations import latest_sites, match_stations, read_stations
from picknet.io.tables.velocity import read_velocity
from tests.io.samples import STATIONS, VELOCITY, assert_same, no_notices, save


@pytest.fixture
def stations(tmp_path):
    return read_stations(save(tmp_path, STATIONS, "clean.csv"))


def _picks(*ids, time="2021-03-14T05:06:07Z"):
    return read_picks(pd.DataFrame({"station_id": ids, "phase": "P", "time": time}))


def test_longitudes_to_360_and_elevations_in_km(stations):
    other = stations.assign(longitude=stations["longitude"] + 360, elevation_km=stations["elevation_m"] / 1000)
    assert_same(read_stations(other.drop(columns="elevation_m")), stations)


def test_a_network_across_180_keeps_every_station(stations):
    with no_notices():
        read = read_stations(stations.assign(longitude=[179.8, 180.1, -179.7, 179.9]))
    assert read["longitude"].tolist() == [179.8, -179.9, -179.7, 179.9]


def test_swapped_columns_are_refused(stations):
    with pytest.raises(PicknetError, match="look swapped"):
        read_stations(stations.rename(columns={"latitude": "longitude", "longitude": "latitude"}))


def test_one_swapped_row_is_caught_even_below_90_degrees(stations):
    with pytest.warns(SkippedInputWarning, match="BETA is far from the rest"):
        read = read_stations(stations.assign(latitude=[42.1, 42.2, 42.3, 13.2], longitude=[13.1, 13.3, 13.0, 42.2]))
    assert len(read) == 3


def test_hypodd_and_nonlinloc_station_files(tmp_path, stations):
    with pytest.warns(PicknetWarning, match="1 station.* XXB, have no elevation"):
        read = read_stations(save(tmp_path, "NAALFA  35.125 -117.5 1250\n\nXXB 35.25 -117.625 -9999\n"))
    assert read.to_numpy().tolist() == [["", "NAALFA", 35.125, -117.5, 1250], ["", "XXB", 35.25, -117.625, 0]]
    control = "CONTROL 1 54321\nGTSRCE NA_ALFA_-- LATLON 35.125 -117.5 0.1 1.35\n"
    assert_same(read_stations(save(tmp_path, control)), stations[:1])


def _inventory():
    moved = UTCDateTime("2020-01-01")
    first = {"start_date": UTCDateTime("2010-01-01"), "end_date": moved}
    second = {"start_date": moved, "end_date": UTCDateTime("2599-12-31")}
    before = [Channel("HHZ", "", 35.0, -117.0, 500, 0, **first)]
    after = [
        Channel("HHZ", "", 35.1, -117.0, 600, 0, **second),
        Channel("EHZ", "01", 35.1, -117.0, 600, 150, **second),
        Channel("LOG", "", 0, 0, 0, 0, **second),
    ]
    buried = [Channel(f"HH{letter}", "", 35.2, -117.2, 690, 10, **second) for letter in "ZNE"]
    sites = [
        Station("A", 35.0, -117.0, 500, before, **first),
        Station("A", 35.1, -117.0, 600, after, **second),
        Station("B", 35.2, -117.2, 700, buried, **second),
    ]
    return Inventory([Network("XX", sites)])


@pytest.mark.parametrize("kind", ["STATIONXML", "STATIONTXT", "Inventory"])
def test_epochs_and_sensor_depths(tmp_path, kind):
    if kind != "Inventory":
        _inventory().write(str(tmp_path / "stations"), kind, level="channel")
    with pytest.warns(PicknetWarning, match="A is put at 450 m, not 600") if kind != "STATIONTXT" else no_notices():
        stations = read_stations(_inventory() if kind == "Inventory" else tmp_path / "stations")
    with no_notices():
        now = match_stations(_picks("XX.A..HHN", "XX.A.01.EHZ", "XX.B"), stations)
        earlier = match_stations(_picks("XX.A", time="2015-01-01T00:00:00Z"), stations)
    assert now[["latitude", "elevation_m"]].to_numpy().tolist() == [[35.1, 600], [35.1, 450], [35.2, 690]]
    assert earlier[["latitude", "elevation_m"]].to_numpy().tolist() == [[35.0, 500]]
    assert latest_sites(stations)["latitude"].tolist() == [35.1, 35.2]
    assert_same(read_stations(stations), stations)
    with pytest.warns(SkippedInputWarning, match="outside every epoch"):
        assert match_stations(_picks("XX.A", time="2005-01-01T00:00:00Z"), stations).empty


def test_obspys_example_inventory_gives_a_row_per_station():
    stations = read_stations(read_inventory())
    assert stations["station"].tolist() == ["FUR", "WET", "RJOB"]
    assert list(stations.columns) == ["network", "station", "latitude", "longitude", "elevation_m"]


def test_one_code_in_two_networks_and_picks_with_no_network(stations):
    picks = _picks("NA.ALFA", "XX.ALFA", "beta", "NAALFA", "ALFA", "YY.BETA").set_axis(list("abcdef"))
    with pytest.warns(SkippedInputWarning) as skips:
        matched = match_stations(picks, stations)
    assert matched["latitude"].to_dict() == {"a": 35.125, "b": 35.5, "c": 35.375, "d": 35.125}
    assert matched.loc["d", ["network", "station"]].tolist() == ["NA", "ALFA"]
    assert [str(skip.message) for skip in skips] == [
        "1 pick(s) at ALFA: no network code tells NA.ALFA from XX.ALFA",
        "1 pick(s) at YY.BETA: not in the stations table, which has XX.BETA",
    ]
    assert "latitude" not in picks


def test_stations_with_no_network_serve_picks_that_have_one(stations):
    labels = stations.assign(network="", station=["NAALFA", "0123", "XXALFA", "BETA"])
    matched = match_stations(_picks("XX.ALFA", "XX.BETA"), labels)
    assert matched[["network", "station", "latitude"]].to_numpy().tolist() == [
        ["XX", "ALFA", 35.5],
        ["XX", "BETA", 35.375],
    ]


def test_a_station_listed_in_two_places_is_not_guessed(tmp_path):
    stations = read_stations(save(tmp_path, STATIONS + "XX,BETA,35.9,-117.75,2100\nXX,0123,35.25,-117.625,-40\n"))
    with pytest.warns(SkippedInputWarning, match="XX.BETA.*several positions"):
        assert match_stations(_picks("XX.BETA", "XX.0123"), stations)["station"].tolist() == ["0123"]


@pytest.mark.filterwarnings("ignore:.*have no elevation")
def test_hypodds_own_files_match_each_other(locations):
    picks = read_picks(locations / "parkfield/original.pha")
    stations = read_stations(locations / "parkfield/original.sta")
    assert (len(picks), len(stations)) == (17636, 2327)
    with pytest.warns(SkippedInputWarning):
        matched = match_stations(picks, stations)
    assert matched.index.equals(picks.index[picks["station"].str.upper().isin(stations["station"].str.upper())])


def test_velocity_units_in_the_header_and_a_ratio(tmp_path):
    clean = read_velocity(save(tmp_path, VELOCITY))
    assert_same(read_velocity((clean * 1000).set_axis(["Depth (m)", "Vp (m/s)", "Vs [m/s]"], axis=1)[::-1]), clean)
    assert_same(read_velocity(clean.assign(vs=clean["vp"] / clean["vs"]).rename(columns={"vs": "Vp/Vs"})), clean)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,4500,2600", "m/s"),
        ("0,2.6,4.5", "swapped"),
        ("0,1.5,0", "water layer"),
        ("0,4.5,2.6\n3500,6,3.5", "line 3: the depth looks like metres"),
        ("0,4.5,2.6\n0,6,3.5", "same depth"),
        ("0,4.5,2.6\n3,fast,3.5", "line 3: the vp 'fast' is not a number"),
        ("#DIV/0!,4.5,2.6\n3,6,3.5", "'#DIV/0!' is not a number"),
        ("0,4.5,", "vs is blank"),
        ("", "0 layers"),
    ],
)
def test_a_faulty_velocity_model_is_refused_whole(tmp_path, rows, cause):
    with pytest.raises(PicknetError, match=cause):
        read_velocity(save(tmp_path, f"depth_km,vp,vs\n{rows}\n"))
