"""Station corrections: delays that are subtracted from picks before they are located."""

from pathlib import Path

import numpy as np
import pandas as pd

from picknet.diagnostics import warn
from picknet.errors import PicknetError
from picknet.io.text.columns import complete
from picknet.io.text.delimited import describe, read_columns
from picknet.io.text.headers import NETWORK, STATION, Column
from picknet.io.text.phases import phase_family

CORRECTIONS = (
    NETWORK,
    STATION,
    Column("phase", required=True, meaning="P or S."),
    Column(
        "correction_s",
        "number",
        required=True,
        meaning="The delay in seconds, which is subtracted from the station's picks of that phase.",
    ),
)
_KEY = ["network", "station", "phase"]


def read_corrections(source: str | Path | pd.DataFrame) -> pd.DataFrame:
    """The columns network, station, phase (P or S) and correction_s."""
    table = complete(read_columns(source, CORRECTIONS, strict=True), CORRECTIONS)
    table = table.assign(phase=table["phase"].map(phase_family))[[*_KEY, "correction_s"]].drop_duplicates()
    for faulty, fault in (
        (table["phase"].isna(), "has a phase that is neither P nor S"),
        (~np.isfinite(table["correction_s"]), "has no number as its correction_s"),
        (table.duplicated(_KEY), "has two different corrections for one phase"),
    ):
        if faulty.any():
            raise PicknetError(f"{describe(source)}: station {table['station'][faulty].iloc[0]} {fault}")
    return table


def pick_delays_s(picks: pd.DataFrame, corrections: str | Path | pd.DataFrame | None) -> np.ndarray:
    """The correction for each pick, or zero. A correction with no network code serves every network."""
    if corrections is None:
        return np.zeros(len(picks))
    delays = read_corrections(corrections).set_index(_KEY)["correction_s"].to_dict()
    keys = zip(picks["network"], picks["station"], np.where(picks["is_s"], "S", "P"), strict=True)
    found = np.array([delays.get(key, delays.get(("", *key[1:]), np.nan)) for key in keys], float)
    if len(picks) and np.isnan(found).all():
        warn("no station correction matches any pick: compare the network and station codes")
    return np.nan_to_num(found)
