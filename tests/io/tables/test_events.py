import warnings
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from picknet.errors import PicknetWarning, SkippedInputWarning
from picknet.io.tables.events import read_events, write_events
from picknet.io.tables.picks import read_picks, write_picks
from picknet.io.tables.schema import PICK_COLUMNS
from tests.io.samples import PICKS, assert_same, obspy_file, save, utc

LOCATED = {
    "event_id": "007",
    "time": utc("2021-03-14T05:05:59.99996"),
    "latitude": 35.25,
    "longitude": -117.5,
    "depth_km": 8.5,
    "rms_s": 0.04,
    "time_error_s": 0.1,
    "horizontal_error_km": 0.7,
    "depth_error_km": 1.2,
    "ellipsoid_major_km": 2.3,
    "ellipsoid_middle_km": 1.1,
    "ellipsoid_minor_km": 0.6,
    "ellipsoid_azimuth_deg": 40.0,
    "ellipsoid_plunge_deg": 70.0,
    "ellipsoid_rotation_deg": 15.0,
    "gap_deg": 120.0,
    "nearest_km": 14.0,
    "n_picks": 3,
    "n_stations": 2,
    "method": "geiger",
    "flags": "few picks",
    "reason": "",
    "status": "automatic",
}


@pytest.fixture
def events():
    return pd.DataFrame([LOCATED, {"event_id": "8", "method": "geiger", "flags": "", "reason": "<1 pick> & no more"}])


@pytest.fixture
def arrivals(tmp_path):
    picks = read_picks(save(tmp_path, PICKS))
    return picks.assign(residual_s=[0.01, -0.02, 0.9, np.nan], weight=[1, 0.5, 0, 0], distance_km=14.0, azimuth_deg=9.0)


@pytest.fixture(scope="module")
def schemas():
    folder = Path(obspy.__file__).parent / "io/quakeml/data"
    return etree.RelaxNG(file=str(folder / "QuakeML-1.2.rng")), etree.XMLSchema(file=str(folder / "QuakeML-1.2.xsd"))


@pytest.mark.parametrize("name", ["events.csv", "events.xml"])
def test_events_read_back_whole(tmp_path, events, arrivals, name):
    write_events(events, arrivals, tmp_path / name)
    assert_same(read_events(tmp_path / name), read_events(events))


def test_quakeml_passes_its_schemas_and_obspy_reads_the_same_values(tmp_path, events, arrivals, schemas):
    write_events(events.assign(depth_error_km=np.inf), arrivals, tmp_path / "events.xml")
    for schema in schemas:
        schema.assertValid(etree.parse(tmp_path / "events.xml"))
    located, unlocated = obspy.read_events(tmp_path / "events.xml")
    origin = located.preferred_origin()
    assert (origin.depth, origin.quality.used_phase_count, origin.quality.azimuthal_gap) == (8500, 3, 120)
    assert origin.origin_uncertainty.confidence_ellipsoid.semi_intermediate_axis_length == 1100
    assert origin.arrivals[1].distance == pytest.approx(obspy.geodetics.kilometers2degrees(14), rel=1e-5)
    assert origin.arrivals[1].pick_id.get_referred_object().time == obspy.UTCDateTime("2021-03-14T05:06:09.5")
    assert (unlocated.origins, len(unlocated.picks)) == ([], 1)
    assert "<1 pick> & no more" in unlocated.comments[0].text


@given(st.text("<>&\"' %*/#=]\x01éA1", min_size=1, max_size=12).filter(lambda text: text == text.strip()))
def test_any_text_stays_text_in_quakeml(tmp_path_factory, schemas, text):
    path = tmp_path_factory.mktemp("quakeml") / "picks.xml"
    row = dict.fromkeys(["event_id", "network", "station", "channel", "pick_id", "author"], text)
    row["status"] = "automatic"
    picks = read_picks(pd.DataFrame([{**row, "phase": "P", "time": "2021-03-14T05:06:07Z", "probability": 0.75}]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PicknetWarning)
        write_picks(picks, path)
    for schema in schemas:
        schema.assertValid(etree.parse(path))
    assert_same(read_picks(path)[list(PICK_COLUMNS)], picks)


def test_hypodd_file_as_obspy_reads_it(tmp_path, events, arrivals):
    with pytest.warns(SkippedInputWarning, match="event 8: has no hypocentre"):
        write_events(events, arrivals, tmp_path / "events.pha")
    (event,) = obspy.read_events(tmp_path / "events.pha", "HYPODDPHA")
    assert (event.origins[0].time, event.origins[0].depth) == (obspy.UTCDateTime("2021-03-14T05:06"), 8500)
    assert [pick.time.ns for pick in event.picks] == arrivals["time"][:3].astype("int64").tolist()
    assert [(one.phase, one.time_weight) for one in event.origins[0].arrivals] == [("P", 1), ("S", 0.5), ("P", 0)]
    assert event.picks[0].waveform_id.station_code == "NAALFA"


def test_hypodd_numbers_events_whose_ids_are_not_integers(tmp_path, events, arrivals):
    with pytest.warns(PicknetWarning, match="numbered by their row"):
        write_events(events[:1].assign(event_id="ak 1"), arrivals[:2].assign(event_id="ak 1"), tmp_path / "events.pha")
    assert read_events(tmp_path / "events.pha")["event_id"].tolist() == ["1"]


def test_nonlinloc_lines_keep_their_fields_whatever_the_codes(tmp_path, events, arrivals):
    write_events(events, arrivals.assign(network="", station="#A B\nC"), tmp_path / "events.obs")
    lines = [line.split() for line in (tmp_path / "events.obs").read_text().splitlines()]
    assert [len(words) for words in lines] == [2, 14, 14, 14, 0, 2, 14, 0]
    assert lines[1][:11] == ["_A_B_C", "?", "?", "?", "P", "?", "20210314", "0506", "7.2500", "GAU", "5.00e-02"]


def test_origins_of_other_catalogues(tmp_path):
    text = "#EventID|Time|Latitude|Longitude|Depth/km|Magnitude\nus1|2021-03-14T05:06:07|35.5|242.5|8|2.1\n"
    found = [
        read_events(source).loc[0, ["latitude", "longitude", "depth_km"]].tolist()
        for source in (
            save(tmp_path, text),
            obspy_file("nlloc", "nlloc.hyp"),
            obspy_file("nordic", "01-0411-15L.S201309"),
        )
    ]
    assert found == [[35.5, -117.5, 8], [51.657659, 7.736781, 1.43359], [-43.34, 170.376, 8.5]]
