"""What can be set in the STA/LTA picker, and the three settings that have names."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field

from picknet.settings import Settings


class PhaseSettings(Settings):
    """How STA/LTA finds and times one phase."""

    sta_s: float = Field(ge=0.02, le=30)
    """The length of the short window in seconds."""
    lta_s: float = Field(ge=0.1, le=300)
    """The length of the long window in seconds. It ends where the short one starts."""
    threshold_ratio: float = Field(gt=0)
    """The lowest peak of the ratio, short mean over long mean, that is picked."""
    separation_s: float = Field(ge=0.1, le=60)
    """Of the triggers within this many seconds of each other, only the strongest is kept."""
    onset: Literal["trigger", "peak"] = "trigger"
    """The pick is the first sample that lifts the ratio to `trigger_ratio`, or the windows' boundary at its peak."""
    trigger_ratio: float = Field(gt=1)
    """The ratio at which an onset is timed. A peak that stays below it is timed halfway up."""
    aic_before_s: float = Field(default=1.0, ge=0.1, le=10)
    """With `aic`, how many seconds before the onset the search begins."""
    aic_after_s: float = Field(default=0.5, ge=0.1, le=10)
    """With `aic`, how many seconds after the onset the search ends."""


class StaLtaSettings(Settings):
    """The settings of a `StaLtaPicker`, given as keywords. The defaults are those of the shipped picker `stalta`.

    Examples:
        >>> import picknet
        >>> settings = picknet.StaLtaSettings(highpass_hz=2).changed({"p.sta_s": 0.2})
        >>> settings.highpass_hz, settings.p.sta_s
        (2.0, 0.2)
    """

    rate_hz: float = Field(default=50, ge=20, le=1000)
    """The sampling rate in Hz to which records are resampled."""
    highpass_hz: float = Field(default=1, gt=0, le=9)
    """The corner of the high-pass filter in Hz."""
    c2: float = Field(default=0.1, ge=0)
    """The weight of the derivative in Allen's characteristic function."""
    aic: bool = False
    """Whether to move each onset to the nearby minimum of the Akaike information criterion."""
    p: PhaseSettings = PhaseSettings(
        sta_s=0.5, lta_s=5, threshold_ratio=20, separation_s=0.5, trigger_ratio=4, aic_before_s=4
    )
    """How P is picked, on the vertical."""
    s: PhaseSettings | None = PhaseSettings(
        sta_s=0.5, lta_s=1, threshold_ratio=4.2, separation_s=10, trigger_ratio=3, aic_before_s=2
    )
    """How S is picked, as the largest rise of horizontal energy after a P trigger. With None, only P is picked."""
    holdoff_s: float = Field(default=10, ge=0, le=300)
    """For this many seconds after a trigger, no weaker one is picked as a P."""
    holdoff_ratio: float = Field(default=30, gt=1)
    """After a trigger that reaches this ratio, no P at all is picked for `holdoff_s`."""
    max_s_minus_p_s: float = Field(default=45, gt=0, le=300)
    """The longest time in seconds by which an S may follow its P."""

    def changed(self, changes: Mapping[str, object]) -> Self:
        """Make a copy with other values.

        Args:
            changes: The new values by name. The key `p.sta_s` means `sta_s` of the settings for P.

        Returns:
            The changed copy.
        """
        values = self.model_dump()
        for key, value in changes.items():
            table, _, name = key.rpartition(".")
            (values[table] if table else values)[name] = value
        return self.parse(values, "STA/LTA settings")


# These two gave the best score on the dev splits of the reference corpus, with no cap on false picks.
TUNED = StaLtaSettings()
TUNED_AIC = TUNED.changed({"aic": True, "p.threshold_ratio": 7.9, "s.threshold_ratio": 1.5})
# Chapter 8 of Rengifo's thesis: the settings of Colombia's national network for its station at Barichara.
THESIS = StaLtaSettings(
    rate_hz=60,
    highpass_hz=1,
    c2=0.5,
    p=PhaseSettings(sta_s=0.25, lta_s=1, threshold_ratio=60, separation_s=0.5, trigger_ratio=60),
    s=None,
    holdoff_s=0,
)
PRESETS = {"stalta": TUNED, "stalta-aic": TUNED_AIC, "stalta-thesis": THESIS}
