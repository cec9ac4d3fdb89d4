"""Association over any span of time: overlapping slices, searched apart and merged in a fixed order."""

import bisect
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from picknet.association.octo import Group, Octo
from picknet.association.rules import Rules
from picknet.console import progress_bar

_SLICE_IN_TRAVEL_TIMES = 20


def time_slices(picks: pd.DataFrame, longest_travel_s: float) -> list[tuple[float, float, pd.DataFrame]]:
    """Spans of origin time, each with the picks (sorted by `time_s`) that bear on it."""
    length_s, times_s = _SLICE_IN_TRAVEL_TIMES * longest_travel_s, picks["time_s"].to_numpy()
    starts_s = length_s * np.unique(np.r_[times_s, times_s - longest_travel_s] // length_s)
    firsts = np.searchsorted(times_s, starts_s - longest_travel_s)
    lasts = np.searchsorted(times_s, starts_s + length_s + longest_travel_s)
    return [(start, start + length_s, picks.iloc[i:j]) for start, i, j in zip(starts_s, firsts, lasts, strict=True)]


def _p_only(rules: Rules, stations: int) -> Rules:
    """A large event may saturate the sensors and leave no S, but then most stations have its P."""
    needed = max(rules.min_picks, stations // 2)
    return rules.model_copy(update={"min_picks": needed, "min_p_picks": needed, "min_p_and_s": 0})


def _search(octo: Octo, allow_p_only: bool, time_slice: tuple[float, float, pd.DataFrame]) -> list[Group]:
    start_s, end_s, picks = time_slice
    groups = octo.find(picks, octo.rules)
    if allow_p_only and octo.rules.min_p_and_s:
        left = picks.drop([row for group in groups for row in group.rows])
        groups += octo.find(left, _p_only(octo.rules, picks["site"].nunique()))
    # Two slices may time one event a little differently. Both keep it, and the merge drops one.
    slack_s = 2 * octo.rules.tolerance_s
    return [group for group in groups if start_s - slack_s <= group.origin_s < end_s + slack_s]


def _merge(groups: list[Group], rules: Rules) -> list[Group]:
    """Larger events claim their picks first. An event left with too few, or at another's very time, is a duplicate."""
    claimed: set[int] = set()
    kept: list[Group] = []
    for group in sorted(groups, key=lambda group: (-len(group.rows), group.origin_s)):
        rows = group.rows - claimed
        place = bisect.bisect(kept, group.origin_s, key=lambda other: other.origin_s)
        gaps_s = [abs(other.origin_s - group.origin_s) for other in kept[max(place - 1, 0) : place + 1]]
        if len(rows) >= rules.min_picks and min(gaps_s, default=np.inf) > max(rules.tolerance_s, 0.01):
            claimed |= rows
            kept.insert(place, Group(group.origin_s, rows, group.source))
    return kept


def find_events(picks: pd.DataFrame, octo: Octo, *, allow_p_only: bool, workers: int | None) -> list[Group]:
    """In order of time, and the same for any number of workers."""
    slices = [part for part in time_slices(picks, octo.longest_travel_s) if len(part[2]) >= octo.rules.min_picks]
    # PyOcto releases the interpreter while it searches, so threads are enough.
    pool = ThreadPoolExecutor(workers or os.cpu_count())
    try:
        with progress_bar() as progress:
            found = pool.map(partial(_search, octo, allow_p_only), slices)
            groups = [group for part in progress.track(found, len(slices), description="associating") for group in part]
    finally:
        pool.shutdown(cancel_futures=True)
    return _merge(groups, octo.rules)
