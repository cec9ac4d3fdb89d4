"""Pair the onsets of one table with those of another."""

import numpy as np
import pandas as pd

_KEYS = {"record": "int64", "phase": object, "offset_s": float}


def nearest_onsets(onsets: pd.DataFrame, others: pd.DataFrame, within_s: float) -> pd.DataFrame:
    """For each of `onsets`, the nearest of `others` with its `record` and `phase`, or NaN if none is `within_s`.

    The result has the index of `onsets`, the further columns of `others`, and `lag_s`: their `offset_s` minus ours.
    """
    left = onsets[list(_KEYS)].astype(_KEYS).assign(row=np.arange(len(onsets))).sort_values("offset_s")
    right = others.astype(_KEYS).assign(lag_s=others["offset_s"].astype(float)).sort_values("offset_s")
    pairs = pd.merge_asof(left, right, "offset_s", by=["record", "phase"], tolerance=within_s, direction="nearest")
    pairs["lag_s"] -= pairs["offset_s"]
    return pairs.sort_values("row").drop(columns=[*_KEYS, "row"]).set_axis(onsets.index)
