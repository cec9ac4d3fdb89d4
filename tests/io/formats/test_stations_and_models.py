import obspy
import pytest
from obspy.core.inventory import Channel, InstrumentSensitivity, Inventory, Network, Response, Station

from picknet.errors import PicknetError, PicknetWarning
from picknet.io.formats.registry import InputFile
from picknet.io.tables.stations import read_responses, read_reversed_channels, read_stations
from picknet.io.tables.velocity import read_velocity
from picknet.signal.segment import LATEST_NS
from tests.io.samples import STATIONS, no_notices, obspy_file

SEISAN = """\
RESET TEST(02)=500.0

  KEA 4115.00S17445.00E 120  ! a comment
-KAKAP4130000S174 7500W1500

  5.5     0.0
  6.0    12.0    3.400B
  8.0    30.0         N

 10. 1100.2200. 1.75
WEL
"""
STATION_FILES = {
    "seisan": SEISAN,
    "hypoinverse": "KEA   NZ  HHZ  41 15.0000S174 45.0000E 120\n"
    + "KAKAP NZ  HHZ  41 30.0000S174  7.5000 1500".ljust(85)
    + "-\n",
    "velest": "(a5,f7.4,a1,1x,f8.4,a1,1x,i5)\nKEA  41.2500S 174.7500E   120 1 1\nKAKAP41.5000S 174.1250W -1500 1 2\n",
    "nonlinloc": "GTSRCE KEA LATLONDM 41 15 S 174 45 E 0 0.12\nGTSRCE KAKAP LATLONDS 41 30 0 S 174 7 30 W 1.5 0\n",
}
_HYPODD = "* files\n\ndt.ct\nevent.dat\nstation.dat\n2 3 100\n0 8\n2 2 {}1\n5 -9 -9 -9 -9 1 0.5 -9 -9 50\n* top, vp\n"
MODEL_FILES = {
    "seisan": SEISAN,
    "nonlinloc": "CONTROL 1 1\nLAYER 0 5.5 0 3.142857 0 2.7 0\nLAYER 12 6 0 3.4 0 2.7 0\nLAYER 30 8 0 4.571429 0 3 0\n",
    "velest": "1D model\n 3  vel,depth,vdamp\n5.5 0 1 P\n6 12 1\n8 30 1\n 3\n3.142857 0 1\n3.4 12 1\n4.571429 30 1\n",
    "hypodd 2": "hypoDD_2\n" + _HYPODD.format("1 ") + "1\n0 12 30 -9\n5.5 6 8 -9\n1.75 1.764706 1.75 -9\n0\n",
    "taup": "0 5.5 3.142857 2\n12 5.5 3.142857 2\n12 6 3.4 2\n30 6 3.4 2 # Moho\nmantle\n30 8 4.571429 3\n",
}


def file(text, name="file"):
    return InputFile(name, text.encode())


@pytest.mark.parametrize("name", STATION_FILES)
def test_each_station_file_gives_the_same_positions(name):
    with no_notices():
        stations = read_stations(file(STATION_FILES[name]))
    assert stations.iloc[:, 1:].to_numpy().tolist() == [["KEA", -41.25, 174.75, 120], ["KAKAP", -41.5, -174.125, -1500]]


def test_seisans_delays_are_named_and_a_blank_hemisphere_is_not_guessed():
    with pytest.warns(PicknetWarning, match="delays of 1 station"):
        read_stations(file("  KEA 4115.00S17445.00E 120  0.25\n"))
    with pytest.raises(PicknetError, match="E or W"):
        read_stations(file("  KEA 4115.00 17445.00  120\n"))


@pytest.mark.parametrize("name", MODEL_FILES)
def test_each_model_file_gives_the_same_layers(name):
    with no_notices():
        model = read_velocity(file(MODEL_FILES[name]))
    expected = [0, 5.5, 5.5 / 1.75, 12, 6, 3.4, 30, 8, 8 / 1.75]
    assert model[["depth_km", "vp", "vs"]].to_numpy().ravel().tolist() == pytest.approx(expected)
    interfaces = {"seisan": ["", "conrad", "moho"], "taup": ["", "", "moho"]}.get(name, [])
    assert list(model.get("interface", [])) == interfaces


