"""The scoring protocol: which picks count against which label, and the F1 that follows.

For each event at each station, the span runs from 3 s before its first label to 3 s after its last. Every pick of a
labelled phase in the span counts, and one within the tolerance is a hit. F1 = 2 x hits / (labels + picks).
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

PHASES = ("P", "S")
SPAN_MARGIN_S = 3.0
FINE_TOLERANCE_S = 0.1
COARSE_TOLERANCE_S = 0.5
TOLERANCES_S = (FINE_TOLERANCE_S, COARSE_TOLERANCE_S)
# Times are kept to a microsecond, so a pick exactly at a tolerance must not be lost to rounding.
_ROUNDING_S = 5e-7


def match_picks(labels: pd.DataFrame, picks: pd.DataFrame) -> pd.DataFrame:
    """A row for each pick in each label's span: `label` (its position), `residual_s`, `probability`, `uncertainty_s`.

    `pick` is the pick's label in the index of `picks`.

    Both tables have `record`, `phase` and `offset_s` (from the record's start); labels also have `span_start_s` and
    `span_end_s`. A residual is the pick minus the label, so a late pick's is positive.
    """
    picks = picks.sort_values("offset_s", kind="stable")
    offsets_s = picks["offset_s"].to_numpy(float)
    rows_of = picks.groupby(["record", "phase"]).indices
    nothing = np.empty(0, int)
    in_span = []
    for record, phase, start_s, end_s in labels[["record", "phase", "span_start_s", "span_end_s"]].to_numpy():
        rows = rows_of.get((record, phase), nothing)
        first, last = np.searchsorted(offsets_s[rows], [start_s - _ROUNDING_S, end_s + _ROUNDING_S])
        in_span.append(rows[first:last])
    rows = np.concatenate([nothing, *in_span])
    label = np.repeat(np.arange(len(labels)), np.array([len(found) for found in in_span], int))
    return pd.DataFrame(
        {
            "label": label,
            "residual_s": offsets_s[rows] - labels["offset_s"].to_numpy(float)[label],
            "probability": picks["probability"].to_numpy(float)[rows],
            "uncertainty_s": picks["uncertainty_s"].to_numpy(float)[rows],
            "pick": picks.index.to_numpy()[rows],
        }
    )


def is_within(residual_s: ArrayLike, tolerance_s: float | NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.abs(np.asarray(residual_s, float)) <= tolerance_s + _ROUNDING_S


def label_outcomes(labels: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """The labels, each with how many `picks` its span holds and the residual, probability and error of the nearest."""
    by_distance = pairs.iloc[np.argsort(np.abs(pairs["residual_s"].to_numpy()), kind="stable")]
    nearest = by_distance.drop_duplicates("label").set_index("label").reindex(range(len(labels)))
    counts = np.bincount(pairs["label"].to_numpy(int), minlength=len(labels))
    return labels.assign(picks=counts, **{name: nearest[name].to_numpy(float) for name in nearest.columns})


def hit_probabilities(pairs: pd.DataFrame, tolerance_s: float) -> pd.Series:
    """For each label that can be hit, the highest threshold at which it still is."""
    return pairs[is_within(pairs["residual_s"], tolerance_s)].groupby("label")["probability"].max()


def count_reaching(values: ArrayLike, thresholds: NDArray[np.float64]) -> NDArray[np.int64]:
    """How many of `values` reach each threshold."""
    ordered = np.sort(np.asarray(values, float))
    return len(ordered) - np.searchsorted(ordered, thresholds)


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> NDArray[np.float64]:
    """A quotient that is NaN, without a warning, where there is nothing to divide by."""
    denominator = np.asarray(denominator, float)
    return np.asarray(numerator, float) / np.where(denominator > 0, denominator, np.nan)


def f1(hits: ArrayLike, labels: ArrayLike, picks: ArrayLike) -> NDArray[np.float64]:
    return ratio(2 * np.asarray(hits), np.add(labels, picks))
