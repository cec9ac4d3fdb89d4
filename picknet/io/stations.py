"""The stations table."""

import pandas as pd

from picknet.errors import report_skip
from picknet.io.tables import typed

POSITION = ["latitude", "longitude", "elevation_m"]


def read_stations(source) -> pd.DataFrame:
    return typed(source, ("station", "latitude", "longitude"), codes=("network", "station"), numbers=POSITION)


def match_stations(picks: pd.DataFrame, stations: pd.DataFrame) -> pd.DataFrame:
    codes = ["network", "station"]
    known = stations[codes + POSITION].drop_duplicates(codes).set_index(codes)
    matched = picks.drop(columns=POSITION, errors="ignore").join(known, on=codes)
    unknown = matched["latitude"].isna()
    for (network, station), lost in matched[unknown].groupby(codes):
        report_skip(f"{len(lost)} picks at {network}.{station}", "not in the stations table")
    return matched[~unknown]
