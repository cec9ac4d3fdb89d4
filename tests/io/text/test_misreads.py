"""Tables that could be read in two ways are read rightly, or refused with both readings."""

import pandas as pd
import pytest

from picknet.errors import PicknetError, PicknetWarning, SkippedInputWarning
from picknet.io.formats.registry import InputFile
from picknet.io.tables.events import read_events
from picknet.io.tables.picks import read_picks, write_picks
from picknet.io.tables.stations import read_stations
from tests.io.samples import PICKS, assert_same, no_notices, utc

ORIGIN, P, S = "2020-06-17T08:09:10Z", "2020-06-17T08:09:12.5Z", "2020-06-17T08:09:14.25Z"


def table(*lines):
    return InputFile("table.csv", "".join(f"{line}\n" for line in lines).encode())


@pytest.mark.parametrize("own", ["arrival_time", "time_pick", "Phase Time (UTC)", "timestamp"])
@pytest.mark.parametrize("event", ["event_id", "label"])
def test_a_joined_table_gives_the_picks_own_times(own, event):
    with pytest.warns(PicknetWarning) as notices:
        picks = read_picks(table(f"{event},time,station,phase,{own}", f"1,{ORIGIN},A,P,{P}", f"1,{ORIGIN},A,S,{S}"))
    assert picks["time"].tolist() == [pd.Timestamp(P), pd.Timestamp(S)]
    assert "not from 'time'" in str(notices[0].message)
    with no_notices():
        assert_same(read_picks(picks), picks)


def test_two_times_that_could_each_be_the_picks_are_refused_unless_they_agree():
    header = "event_id,time,station,phase,peak_time"
    with pytest.raises(PicknetError, match=r"08:09:14.* in 'peak_time' or .*08:09:12.* in 'time'"):
        read_picks(table(header, f"1,{P},A,P,{S}", f"1,{S},A,S,2020-06-17T08:09:19Z"))
    with pytest.warns(PicknetWarning, match="did not use the column.* 'time'"):
        assert len(read_picks(table(header, f"1,{P},A,P,{P}", f"1,{S},A,S,{S}"))) == 2


def test_a_column_of_dates_is_no_rival():
    events = pd.DataFrame({"time": [pd.Timestamp(P)], "date": [utc("2020-06-17")], "latitude": 1.0, "longitude": 2.0})
    with no_notices():
        assert read_events(events)["time"][0] == pd.Timestamp(P)


@pytest.mark.filterwarnings("ignore:.*did not use")
def test_picks_at_one_instant_never_pass_without_a_word():
    rows = [f"1,{ORIGIN},{station},{phase},2.5" for station in "AB" for phase in "PS"]
    with pytest.raises(PicknetError, match="one instant"):
        read_picks(table("event_id,time,station,phase,travel_s", *rows))
    with pytest.warns(PicknetWarning, match="event 1: has all its picks at one instant"):
        read_picks(pd.DataFrame({"event_id": 1, "station": list("ABC"), "phase": "P", "time": ORIGIN}))


@pytest.mark.parametrize("packed", ["200617080912.5", "200617080912500", "2020169080912.5", "2020061708091250"])
def test_a_packed_time_is_not_taken_for_an_epoch_time(packed):
    with pytest.raises(PicknetError, match="could be 2020-06-17 08:09:12 or, counted from 1970"):
        read_picks(table("station,phase,time", f"A,P,{packed}"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("year,month,day,hour,minute,second,millisecond", "2020,6,17,8,9,12,500"),
        ("yr,mo,dy,hr,mn,sec,ms", "2020,6,17,8,9,12,500"),
        ("nzyear,nzjday,nzhour,nzmin,nzsec,nzmsec", "2020,169,8,9,12,500"),
        ("date,time,usec", "2020-06-17,08:09:12,500000"),
        ("date,hour,min,sec", "2020-06-17,8,9,12.5"),
        ("date,time", "2020-06-17 00:00:00,080912.5"),
        ("time,msec", f"{P},500"),
    ],
)
def test_every_part_of_a_time_counts_once(header, row):
    with no_notices():
        picks = read_picks(table(f"station,phase,{header}", f"A,P,{row}"))
        assert picks["time"].tolist() == read_picks(picks)["time"].tolist() == [pd.Timestamp(P)]


def test_a_fraction_that_contradicts_its_time_is_refused():
    with pytest.raises(PicknetError, match="does not agree with the fraction"):
        read_picks(table("station,phase,time,msec", f"A,P,{P},250"))


