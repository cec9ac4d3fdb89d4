import csv
import re
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from picknet.errors import PicknetError, PicknetWarning, SkippedInputWarning
from picknet.io.tables.events import read_events
from picknet.io.tables.picks import read_picks
from picknet.io.tables.stations import read_stations
from picknet.io.tables.velocity import read_velocity
from picknet.io.text import decoding as text
from picknet.io.text.delimited import parse_table, write_table
from tests.io.samples import PICKS, STATIONS, VELOCITY, assert_same, no_notices, save


def _with_header(change):
    return lambda table: change(table[: table.index("\n")]) + table[table.index("\n") :]


SPELLINGS = {
    "semicolons": lambda table: table.replace(",", ";"),
    "tabs": lambda table: table.replace(",", "\t"),
    "bars": lambda table: table.replace(",", " | "),
    "decimal commas": lambda table: table.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda table: re.sub(r"([^,\n]+)", lambda cell: f'"{cell[1].replace(".", ",")}"', table),
    "title": lambda table: "Station picks, by time and phase; depth and vp too\nsep=,\n,,,\n" + table,
    "blank rows": lambda table: "\n" + table.replace("\n", "\n\n,,\n"),
    "comments": lambda table: "# made in March\n" + table + "# the end, at last\n",
    "commented header": lambda table: "# " + table,
    "upper case": _with_header(str.upper),
    "units in brackets": _with_header(lambda header: re.sub(r"_(m|km|s)\b", r" (\1)", header)),
    "synonyms": _with_header(
        lambda header: (
            header.replace("station", "Sta")
            .replace("latitude", "lat")
            .replace("longitude", "Long.")
            .replace("elevation_m", "elev")
            .replace("network", "net")
            .replace("time", "Pick Time (UTC)")
        )
    ),
    "code fence": lambda table: f"```csv\n{table}```\n",
    "padding": lambda table: table.replace(",", " ,\N{NO-BREAK SPACE}"),
    "full-width digits": lambda table: table.replace("5", "\N{FULLWIDTH DIGIT FIVE}"),
    "terminal colours": lambda table: f"\x1b[1;32m{table}\x1b[0m",
    "trailing separators": lambda table: table.replace("\n", ",,\n"),
    "windows lines": lambda table: table.replace("\n", "\r\n") + "\x1a",
    "old mac lines": lambda table: table.replace("\n", "\r"),
    "no last line feed": str.rstrip,
    "repeated header": lambda table: table + table[: table.index("\n") + 1],
}
TABLES = pytest.mark.parametrize(
    ("read", "clean"),
    [(read_picks, PICKS), (read_stations, STATIONS), (read_velocity, VELOCITY)],
    ids=["picks", "stations", "velocity"],
)


@TABLES
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_another_spelling_gives_the_same_table(tmp_path, read, clean, spelling):
    with no_notices():
        assert_same(read(save(tmp_path, SPELLINGS[spelling](clean))), read(save(tmp_path, clean, "clean.csv")))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"])
def test_encodings_keep_accents(tmp_path, encoding):
    path = save(tmp_path, STATIONS.replace("BETA", "PEÑA"), encoding=encoding)
    with pytest.warns(PicknetWarning, match="Latin-1") if encoding == "latin-1" else no_notices():
        assert read_stations(path)["station"].tolist() == ["ALFA", "0123", "ALFA", "PEÑA"]


def read_table(path):
    return parse_table(text.read_text(path), path)


def test_accents_survive_mixed_encodings_and_either_unicode_form(tmp_path):
    path = tmp_path / "mixed.csv"
    path.write_bytes(b"name\n" + "PEÑA\n".encode("cp1252") + "PEÑA\nPEN\N{COMBINING TILDE}A\n".encode())
    with pytest.warns(PicknetWarning, match="Latin-1"):
        assert read_table(path)["name"].tolist() == ["PEÑA"] * 3


def test_units_below_the_header_or_beside_the_values(tmp_path):
    clean = read_velocity(save(tmp_path, "depth_km,vp,vs\n3.5,6.25,3.5\n"))
    assert_same(read_velocity(save(tmp_path, "depth,vp,vs\n(m),m/s,km/s\n3500,6250,3.5\n")), clean)
    assert_same(read_velocity(save(tmp_path, "depth,vp,vs\n3.5 km,6.25 km/s,3.5km/s\n")), clean)


def test_blank_separated_columns_may_hold_a_date_and_a_clock(tmp_path):
    picks = read_picks(save(tmp_path, "sta  time   phase\n  ALFA  2021-03-14 05:06:07.25   P\n"))
    assert picks.loc[0, ["station", "time", "phase"]].tolist() == ["ALFA", pd.Timestamp("2021-03-14T05:06:07.25Z"), "P"]


