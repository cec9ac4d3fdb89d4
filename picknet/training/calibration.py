"""Scale a picker's uncertainties so that they cover its errors."""

import numpy as np
import pandas as pd

from picknet.evaluation.score import COVERAGE_WIDTHS

_FEWEST_PICKS = 20


def uncertainty_scales(matched: pd.DataFrame) -> dict[str, float]:
    """A factor per phase from picks with `phase`, `residual_s` and `uncertainty_s`; too few picks give none."""
    return {
        str(phase): _best_scale((picks["residual_s"].abs() / picks["uncertainty_s"]).to_numpy())
        for phase, picks in matched.dropna(subset="uncertainty_s").groupby("phase", observed=True)
        if len(picks) >= _FEWEST_PICKS
    }


def _best_scale(relative_errors: np.ndarray) -> float:
    """Picking errors have heavier tails than a normal's, so the factor shares the miss between the two levels."""
    scales = np.geomspace(0.05, 20, 601)
    ordered = np.sort(relative_errors)
    misses = [
        np.abs(np.searchsorted(ordered, width * scales, side="right") / len(ordered) - level / 100)
        for level, width in COVERAGE_WIDTHS.items()
    ]
    return round(float(scales[np.max(misses, axis=0).argmin()]), 4)