@pytest.mark.parametrize(("ids", "read"), [("4.0 -1.0 nan", ["4", "", ""]), ("4.0 4.1 -1", ["4.0", "4.1", ""])])
def test_event_ids_that_pandas_made_floats(ids, read):
    rows = (f"A,P,{P},{name}" for name in ids.split())
    assert read_picks(table("station,phase,time,event_index", *rows))["event_id"].tolist() == read


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("lat_deg,lat_min,lon_deg,lon_min", "-0,45,-70,7.5"),
        ("lat,min,sec,,lon,min,sec,", "0,45,0,S,70,7,30,W"),
        ("lat,lon,N/S,E/W", "0.75,70.125,south,West"),
        ("lat,lat_dir,lon,lon_dir", "-0.75,S,70.125,W"),
        ("lat,lon", "0°45'S,70:07:30 W"),
        ("stla,stlo", "-0.75,-70.125"),
    ],
)
def test_minutes_and_hemispheres_in_columns_of_their_own(header, row):
    with no_notices():
        stations = read_stations(table(f"station,elev,{header}", f"A,90,{row}"))
        assert_same(read_stations(stations), stations)
    assert stations.loc[0, ["latitude", "longitude"]].tolist() == [-0.75, -70.125]


def test_a_hemisphere_that_contradicts_its_sign_costs_the_row():
    with pytest.warns(SkippedInputWarning, match="line 3: the latitude does not agree"):
        assert len(read_stations(table("sta,elev,lat,ns,lon", "A,9,5,N,6", "B,9,-5,N,6"))) == 1


@pytest.mark.filterwarnings("ignore::picknet.errors.PicknetWarning")
def test_each_table_takes_its_own_position_from_a_joined_one():
    for header in ("stla,stlo,evla,evlo", "latitude,longitude,event_lat,event_lon", "sta_lat,sta_lon,lat,lon"):
        joined = table(f"time,station,{header}", f"{ORIGIN},A,10,20,11,21")
        assert read_events(joined).loc[0, ["latitude", "longitude"]].tolist() == [11, 21]
        assert read_stations(joined).loc[0, ["latitude", "longitude"]].tolist() == [10, 20]
    with pytest.raises(PicknetError, match=r"11.0 in 'latitude' or 10.0 in 'lat'"):
        read_events(table("time,lat,latitude,lon", f"{ORIGIN},10,11,20"))


@pytest.mark.parametrize(("depth", "cause"), [("8000", "would be 8 km"), ("-12", "count upward")])
def test_depths_that_cannot_be_km_are_refused(depth, cause):
    with pytest.raises(PicknetError, match=cause):
        read_events(table("time,lat,lon,depth", f"{ORIGIN},10,20,{depth}"))


def test_a_swapped_catalogue_is_named_or_refused():
    swapped = table("time,lat,lon", f"{ORIGIN},85.5,27.75")
    with pytest.warns(PicknetWarning, match="if those are swapped, at 27.75, 85.50"):
        read_events(swapped)
    with pytest.raises(PicknetError, match="only the second is near"):
        read_events(swapped, near=pd.DataFrame({"latitude": [28.0], "longitude": [85.0]}))
    with no_notices():
        read_events(swapped, near=pd.DataFrame({"latitude": [85.0], "longitude": [28.0]}))


def test_the_water_depth_is_not_subtracted_from_a_sea_floor_elevation():
    with pytest.warns(PicknetWarning) as notices:
        stations = read_stations(table("sta,lat,lon,elevation,depth", "SEA,1,2,-3100,3100", "HOLE,1,2.1,40,150"))
    assert stations["elevation_m"].tolist() == [-3100, -110]
    assert ["puts HOLE at -110 m" in str(notices[0].message), "SEA is at -3100" in str(notices[1].message)] == [
        True
    ] * 2


def test_unused_columns_are_named_once_but_not_in_our_own_output(tmp_path):
    with pytest.warns(PicknetWarning) as notices:
        picks = read_picks(read_picks(table(",station,phase,time,weight,blank,", f"0,A,P,{P},4,,late")))
    assert [str(one.message) for one in notices] == ["table.csv: did not use the column(s) 'weight', 'column 7'"]
    write_picks(picks.assign(residual_s=0.1), tmp_path / "arrivals.csv")
    with no_notices():
        read_picks(tmp_path / "arrivals.csv")


@pytest.mark.parametrize("marks", [["U", "d", "-"], ["+", "-", ""], ["0.9", "-0.8", "0.1"], ["1", "-1", "0"]])
def test_spellings_of_first_motions(marks):
    with no_notices():
        picks = read_picks(table("station,phase,time,first_motion", *(f"A,P,{P},{mark}" for mark in marks)))
    assert picks["polarity"].tolist() == ["positive", "negative", ""]


def test_events_of_several_files_count_once_and_keep_apart():
    first, second = (table("id,time,lat,lon", f"1,{time},10,20") for time in (ORIGIN, P))
    with pytest.warns(PicknetWarning):
        ids = read_events([first, first, second])["event_id"].tolist()
    assert ids == ["1_20200617T080910.00", "1_20200617T080912.50"]


def test_fetched_bytes_read_as_a_file_does(tmp_path):
    (tmp_path / "picks.csv").write_text(PICKS)
    assert_same(read_picks(InputFile("a reply", PICKS.encode())), read_picks(tmp_path / "picks.csv"))
