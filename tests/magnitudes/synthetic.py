"""Stations with responses, and recordings of events whose magnitudes are known."""

import numpy as np
import pandas as pd
from obspy import Inventory, Stream, Trace, UTCDateTime
from obspy.core.inventory import Channel, InstrumentSensitivity, Network, Response, Station

from picknet.earth.geodesy import distance_and_azimuth
from tests.location.scenes import START

RATE_HZ, FREQUENCY_HZ = 100, 5.0
ZERO = UTCDateTime(START.timestamp()) - 40
SENSORS = {
    "HH": ([0j, 0j], [-0.037 + 0.037j, -0.037 - 0.037j], 1e9, "M/S"),
    "EH": ([0j, 0j], [-20 + 20j, -20 - 20j], 1e8, "M/S"),
    "HN": ([], [-900 + 900j, -900 - 900j], 4e5, "M/S**2"),
}


def response(kind, only_sensitivity=False):
    zeros, poles, gain, units = SENSORS[kind]
    if only_sensitivity:
        return Response(instrument_sensitivity=InstrumentSensitivity(gain, 10.0, units, "COUNTS"))
    factor = 1 / abs(_shape(zeros, poles, 10.0))
    return Response.from_paz(zeros, poles, gain, 10.0, units, "COUNTS", 10.0, normalization_factor=factor)


def _shape(zeros, poles, frequency_hz):
    s = 2j * np.pi * frequency_hz
    return np.prod([s - zero for zero in zeros]) / np.prod([s - pole for pole in poles])


def inventory(stations, kind="HH", **options):
    def station(row):
        place = row.latitude, row.longitude, row.elevation_m
        channels = [
            Channel(kind + letter, "", *place, 0, dip=-90 * (letter == "Z"), response=response(kind, **options))
            for letter in "ZNE"
        ]
        return Station(row.station, *place, channels)

    return Inventory([Network("XX", [station(row) for row in stations.itertuples()])])


def recordings(events, picks, stations, kind="HH", gains=None, noise_nm=0.3):
    """Each S is a tone whose Wood-Anderson amplitude is what IASPEI's formula asks for; each P is a fifth of that.

    The sensor's gain is taken at the tone's frequency alone, which is a few per cent off near its corner.
    """
    zeros, poles, gain, units = SENSORS[kind]
    omega, natural = 2 * np.pi * FREQUENCY_HZ, 2 * np.pi / 0.8
    seismograph = omega**2 / abs(natural**2 - omega**2 + 1.4j * natural * omega)
    sensor = gain * abs(_shape(zeros, poles, FREQUENCY_HZ) / _shape(zeros, poles, 10.0)) * omega ** (1 + ("2" in units))
    times_s = np.arange(round(((events["time"].max() - START).total_seconds() + 90) * RATE_HZ)) / RATE_HZ
    stream, random = Stream(), np.random.default_rng(0)
    for station in stations.itertuples():
        trace_nm = np.zeros(len(times_s))
        for pick in pd.merge(picks[picks["station"] == station.station], events, on="event_id").itertuples():
            apart_km = distance_and_azimuth(pick.latitude, pick.longitude, station.latitude, station.longitude)[0]
            distance_km = np.hypot(apart_km, pick.depth_km + station.elevation_m / 1000)
            peak_nm = 10 ** (pick.magnitude - 1.11 * np.log10(distance_km) - 0.00189 * distance_km + 2.09)
            since_s = np.clip(times_s - 40 - (pick.time_x - START).total_seconds(), 0, 1.2)
            trace_nm += (
                peak_nm
                * (1 if pick.phase == "S" else 0.2)
                * np.sin(np.pi * since_s / 1.2) ** 2
                * np.sin(omega * since_s)
            )
        for letter in "ZNE":
            noisy_nm = (gains or {}).get(station.station, 1) * trace_nm + random.normal(0, noise_nm, len(times_s))
            header = {"network": "XX", "station": station.station, "channel": kind + letter, "starttime": ZERO}
            stream += Trace(noisy_nm * 1e-9 / seismograph * sensor, header | {"sampling_rate": RATE_HZ})
    return stream
