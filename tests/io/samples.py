"""Small clean tables, and ways to put text in a file."""

import warnings
from contextlib import contextmanager
from pathlib import Path

import obspy
import pandas as pd

from picknet.errors import PicknetWarning

PICKS = """\
event_id,network,station,location,phase,time,uncertainty_s
007,NA,ALFA,00,P,2021-03-14T05:06:07.250000Z,0.05
007,NA,ALFA,00,S,2021-03-14T05:06:09.500000Z,0.1
007,XX,0123,,Pn,2021-03-14T05:06:08.125000Z,0.25
8,XX,ALFA,,P,2021-04-02T23:59:59.999900Z,0.05
"""
STATIONS = """\
network,station,latitude,longitude,elevation_m
NA,ALFA,35.125,-117.5,1250
XX,0123,35.25,-117.625,-40
XX,ALFA,35.5,-117.25,980.5
XX,BETA,35.375,-117.75,2100
"""
VELOCITY = "depth_km,vp,vs\n0,4.5,2.6\n3.5,6.25,3.5\n30,8,4.5\n"


def save(folder, text, name="table.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def obspy_file(package, name):
    return Path(obspy.__file__).parent / "io" / package / "tests" / "data" / name


@contextmanager
def no_notices():
    with warnings.catch_warnings():
        warnings.simplefilter("error", PicknetWarning)
        yield


def assert_same(actual, expected):
    pd.testing.assert_frame_equal(actual, expected, rtol=1e-9)