def test_hypodds_first_version_and_velests_unequal_layers():
    assert read_velocity(file(_HYPODD.format("") + "2 2\n0 12\n5 6\n0\n"))["vs"].tolist() == [2.5, 3]
    model = read_velocity(file("title\n2\n5 0 1\n6 10 1\n2\n3 0 1\n3.3 5 1\n"))
    assert model.to_numpy().tolist() == [[0, 5, 3], [5, 5, 3.3], [10, 6, 3.3]]
    with pytest.raises(PicknetError, match="VELEST model with 1 list"):
        read_velocity(file("title\n2\n5 0 1\n6 10 1\n"))


def test_gradients_are_kept():
    nodes = file("P\nS\n0 1.5 0 1\n2 1.5 0 1\n2 4 2 2\n12 6 3.5 2\n", "crust.tvel")
    with pytest.warns(PicknetWarning, match="water above 2 km"):
        from_nodes = read_velocity(nodes)
    layers = read_velocity(file("LAYER 2 4 0.2 2 0.15 2 0\nLAYER 12 6 0 3.5 0 2 0\n"))
    assert from_nodes.to_numpy().tolist() == layers.to_numpy().tolist() == [[2, 4, 2, 0.2, 0.15], [12, 6, 3.5, 0, 0]]


def test_bare_rows_could_be_nodes_or_layers_and_are_refused():
    with pytest.raises(PicknetError, match="no column for depth"):
        read_velocity(file("0 5 3\n10 6 3.5\n"))


@pytest.mark.parametrize(
    ("package", "name", "kind"),
    [
        ("xseed", "dataless.seed.BW_FURT", "SEED"),
        ("seiscomp", "EB_response_sc3ml", "SCML"),
        ("seiscomp", "EB_response_stationXML", "STATIONXML"),
    ],
)
def test_inventories_give_positions_and_responses(package, name, kind):
    path = obspy_file(package, name)
    theirs = obspy.read_inventory(path, kind)[0][0]
    assert read_stations(path).iloc[0, 1:].tolist() == [
        theirs.code,
        theirs.latitude,
        theirs.longitude,
        theirs.elevation,
    ]
    assert read_responses(path)[0][0][0].response == theirs[0].response


def test_which_files_hold_responses():
    assert read_responses(file(STATIONS)) is read_responses(obspy_file("stationtxt", "station_level_fdsn.txt")) is None
    assert read_responses(obspy_file("xseed", "RESP.BW.FURT..EHZ"))[0][0][0].response.response_stages
    assert read_responses(obspy_file("stationtxt", "channel_level_fdsn.txt"))[0][0][0].response.instrument_sensitivity


@pytest.mark.parametrize("kind", ["STATIONXML", "STATIONTXT", "Inventory"])
def test_reversed_channels(tmp_path, kind):
    start = obspy.UTCDateTime("2020-01-01")
    directions = {"BHZ": (-90, 5), "EHZ": (90, 5), "HH3": (-90, -5), "HNZ": (90, -5), "HHN": (0, -5), "SHZ": (0, -5)}
    channels = [
        Channel(code, "", 1, 2, 30, 0, dip=dip, start_date=start, response=Response(instrument_sensitivity=overall))
        for code, (dip, gain) in directions.items()
        for overall in [InstrumentSensitivity(gain, 1, "M/S", "COUNTS")]
    ]
    source = Inventory([Network("XX", [Station("A", 1, 2, 30, channels)])])
    if kind != "Inventory":
        source.write(source := str(tmp_path / "stations"), kind)
    expected = [(("XX", "A", "", code), start.ns, LATEST_NS) for code in ("EHZ", "HH3", "SHZ")]
    assert read_reversed_channels(source) == expected
    assert read_reversed_channels(file(STATIONS)) == []


def test_a_sea_floor_sensor_in_an_inventory_is_not_put_twice_as_deep():
    station = Station("A", 1, 2, -3100, [Channel("HHZ", "", 1, 2, -3100, 3100)])
    with pytest.warns(PicknetWarning, match="taken as the water's"):
        assert read_stations(Inventory([Network("XX", [station])]))["elevation_m"].tolist() == [-3100]
