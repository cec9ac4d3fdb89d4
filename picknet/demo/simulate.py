"""A small made-up network with everything that a user would bring, and the truth behind it."""

from pathlib import Path

import numpy as np
import pandas as pd
from obspy import Stream, Trace, UTCDateTime

from picknet.demo.seismograms import RATE_HZ, Arrival, add_earthquake, ground_noise
from picknet.earth.geodesy import displace, distance_and_azimuth
from picknet.earth.traveltimes.base import Sensors
from picknet.earth.traveltimes.layered import LayeredTravelTimes
from picknet.io.atomic import atomic_file
from picknet.io.text.delimited import write_table

_CENTRE = (46.0, 9.0)
_START = pd.Timestamp("2024-01-01", tz="UTC")
_VELOCITY = {"depth_km": [0.0, 3.0, 15.0], "vp": [5.0, 5.9, 6.5], "vs": [2.9, 3.4, 3.75]}
# Kilometres east and north of the centre, and metres above the sea.
_SITES = [
    (1, -1, 420),
    (-5, 6, 810),
    (7, 5, 260),
    (17, -4, 1130),
    (5, -16, 640),
    (-13, -11, 350),
    (-18, 5, 980),
    (3, 19, 1370),
]
_LEAD_S, _EVENT_FILE_S, _NOISE_FILE_S, _UNLABELLED_SPACING_S = 15.0, 45.0, 180.0, 45.0
_COUNTS_PER_UNIT = 40


def simulate_network(folder: str | Path, *, events: int = 40, unlabelled_events: int = 5, seed: int = 0) -> None:
    """Write stations.csv, velocity.csv, a catalogue (events.csv, picks.csv, waveforms/) and noise/ into `folder`.

    unlabelled/ is a continuous recording of further earthquakes, whose truth is in unlabelled-events.csv.
    """
    folder, rng = Path(folder), np.random.default_rng(seed)
    stations = _make_stations()
    catalogue = _make_events(rng, "sim", _START, events, spacing_s=6 * 3600)
    arrivals = _trace_rays(catalogue, stations)
    for event in catalogue.itertuples():
        own = arrivals[arrivals["event_id"] == event.event_id]
        stream = _record(rng, stations, own, event.time.floor("s") - pd.Timedelta(seconds=_LEAD_S), _EVENT_FILE_S)
        write_miniseed(stream, folder / "waveforms" / f"{event.event_id}.mseed")
    for day in (1, 2, 3):
        stream = _record(rng, stations, arrivals[:0], _START - pd.Timedelta(days=day), _NOISE_FILE_S)
        write_miniseed(stream, folder / "noise" / f"noise{day}.mseed")
    write_table(stations, folder / "stations.csv")
    write_table(pd.DataFrame(_VELOCITY), folder / "velocity.csv")
    write_table(catalogue, folder / "events.csv")
    write_table(_as_picks(arrivals), folder / "picks.csv")
    _simulate_unlabelled(rng, folder, stations, catalogue["time"].max().ceil("D"), unlabelled_events)


def _simulate_unlabelled(
    rng: np.random.Generator, folder: Path, stations: pd.DataFrame, after: pd.Timestamp, count: int
) -> None:
    start = after + pd.Timedelta(days=1)
    events = _make_events(rng, "new", start + pd.Timedelta(seconds=_LEAD_S), count, _UNLABELLED_SPACING_S)
    stream = _record(rng, stations, _trace_rays(events, stations), start, _LEAD_S + count * _UNLABELLED_SPACING_S)
    write_miniseed(stream, folder / "unlabelled" / "continuous.mseed")
    write_table(events, folder / "unlabelled-events.csv")


def _make_stations() -> pd.DataFrame:
    east_km, north_km, elevation_m = np.array(_SITES, float).T
    latitude, longitude = np.round(displace(*_CENTRE, east_km, north_km), 5)
    names = [f"SIM{number + 1}" for number in range(len(_SITES))]
    return pd.DataFrame(
        {"network": "XX", "station": names, "latitude": latitude, "longitude": longitude, "elevation_m": elevation_m}
    )


def _make_events(
    rng: np.random.Generator, prefix: str, start: pd.Timestamp, count: int, spacing_s: float
) -> pd.DataFrame:
    latitude, longitude = np.round(displace(*_CENTRE, *rng.uniform(-9, 9, (2, count))), 5)
    offsets_ms = np.round(1000 * spacing_s * (np.arange(count) + rng.uniform(0, 0.2, count))).astype(np.int64)
    return pd.DataFrame(
        {
            "event_id": [f"{prefix}{number + 1:03d}" for number in range(count)],
            "time": start + pd.to_timedelta(offsets_ms, unit="ms"),
            "latitude": latitude,
            "longitude": longitude,
            "depth_km": rng.uniform(4, 12, count).round(2),
            # Gutenberg and Richter's law with b = 1.
            "magnitude": np.minimum(1 + rng.exponential(1 / np.log(10), count), 3).round(1),
        }
    )


def _trace_rays(events: pd.DataFrame, stations: pd.DataFrame) -> pd.DataFrame:
    """A row per event and station, with the exact times of P and S in the layered model."""
    model = LayeredTravelTimes.from_table(pd.DataFrame(_VELOCITY))
    sources = np.array(events[["latitude", "longitude", "depth_km"]], float, order="C")
    rays = events.merge(stations, how="cross", suffixes=("", "_station"))
    for phase in "PS":
        travel_s = model.times(sources, Sensors.from_table(stations, is_s=phase == "S")).ravel()
        rays[phase] = (rays["time"] + pd.to_timedelta(travel_s, unit="s")).dt.round("us")
    ends = rays[["latitude", "longitude", "latitude_station", "longitude_station"]].to_numpy().T
    epicentral_km, azimuth_deg = distance_and_azimuth(*ends)
    return rays.assign(distance_km=np.hypot(epicentral_km, rays["depth_km"]), azimuth_deg=azimuth_deg)


def _as_picks(arrivals: pd.DataFrame) -> pd.DataFrame:
    keys = ["event_id", "network", "station"]
    return arrivals[[*keys, "P", "S"]].melt(keys, var_name="phase", value_name="time").sort_values("time")


def _record(
    rng: np.random.Generator, stations: pd.DataFrame, arrivals: pd.DataFrame, start: pd.Timestamp, duration_s: float
) -> Stream:
    stream = Stream()
    for network, station in zip(stations["network"], stations["station"], strict=True):
        data = ground_noise(rng, duration_s)
        for ray in arrivals[arrivals["station"] == station].itertuples():
            p_s, s_s = (ray.P - start).total_seconds(), (ray.S - start).total_seconds()
            add_earthquake(data, Arrival(p_s, s_s, ray.magnitude, ray.distance_km, ray.azimuth_deg), rng)
        header = {"network": network, "station": station, "starttime": UTCDateTime(ns=start.value)}
        for component, counts in zip("ZNE", np.round(data * _COUNTS_PER_UNIT).astype(np.int32), strict=True):
            stream.append(Trace(counts, {**header, "channel": f"HH{component}", "sampling_rate": RATE_HZ}))
    return stream


def write_miniseed(stream: Stream, path: Path) -> None:
    with atomic_file(path) as partial:
        stream.write(str(partial), format="MSEED")
