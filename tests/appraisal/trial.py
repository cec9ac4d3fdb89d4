"""A generated network with events beneath it."""

import numpy as np
import pandas as pd

from picknet.earth.geodesy import LocalFrame, distance_and_azimuth
from picknet.location.synthetic import synthetic_picks

FRAME = LocalFrame(42.0, 13.0)
UNIFORM = pd.DataFrame({"depth_km": [0.0], "vp": [6.0], "vs": [6 / 1.75]})
LAYERED = pd.DataFrame({"depth_km": [0.0, 3.0, 25.0], "vp": [5.0, 6.1, 7.8], "vs": [2.8, 3.5, 4.4]})
NOISE_S = {"P": 0.05, "S": 0.08}


def stations_at(points_km, frame=FRAME):
    latitude, longitude = frame.to_geographic(*np.array(points_km, float).T)
    names = [f"S{number}" for number in range(len(latitude))]
    return pd.DataFrame(
        {"network": "XX", "station": names, "latitude": latitude, "longitude": longitude, "elevation_m": 0.0}
    )


STATIONS = stations_at([(1, 2), (18, 5), (9, -17), (-14, -12), (-20, 8), (-4, 21), (27, 24), (-6, -31)])


def events_at(points_km):
    events = pd.DataFrame(FRAME.sources(np.array(points_km, float)), columns=["latitude", "longitude", "depth_km"])
    times = pd.date_range("2022-05-01", periods=len(events), freq="h", tz="UTC")
    return events.assign(event_id=[f"e{number}" for number in range(len(events))], time=times)


def scattered_events(count, seed):
    return events_at(np.random.default_rng(seed).uniform([-15, -15, 5], [15, 15, 15], (count, 3)))


def noisy_picks(count, seed, velocity=LAYERED, noise_s=NOISE_S):
    return synthetic_picks(scattered_events(count, seed), STATIONS, velocity, noise_s, seed=seed)


def shifted(picks, seconds):
    return picks.assign(time=picks["time"] + pd.to_timedelta(np.asarray(seconds, float), unit="s"))


def misses_km(found, truth):
    return distance_and_azimuth(found["latitude"], found["longitude"], truth["latitude"], truth["longitude"])[0]
