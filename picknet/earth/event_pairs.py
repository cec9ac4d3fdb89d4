"""Pair the events of two catalogues, one to one."""

import numpy as np
import pandas as pd

from picknet.earth.geodesy import distance_and_azimuth

DEFAULT_WITHIN_S, DEFAULT_WITHIN_KM = 5.0, 30.0


def pair_events(ours: pd.DataFrame, reference: pd.DataFrame, within_s: float, within_km: float) -> pd.DataFrame:
    """A row for each pair, nearest in time first: the index labels `ours` and `reference`, and ours less theirs.

    An event with a time but no position is paired by its time alone.
    """
    ours, reference = (table.dropna(subset="time").sort_values("time", kind="stable") for table in (ours, reference))
    our_ns, their_ns = (table["time"].to_numpy("datetime64[ns]").view(np.int64) for table in (ours, reference))
    first = np.searchsorted(our_ns, their_ns - round(within_s * 1e9))
    counts = np.searchsorted(our_ns, their_ns + round(within_s * 1e9), side="right") - first
    theirs = np.repeat(np.arange(len(reference)), counts)
    own = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - first, counts)
    here, there = ours.iloc[own], reference.iloc[theirs]
    ends = (table[name].to_numpy(float) for table in (there, here) for name in ("latitude", "longitude"))
    distance_km, azimuth_deg = map(np.atleast_1d, distance_and_azimuth(*ends))
    pairs = pd.DataFrame(
        {
            "ours": here.index,
            "reference": there.index,
            "time_s": (our_ns[own] - their_ns[theirs]) / 1e9,
            "epicentre_km": distance_km,
            "east_km": distance_km * np.sin(np.radians(azimuth_deg)),
            "north_km": distance_km * np.cos(np.radians(azimuth_deg)),
            "depth_km": here["depth_km"].to_numpy(float) - there["depth_km"].to_numpy(float),
        }
    )
    pairs = pairs[~(pairs["epicentre_km"] > within_km)].sort_values("time_s", key=abs, kind="stable")
    kept, ours_taken, theirs_taken = [], set(), set()
    for row, one, other in zip(pairs.index, pairs["ours"], pairs["reference"], strict=True):
        if one not in ours_taken and other not in theirs_taken:
            kept.append(row)
            ours_taken.add(one)
            theirs_taken.add(other)
    return pairs.loc[sorted(kept)].reset_index(drop=True)
