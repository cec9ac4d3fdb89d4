"""How well onsets are timed, apart from whether they are detected."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from obspy import Stream, UTCDateTime
from scipy.stats import median_abs_deviation

from picknet.diagnostics import captured_notices
from picknet.evaluation.matching import COARSE_TOLERANCE_S, is_within
from picknet.evaluation.reference import Reference
from picknet.io.text.phases import phase_family
from picknet.picking.picker import Picker

THESIS_RATE_HZ = 60.0
SEARCH_S = 1.0


class _TimingCurves(Picker):
    """Makes `annotate` give the curves that place another picker's picks."""

    def __init__(self, picker: Picker) -> None:
        self._picker, self.spec = picker, picker.spec

    def curves(self, waveform: np.ndarray) -> dict[str, np.ndarray]:
        curves = self._picker.curves(waveform)
        return {"probability": curves.get("timing", curves["probability"])}


def timing_errors_s(picker: Picker, reference: Reference, no_response_s: float = SEARCH_S) -> NDArray[np.float64]:
    """The thesis's test: for each P label, how far from it the picker responds most within a second either side.

    No threshold applies. A picker that gives no response at all is charged `no_response_s`. The error is NaN for
    labels that are not tested: S labels, rejected ones, and those of coarse sources.
    """
    labels = reference.labels
    errors_s = np.full(len(labels), np.nan)
    if "P" not in map(phase_family, picker.spec.phases):
        return errors_s
    tested = labels[(labels["phase"] == "P") & ~labels["rejected"] & ~labels["source"].isin(reference.coarse_sources)]
    timer = _TimingCurves(picker)
    # Picking the same records has already given their notices.
    with captured_notices():
        for number, own in tested.groupby("record")["time_ns"]:
            curves = timer.annotate(reference.read(number).to_stream())
            errors_s[own.index] = [_error_s(curves, UTCDateTime(ns=time_ns)) for time_ns in own]
    return np.where(np.isinf(errors_s), no_response_s, errors_s)


def _error_s(curves: Stream, label: UTCDateTime) -> float:
    parts = [np.empty((2, 0))]
    for curve in curves:
        if phase_family(curve.stats.channel) == "P":
            lags_s = curve.times() + (curve.stats.starttime - label)
            parts.append(np.stack([lags_s, curve.data])[:, is_within(lags_s, SEARCH_S)])
    lags_s, values = np.concatenate(parts, axis=1)
    if len(values) == 0 or values.min() == values.max():
        return np.inf
    top = np.argmax(values)
    # As in picking, the centre of a flat top is its summit.
    width = np.logical_and.accumulate(values[top:] == values[top]).sum()
    return abs(float(lags_s[top : top + width].mean()))


def residual_statistics(outcomes: pd.DataFrame) -> dict[str, float]:
    """Of the nearest pick to each label that has any: the share beyond 0.5 s, and the distribution of the rest."""
    residuals_s = outcomes["residual_s"].dropna()
    inside = residuals_s[is_within(residuals_s, COARSE_TOLERANCE_S)]
    return {
        "matched": len(inside),
        "bias_s": inside.mean(),
        "median_s": inside.median() if len(inside) else np.nan,
        "std_s": inside.std(),
        "robust_std_s": median_abs_deviation(inside, scale="normal") if len(inside) else np.nan,
        "outlier_share": 1 - len(inside) / len(residuals_s) if len(residuals_s) else np.nan,
    }
