"""STA/LTA on Allen's characteristic function, in consecutive windows, as a Picker.

P is picked on the vertical. S is the largest rise of horizontal energy that follows a vertical trigger. Every step
looks a bounded distance, so a record gives the same picks whole, in chunks or as a stream.
"""

import hashlib
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from picknet.picking.picker import Picker
from picknet.picking.spec import PickerSpec
from picknet.picking.stalta import functions
from picknet.picking.stalta.functions import Curve
from picknet.picking.stalta.settings import TUNED, PhaseSettings, StaLtaSettings

Ratio = TypeVar("Ratio", float, Curve)

_EVEN_ODDS_RATIO = 10.0
_LOWEST_RATIO = 1.5
# A long window may be this short at the start of a record or after a gap.
_SHORTEST_LTA_S = 1.0
_MIN_S_MINUS_P_S = 0.25
_LONGEST_RISE_S = 1.0
# A held-off trigger stays on the curve, far below any threshold, so that a test of timing alone can still find it.
_HELD_OFF_FACTOR = 0.01


def probability_of(ratio: Ratio) -> Ratio:
    """STA/LTA has no probability; this only puts its ratio on the scale from 0 to 1 that all pickers share."""
    return ratio / (ratio + _EVEN_ODDS_RATIO)


def ratio_of(probability: float) -> float:
    return _EVEN_ODDS_RATIO * probability / (1 - probability)


class StaLtaPicker(Picker):
    """The classical STA/LTA trigger as a `Picker`, at settings of your own.

    It compares the mean of Allen's characteristic function in a short window with that in the long window before it.
    STA/LTA has no probability, so a ratio r is reported as r / (r + 10). Its curves are 0 except at onsets.

    Args:
        settings: A `StaLtaSettings`. By default they are those of the shipped picker `stalta`.
        name: The name that becomes the `author` of its picks.

    References:
        Rengifo (2002), *Determinación de fases sísmicas Pn usando redes neuronales*, Universidad de los Andes, chapter
        8.

    Examples:
        >>> import obspy, picknet
        >>> picker = picknet.StaLtaPicker(picknet.StaLtaSettings(aic=True, s=None), name="my-trigger")
        >>> picknet.pick(obspy.read(), picker)[["station", "phase", "author"]]
          station phase      author
        0    RJOB     P  my-trigger
    """

    def __init__(self, settings: StaLtaSettings = TUNED, name: str = "stalta") -> None:
        self.settings = settings
        """The settings that it picks with."""
        self.spec = _describe(settings, name)
        """The `PickerSpec` that follows from those settings."""

    def fingerprint(self) -> str:
        return hashlib.sha256((self.settings.model_dump_json() + super().fingerprint()).encode()).hexdigest()

    def curves(self, waveform: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        energy = functions.characteristic_function(waveform, self.settings.c2)
        vertical, horizontal = energy[0], energy[1:].sum(axis=0)
        # An absent component is exactly zero, and the others stand in for it.
        triggers = self._p_triggers(np.where(vertical == 0, horizontal, vertical))
        curves = [self._hold_off(triggers)]
        if self.settings.s:
            curves.append(self._s_curve(np.where(horizontal == 0, vertical, horizontal), triggers, self.settings.s))
        return {"probability": np.array(curves, np.float32)}

    def _samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.settings.rate_hz))

    def _short_and_ratio(self, energy: Curve, phase: PhaseSettings) -> tuple[Curve, Curve]:
        windows_s = (phase.sta_s, phase.lta_s, min(phase.lta_s, _SHORTEST_LTA_S))
        return functions.short_and_ratio(energy, *map(self._samples, windows_s))

    def _p_triggers(self, energy: Curve) -> Curve:
        _, ratio = self._short_and_ratio(energy, self.settings.p)
        return self._ratios_at_onsets(energy, ratio, ratio, self.settings.p)

    def _hold_off(self, triggers: Curve) -> Curve:
        earlier = functions.highest_before(triggers, 1, round(self.settings.holdoff_s * self.settings.rate_hz))
        held_off = earlier >= np.minimum(triggers, self.settings.holdoff_ratio)
        return probability_of(triggers) * np.where(held_off, _HELD_OFF_FACTOR, 1.0)

    def _s_curve(self, energy: Curve, p_triggers: Curve, phase: PhaseSettings) -> Curve:
        short_mean, ratio = self._short_and_ratio(energy, phase)
        # By ratio alone P would always win, since it rises out of noise and S out of the coda.
        rises = self._ratios_at_onsets(energy, ratio, short_mean * np.log(np.maximum(ratio, 1)), phase)
        delays = map(self._samples, (_MIN_S_MINUS_P_S, self.settings.max_s_minus_p_s))
        return probability_of(np.minimum(rises, functions.highest_before(p_triggers, *delays)))

    def _ratios_at_onsets(self, energy: Curve, ratio: Curve, rank: Curve, phase: PhaseSettings) -> Curve:
        """The ratio at each peak of `rank`, moved to that peak's onset; 0 elsewhere."""
        peaks = np.flatnonzero(
            functions.highest_points(rank, self._samples(phase.separation_s)) & (ratio >= _LOWEST_RATIO)
        )
        onsets = peaks
        if phase.onset == "trigger":
            # A peak that never reaches the trigger level is timed halfway up.
            levels = np.where(ratio[peaks] >= phase.trigger_ratio, phase.trigger_ratio, (1 + ratio[peaks]) / 2)
            starts = functions.run_starts(ratio, peaks, levels, self._samples(phase.sta_s + _LONGEST_RISE_S))
            onsets = starts + self._samples(phase.sta_s) - 1
        if self.settings.aic:
            onsets = functions.aic_onsets(energy, onsets, *map(self._samples, (phase.aic_before_s, phase.aic_after_s)))
        curve = np.zeros_like(ratio)
        np.maximum.at(curve, onsets, ratio[peaks])
        return curve


def _reach_s(phase: PhaseSettings, aic: bool) -> tuple[float, float]:
    """How far before and after an onset lie the samples that decide it, with room for rounding."""
    common_s = phase.separation_s + phase.sta_s + (phase.aic_before_s + phase.aic_after_s if aic else 0) + 0.2
    return common_s + phase.lta_s + _LONGEST_RISE_S, common_s + _LONGEST_RISE_S


def _describe(settings: StaLtaSettings, name: str) -> PickerSpec:
    phases = {"P": settings.p, "S": settings.s} if settings.s else {"P": settings.p}
    reaches_s = [_reach_s(phase, settings.aic) for phase in phases.values()]
    memory_s = max(settings.holdoff_s, settings.max_s_minus_p_s if settings.s else 0)
    return PickerSpec(
        name=name,
        kind="stalta",
        rate_hz=settings.rate_hz,
        components="ZNE",
        highpass_hz=settings.highpass_hz,
        phases=tuple(phases),
        context_before_s=max(reaches_s[0][0] + memory_s, reaches_s[-1][0]),
        context_after_s=max(after_s for _, after_s in reaches_s),
        thresholds={key: probability_of(phase.threshold_ratio) for key, phase in phases.items()},
        separation_s=min(phase.separation_s for phase in phases.values()),
        # Its P and S ratios come from different windows, so the larger says nothing about which phase an onset is.
        phase_separation_s=0,
    )
