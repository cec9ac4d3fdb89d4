"""Layered velocity models."""

import pandas as pd

from picknet.io.tables import typed


def read_velocity(source) -> pd.DataFrame:
    columns = ["depth_km", "vp", "vs"]
    return typed(source, columns, numbers=columns)[columns]