@pytest.mark.parametrize(
    ("row", "written"),
    [
        ('A,35.5,-117.5,"1,250"', ","),
        ("A;35,5;-117,5;1.250", ";"),
        ("A;35,5;\N{MINUS SIGN}117,5;1 250,0", ";"),
        ("A,35.5°N,117.5 W,1.25E3", ","),
    ],
)
def test_numbers_as_people_type_them(tmp_path, row, written):
    stations = read_stations(save(tmp_path, written.join(["sta", "lat", "lon", "elev"]) + f"\n{row}\n"))
    assert stations.loc[0, ["latitude", "longitude", "elevation_m"]].tolist() == [35.5, -117.5, 1250]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("9,XX,A,,P,yesterday,0.1\n", "line 6: the time 'yesterday'"),
        ("9,XX,,,P,2021-03-14T05:06:07Z,0.1\n", "line 6: the station is blank"),
        ("9,XX,A,,P,2021-03-14T05:06:07Z,0,1\n", "line 6: has more values"),
        ("9,XX,A,,P,2021-03-14T05:06:07.2", "line 6: is cut short"),
    ],
)
def test_a_bad_row_costs_only_itself(tmp_path, row, cause):
    with pytest.warns(SkippedInputWarning, match=cause):
        assert len(read_picks(save(tmp_path, PICKS + row))) == 4


def test_many_bad_rows_do_not_flood_the_terminal(tmp_path):
    with pytest.warns(SkippedInputWarning) as skips:
        read_picks(save(tmp_path, PICKS + "9,XX,A,,P,soon,0.1\n" * 500))
    assert len(skips) == 4
    assert "497 more lines" in str(skips[-1].message)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\x00\x01\x02binary\x00" * 9, "not a text file"),
        (b"PK\x03\x04workbook", "save the sheet as CSV"),
        (b"station,phase\nA,P\n", "no column for time"),
        (b"station,phase,time,time\nA,P,1,2\n", "two columns for time"),
        (b"station,phase,time\nA,P,12.5\n", "times must be absolute"),
        (b'station,phase,time\n"A,P,2021-03-14T05:06:07Z\n', "never closed"),
        (b"station,phase,time" + b",x" * 1000 + b"\n", "limit of 1000"),
        (b"<!DOCTYPE html><html>Not found</html>", "DOCTYPE"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    (tmp_path / "bad.csv").write_bytes(content)
    with pytest.raises(PicknetError, match=f"bad.csv.*{cause}"):
        read_picks(tmp_path / "bad.csv")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(PicknetError, match="over the limit"):
        read_table(tmp_path / "huge.csv")


def test_times_are_written_in_utc_with_microseconds(tmp_path):
    times = pd.to_datetime(["2021-03-14T06:06:07.9999996+01:00", None])
    write_table(pd.DataFrame({"time": times, "depth_km": [-1.5, np.nan]}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "time,depth_km\n2021-03-14T05:06:08.000000Z,-1.5\n,\n"


@given(st.lists(st.text("=+-@#'\", ;\t\r\nA0é", max_size=6), min_size=1, max_size=8))
def test_written_text_cannot_run_in_a_spreadsheet_and_reads_back(tmp_path_factory, texts):
    path = tmp_path_factory.mktemp("guard") / "out.csv"
    write_table(pd.DataFrame({"text": texts, "=other": "x"}), path)
    with path.open(newline="", encoding="utf-8") as file:
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row)
    read = read_table(path)
    assert list(read.columns) == ["text", "=other"]
    assert read["text"].tolist() == [re.sub(r"[\t\r\n]", " ", cell).strip() for cell in texts]


HYPODD = "# 2021 3 14 5 6 5.5 35.2 -117.5 8.0 1.0 0 0 0 7\nALFA 1.75 1.0 P\nBETA 2.5 0.5 S\n"
NONLINLOC = "PUBLIC_ID 7\nXX_ALFA_-- ? HHZ ? P ? 20210314 0506 7.25 GAU 0.05 -1 -1 -1 1\n" * 2
NORDIC = " 2021  314 0506  5.5 L  35.200-117.500  8.0  XXX".ljust(79) + "1\n" + " STAT SP IPHASW D HRMM SECON".ljust(79)
NORDIC += "7\n ALFA SZ IP        5 6  7.25\n"


@pytest.mark.parametrize(
    ("read", "clean"),
    [
        (read_picks, PICKS),
        (read_picks, HYPODD),
        (read_picks, NONLINLOC),
        (read_picks, NORDIC),
        (read_events, HYPODD),
        (read_stations, STATIONS),
        (read_velocity, VELOCITY),
    ],
    ids=["picks", "hypodd", "nonlinloc", "nordic", "events", "stations", "velocity"],
)
@given(data=st.data())
def test_damage_gives_a_table_or_a_message_and_never_a_traceback(tmp_path_factory, read, clean, data):
    damaged = clean
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(damaged)))
        junk = data.draw(
            st.sampled_from(["", ",", ";", '"', "\n", " ", "#", "nan", "inf", "1e999", "-", "9" * 22, "²"])
        )
        damaged = damaged[:start] + junk + damaged[start + data.draw(st.integers(0, 12)) :]
    with warnings.catch_warnings(), suppress(PicknetError):
        warnings.simplefilter("ignore", PicknetWarning)
        table = read(save(tmp_path_factory.mktemp("damage"), damaged))
        required = ["time", "vs", "latitude"] if read is not read_events else []
        assert not table.filter(required).isna().to_numpy().any()
