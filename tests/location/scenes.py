"""Generated networks and events."""

import numpy as np
import pandas as pd

from picknet.earth.geodesy import LocalFrame
from picknet.location.synthetic import synthetic_picks

FRAME = LocalFrame(45, 10)
START = pd.Timestamp("2024-01-01", tz="UTC")
PLACE = ["latitude", "longitude", "depth_km"]
CRUST = pd.DataFrame({"depth_km": [0, 3, 10, 25], "vp": [4.8, 5.8, 6.4, 7.9], "vs": [2.8, 3.35, 3.7, 4.5]})
UNIFORM = pd.DataFrame({"depth_km": [0], "vp": [6.0], "vs": [3.5]})
P_AND_S = {"P": 0.05, "S": 0.1}


def stations_at(places_km, frame=FRAME, elevation_m=0.0):
    latitude, longitude = frame.to_geographic(*np.array(places_km, float).T)
    stations = pd.DataFrame({"latitude": latitude, "longitude": longitude, "elevation_m": elevation_m})
    return stations.assign(network="XX", station=[f"S{number}" for number in stations.index])


def spiral_network(count=10, radius_km=40.0, frame=FRAME):
    share = (np.arange(count) + 0.5) / count
    radii, angles = radius_km * np.sqrt(share), 2.4 * np.arange(count)
    return stations_at(
        np.column_stack([radii * np.sin(angles), radii * np.cos(angles)]), frame, max(20 * radius_km, 15) * share
    )


def events_at(points_km, frame=FRAME, spacing_s=100.0):
    events = pd.DataFrame(frame.sources(np.array(points_km, float)), columns=PLACE)
    times = START + pd.to_timedelta(events.index * spacing_s, "s")
    return events.assign(event_id=[f"e{number}" for number in events.index], time=times)


def scene(points_km=((6, -4, 8),), *, frame=FRAME, phases=P_AND_S, seed=None):
    """The true events, then the three arguments of `locate`."""
    truth, stations = events_at(points_km, frame), spiral_network(frame=frame)
    return truth, synthetic_picks(truth, stations, CRUST, phases, seed=seed), stations, CRUST


def offsets_km(events, truth):
    """Rows of (east, north, down) from each true event to the located one."""
    pairs = zip(events[PLACE].to_numpy(float), truth[PLACE].to_numpy(float), strict=True)
    return np.array([LocalFrame(*true[:2]).points(found[None])[0] - [0, 0, true[2]] for found, true in pairs])


def errors_km(events, truth):
    return np.linalg.norm(offsets_km(events, truth), axis=1)


def delayed(picks, rows, seconds):
    late = picks.copy()
    late.loc[rows, "time"] += pd.Timedelta(seconds=seconds)
    return late


def as_arguments(folder, picks, stations, velocity):
    for name, table in (("picks", picks), ("stations", stations), ("velocity", velocity)):
        table.to_csv(folder / f"{name}.csv", index=False)
    return [f"{folder}/picks.csv", "--stations", f"{folder}/stations.csv", "--velocity", f"{folder}/velocity.csv"]
