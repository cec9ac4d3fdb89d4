"""Picks that a network would make of given events, for trying out a method or a geometry."""

from typing import Any

import numpy as np
import pandas as pd

from picknet.earth.traveltimes.base import Sensors
from picknet.earth.traveltimes.load import Velocity, load_travel_times
from picknet.io.tables.stations import latest_sites, read_stations


def synthetic_picks(
    events: pd.DataFrame, stations: Any, velocity: Velocity, uncertainty_s: dict[str, float], *, seed: int | None = None
) -> pd.DataFrame:
    """A pick at every station for each phase (P, S) in `uncertainty_s`: with that noise, or exact if `seed` is None."""
    phases = pd.DataFrame({"phase": list(uncertainty_s), "uncertainty_s": list(uncertainty_s.values())})
    channels = latest_sites(read_stations(stations)).merge(phases, how="cross")
    sources = events[["latitude", "longitude", "depth_km"]].to_numpy(float)
    travel_s = load_travel_times(velocity).times(sources, Sensors.from_table(channels, channels["phase"] == "S"))
    if seed is not None:
        travel_s += np.random.default_rng(seed).normal(0, channels["uncertainty_s"], travel_s.shape)
    picks = events[["event_id", "time"]].merge(channels[["network", "station", *phases]], how="cross")
    return picks.assign(time=picks["time"] + pd.to_timedelta(np.round(travel_s.ravel() * 1e6), "us"))
