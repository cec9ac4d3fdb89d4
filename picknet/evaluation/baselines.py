"""Tune the STA/LTA baseline's windows and filter on the dev split, for the same score as the models."""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from picknet.console import progress_bar
from picknet.evaluation.reference import Reference
from picknet.evaluation.scan import gather
from picknet.evaluation.thresholds import LOWEST_THRESHOLD, best_score
from picknet.picking.peaks import find_peaks
from picknet.picking.stalta.picker import StaLtaPicker
from picknet.picking.stalta.settings import TUNED, StaLtaSettings
from picknet.signal.conditioning import condition

Ladders = Mapping[str, Sequence[Any]]
"""The values that the search may give each setting, in order."""

# The search holds this many records of each dataset in memory, which is plenty for a dozen settings.
SEARCH_RECORDS = 200
LADDERS: Ladders = {
    "highpass_hz": (0.5, 1, 2, 4, 8),
    "rate_hz": (25, 50, 100, 200),
    "c2": (0.1, 0.5, 4),
    "p.sta_s": (0.05, 0.1, 0.25, 0.5, 1),
    "p.lta_s": (1, 2, 5, 10, 20),
    "p.onset": ("trigger", "peak"),
    "p.trigger_ratio": (1.5, 2, 3, 4, 6, 10),
    "p.separation_s": (0.25, 0.5, 1, 2),
    "holdoff_s": (0, 2, 5, 10, 20, 45),
    "holdoff_ratio": (5, 10, 30, 100),
    "s.sta_s": (0.1, 0.25, 0.5, 1, 2),
    "s.lta_s": (0.25, 0.5, 1, 2, 5, 10),
    "s.onset": ("trigger", "peak"),
    "s.trigger_ratio": (1.5, 2, 3, 4, 6),
    "s.separation_s": (1, 2, 5, 10),
}
AIC_LADDERS: Ladders = {
    "p.aic_before_s": (0.25, 0.5, 1, 2, 4),
    "p.aic_after_s": (0.1, 0.25, 0.5, 1),
    "s.aic_before_s": (0.25, 0.5, 1, 2, 4),
    "s.aic_after_s": (0.1, 0.25, 0.5, 1),
}
# A smaller gain is not worth leaving settings that have proved themselves on many networks.
_WORTHWHILE_GAIN = 0.002
_MOST_ROUNDS = 3


def tune_stalta(dev: Reference, cap: float | None) -> tuple[StaLtaSettings, StaLtaSettings]:
    """The best settings found by climbing from the defaults, and the same with the best AIC refinement."""
    trials = _Trials(dev, cap)
    tuned = _climb(trials, TUNED, LADDERS)
    return tuned, _climb(trials, tuned.changed({"aic": True}), AIC_LADDERS)


class _Trials:
    """Scores settings on records that are conditioned once per filter, which is several times quicker than `pick`."""

    def __init__(self, dev: Reference, cap: float | None) -> None:
        self._dev, self._cap = dev, cap
        self._records = dict(dev)
        self._filter: tuple[float, float] | None = None
        self._waveforms: dict[int, np.ndarray] = {}
        self._scores: dict[StaLtaSettings, float] = {}

    def score(self, settings: StaLtaSettings) -> float:
        if settings not in self._scores:
            self._scores[settings] = best_score(self._picks(settings), self._dev, self._cap)
        return self._scores[settings]

    def _picks(self, settings: StaLtaSettings) -> pd.DataFrame:
        if self._filter != (settings.rate_hz, settings.highpass_hz):
            self._filter = (settings.rate_hz, settings.highpass_hz)
            self._waveforms = {
                number: condition(record.data, record.rate_hz, *self._filter)
                for number, record in self._records.items()
            }
        picker = StaLtaPicker(settings)
        reach = round(picker.spec.separation_s * settings.rate_hz)
        parts = []
        for number, waveform in self._waveforms.items():
            for phase, curve in zip(picker.spec.phases, picker.curves(waveform)["probability"], strict=True):
                peaks, _ = find_peaks(curve, curve >= LOWEST_THRESHOLD, reach)
                fixed = {"record": number, "phase": phase, "uncertainty_s": np.nan}
                columns = {name: np.full(len(peaks), value) for name, value in fixed.items()}
                parts.append({**columns, "offset_s": peaks / settings.rate_hz, "probability": curve[peaks]})
        return gather(parts)


def _climb(trials: _Trials, settings: StaLtaSettings, ladders: Ladders) -> StaLtaSettings:
    with progress_bar() as progress:
        for _ in range(_MOST_ROUNDS):
            start = settings
            for key in progress.track(ladders, description="Tuning STA/LTA"):
                settings = _climb_one(trials, settings, key, ladders[key])
            if settings == start:
                break
    return settings


def _climb_one(trials: _Trials, settings: StaLtaSettings, key: str, ladder: Sequence[Any]) -> StaLtaSettings:
    """Step to a neighbouring value for as long as that pays."""
    # Under a badly wrong filter nothing is picked, and no neighbour shows the way; so every filter is tried.
    reach = len(ladder) if key == "highpass_hz" else 1
    while trials.score(settings) + _WORTHWHILE_GAIN < 1:
        rung = ladder.index(attrgetter(key)(settings))
        nearby = (settings.changed({key: value}) for value in ladder[max(rung - reach, 0) : rung + reach + 1])
        best = max(nearby, key=trials.score)
        if trials.score(best) < trials.score(settings) + _WORTHWHILE_GAIN:
            break
        settings = best
    return settings
