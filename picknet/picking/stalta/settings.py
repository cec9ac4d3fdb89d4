"""What can be set in the STA/LTA picker, and the three settings that have names."""

from collections.abc import Mapping
from typing import Literal, Self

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
        sta_s=0.5, lta_s=5, threshold_ratio=20, separation_s=0.5, trigger_ratio=4, aic_before_s=4
    )
    s: PhaseSettings | None = PhaseSettings(
        sta_s=0.5, lta_s=1, threshold_ratio=4.2, separation_s=10, trigger_ratio=3, aic_before_s=2
    )
    holdoff_s: float = Field(default=10, ge=0, le=300)
    holdoff_ratio: float = Field(default=30, gt=1)
    """No P is picked within `holdoff_s` after a trigger that is stronger than itself or than this."""
    max_s_minus_p_s: float = Field(default=45, gt=0, le=300)

    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with other values; the key `p.sta_s` is `sta_s` of the P settings."""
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
