"""The made-up stations' instruments: what they record, and the StationXML that describes them."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from obspy import Inventory, Stream, Trace, UTCDateTime
from obspy.core.inventory import Channel, Network, Response, Station

from picknet.demo.seismograms import RATE_HZ
from picknet.io.atomic import atomic_file

_COUNTS_PER_UNIT = 40
# The ground velocity at which the simulated amplitudes agree with IASPEI's ML.
_UNIT_M_S = 85e-9
_AZIMUTH_AND_DIP_DEG = {"HHZ": (0, -90), "HHN": (0, 0), "HHE": (90, 0)}


def digitise(data: NDArray[np.float64], network: str, station: str, start: pd.Timestamp) -> Stream:
    """Z, N and E in counts, from `data` in units of the usual noise."""
    header = {"network": network, "station": station, "starttime": UTCDateTime(ns=start.value)}
    channels = zip(_AZIMUTH_AND_DIP_DEG, np.round(data * _COUNTS_PER_UNIT).astype(np.int32), strict=True)
    return Stream([Trace(counts, {**header, "channel": code, "sampling_rate": RATE_HZ}) for code, counts in channels])


def write_miniseed(stream: Stream, path: Path) -> None:
    with atomic_file(path) as partial:
        stream.write(str(partial), format="MSEED")


def write_inventory(stations: pd.DataFrame, path: Path) -> None:
    """Give each station a broadband seismometer with a period of 30 s."""
    poles = [-0.148 + 0.148j, -0.148 - 0.148j]
    response = Response.from_paz([0j, 0j], poles, _COUNTS_PER_UNIT / _UNIT_M_S, output_units="COUNTS")
    sites = []
    for row in stations.itertuples():
        place = row.latitude, row.longitude, row.elevation_m
        channels = [
            Channel(code, "", *place, 0, azimuth_deg, dip_deg, sample_rate=RATE_HZ, response=response)
            for code, (azimuth_deg, dip_deg) in _AZIMUTH_AND_DIP_DEG.items()
        ]
        sites.append(Station(row.station, *place, channels))
    inventory = Inventory([Network(stations["network"].iloc[0], sites)], "picknet's simulation")
    with atomic_file(path) as partial:
        inventory.write(str(partial), format="STATIONXML")
