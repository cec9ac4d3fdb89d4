from datetime import UTC, datetime, timedelta, timezone

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from picknet.errors import PicknetError, UsageError
from picknet.io.tables.picks import read_picks
from picknet.io.text.delimited import parse_time
from picknet.io.text.times import parse_times
from tests.io.samples import save, utc

MOMENT = utc("2021-03-14T17:06:07.25")


@pytest.mark.parametrize(
    "text",
    [
        "2021-03-14T17:06:07.250000Z",
        "2021-03-14 17:06:07,25 UTC",
        "2021/3/14 17:06:07.25",
        "2021.03.14-17:06:07.25",
        "2021-03-14T12:06:07.25-05:00",
        "2021-03-15 02:36:07.25 +0930",
        "2021-03-14 20:06:07.25 UTC+3",
        "20210314T170607.25",
        "20210314170607.25",
        "2021-073T17:06:07.25",
        "2021,073,17:06:07.25",
        "14/03/2021 17:06:07.25",
        "14.03.2021 17:06:07,25",
        "3/14/2021 5:06:07.25 PM",
        "14-Mar-2021 17:06:07.25",
        "Sunday, March 14, 2021 5:06:07.25 p.m.",
        "2021年3月14日 17:06:07.25",
        "1615741567.25",
        "1615741567,25",
        "1.61574156725e9",
        "1615741567250",
        "1615741567250000000",
    ],
)
def test_spellings_of_one_moment(text):
    assert parse_time(text) == MOMENT


def test_a_bare_date_is_midnight_and_second_60_rolls_over():
    assert parse_time("2021-03-14") == parse_time("20210314") == utc("2021-03-14")
    assert parse_time("2016-12-31T23:59:60.5Z") == utc("2017-01-01T00:00:00.5")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2021 10:00:00", "ambiguous"),
        ("2021-02-30T00:00:00", "not in the calendar"),
        ("2021-366", "not in the calendar"),
        ("2021-03-14T25:00:00", "not on the clock"),
        ("2021-03-14 10:00:00 CST", "offset such as"),
        ("14/03/21 10:00:00", "four-digit year"),
        ("44269.71", "not plausible"),
        ("1.61574E+09", "lost its last digits"),
        ("now", "not a date"),
        ("", "not a date"),
    ],
)
def test_doubtful_times_are_refused(text, cause):
    with pytest.raises(UsageError, match=cause):
        parse_time(text)


def _picks_at(folder, *times):
    return read_picks(save(folder, "station;phase;time\n" + "".join(f"A;P;{time}\n" for time in times)))


def test_one_telling_date_settles_the_order_for_its_column(tmp_path):
    assert _picks_at(tmp_path, "03/04/2021 1:00:00", "13/04/2021 1:00:00")["time"][0] == utc("2021-04-03T01")
    assert _picks_at(tmp_path, "03/04/2021 1:00:00", "04/13/2021 1:00:00")["time"][0] == utc("2021-03-04T01")
    with pytest.raises(PicknetError, match="ambiguous"):
        _picks_at(tmp_path, "13/04/2021 1:00:00", "04/13/2021 1:00:00")


def test_a_pick_rounded_to_the_minute_is_refused(tmp_path):
    with pytest.raises(PicknetError, match="no seconds"):
        _picks_at(tmp_path, "2021-03-14 17:06")


def test_a_zone_on_one_row_does_not_leak_into_the_next(tmp_path):
    assert set(_picks_at(tmp_path, "2021-03-14T19:06:07.25+02:00", "2021-03-14T17:06:07.25")["time"]) == {MOMENT}


@pytest.mark.parametrize(
    "table",
    [
        "sta,phase,date,time\nA,P,2021-03-14,17:06:07.25\n",
        "sta,phase,year,month,day,hour,min,sec\nA,P,2021,3,14,17,6,7.25\n",
    ],
)
def test_a_time_spread_over_columns(tmp_path, table):
    assert read_picks(save(tmp_path, table))["time"].tolist() == [MOMENT]


@given(st.datetimes(datetime(1975, 1, 1), datetime(2099, 1, 1)), st.integers(-48, 56))
def test_fast_and_general_paths_agree_with_the_standard_library(moment, quarter_hours):
    moment = moment.replace(tzinfo=UTC)
    local = moment.astimezone(timezone(timedelta(minutes=15 * quarter_hours)))
    epoch = f"{int(moment.replace(microsecond=0).timestamp())}.{moment.microsecond:06d}"
    spellings = [moment.isoformat(), local.isoformat(), f"{local:%d %b %Y %I:%M:%S.%f %p %z}", epoch]
    times, faults = parse_times(pd.Series([*spellings, f"{moment:%Y-%jT%H%M%S.%f}"]))
    assert faults.empty
    assert set(times) == {moment}


@given(st.text("0123456789-/.:, Tz+e²", max_size=26))
def test_any_text_is_a_time_or_a_usage_error(text):
    try:
        assert 1700 <= parse_time(text).year <= 2250
    except UsageError as error:
        assert "time" in str(error) or "ambiguous" in str(error)
