"""What can be set in the STA/LTA picker, and the three settings that have names."""

from typing import Literal

from pydantic import Field

from picknet.settings import Settings


class PhaseSettings(Settings):
    """How one phase is found and timed."""

    sta_s: float = Field(ge=0.02, le=30)
    lta_s: float = Field(ge=0.1, le=300)
    """The long window ends where the short one starts."""
    threshold_ratio: float = Field(gt=0)
    separation_s: float = Field(ge=0.1, le=60)
    """Of the triggers within this distance of each other, only the strongest is kept."""
    onset: Literal["trigger", "peak"] = "trigger"
    """The first sample that lifts the ratio to `trigger_ratio`, or the windows' boundary when the ratio is highest."""
    trigger_ratio: float = Field(gt=1)
    aic_before_s: float = Field(default=1.0, ge=0.1, le=10)
    aic_after_s: float = Field(default=0.5, ge=0.1, le=10)


class StaLtaSettings(Settings):
    rate_hz: float = Field(default=50, ge=20, le=1000)
    highpass_hz: float = Field(default=1, gt=0, le=9)
    c2: float = Field(default=0.1, ge=0)
    """The weight of the derivative in Allen's characteristic function."""
    aic: bool = False
    """Move each onset to the minimum of the Akaike information criterion near it."""
    p: PhaseSettings = PhaseSettings(
        sta_s=0.5, lta_s=5, threshold_ratio=10, separation_s=0.5, trigger_ratio=4, aic_before_s=4
    )
    s: PhaseSettings | None = PhaseSettings(
        sta_s=0.5, lta_s=1, threshold_ratio=3, separation_s=10, trigger_ratio=3, aic_before_s=2
    )
    holdoff_s: float = Field(default=10, ge=0, le=300)
    holdoff_ratio: float = Field(default=30, gt=1)
    """No P is picked within `holdoff_s` after a trigger that is stronger than itself or than this."""
    max_s_minus_p_s: float = Field(default=45, gt=0, le=300)


TUNED = StaLtaSettings()
TUNED_AIC = StaLtaSettings(aic=True)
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
