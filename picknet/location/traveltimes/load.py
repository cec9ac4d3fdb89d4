"""From the value of `--velocity` to travel times."""

from pathlib import Path

import pandas as pd

from picknet.io.velocity import read_velocity
from picknet.location.traveltimes.base import TravelTimes
from picknet.location.traveltimes.layered import LayeredTravelTimes

Velocity = str | Path | pd.DataFrame | TravelTimes


def load_travel_times(velocity: Velocity) -> TravelTimes:
    """A table of layers, "iasp91", "ak135", or a 3-D grid in an .npz file."""
    if isinstance(velocity, TravelTimes):
        return velocity
    return LayeredTravelTimes.from_table(read_velocity(velocity))
