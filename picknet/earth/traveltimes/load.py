"""From the value of `--velocity` to travel times."""

from pathlib import Path
from typing import TypeAlias

import pandas as pd

from picknet.earth.traveltimes.base import TravelTimes
from picknet.earth.traveltimes.gradient import GradientTravelTimes
from picknet.earth.traveltimes.grid_file import read_grid
from picknet.earth.traveltimes.layered import LayeredTravelTimes
from picknet.earth.traveltimes.spherical import GLOBAL_MODELS, GlobalTravelTimes
from picknet.io.tables.velocity import read_velocity

Velocity: TypeAlias = str | Path | pd.DataFrame | TravelTimes


def load_travel_times(velocity: Velocity) -> TravelTimes:
    """A table of layers, with or without gradients, "iasp91", "ak135", or a 3-D grid in an .npz file."""
    if isinstance(velocity, TravelTimes):
        return velocity
    if isinstance(velocity, str | Path):
        if str(velocity).lower() in GLOBAL_MODELS:
            return GlobalTravelTimes(str(velocity).lower())
        if Path(velocity).suffix.lower() == ".npz":
            from picknet.earth.traveltimes.grid import GridTravelTimes  # SciPy's ndimage is slow to import.

            return GridTravelTimes(read_grid(velocity))
    table = read_velocity(velocity)
    return GradientTravelTimes(table) if "vp_gradient" in table else LayeredTravelTimes.from_table(table)
