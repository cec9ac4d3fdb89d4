"""The settings of the short window that the classical networks look through."""

from typing import Literal, Self

from pydantic import Field, model_validator

from picknet.settings import Settings

_MOST_SAMPLES = 6000

Amplitude = Literal["signed", "absolute", "root", "fourth_root"]


class WindowSettings(Settings):
    length_s: float = Field(default=2.0, gt=0)
    rate_hz: float = Field(default=60.0, gt=0, le=2000)
    phase: Literal["P", "Pn", "S"] = "P"
    """P and S take in their whole families; Pn takes only labels of that name."""
    components: Literal["Z", "ZNE"] = "Z"
    highpass_hz: float = Field(default=1.0, gt=0)
    amplitude: Amplitude = "signed"
    """Samples as they are, or rectified. Roots of these keep a weak onset visible before a strong wave."""
    smoothing_s: float = Field(default=0.0, ge=0, le=10)
    """Length of a trailing mean, which turns rectified samples into an envelope."""
    decimation: int = Field(default=1, ge=1)
    normalisation: Literal["peak", "rms", "length"] = "peak"
    """What is scaled to 1 in each window: its largest value, its RMS, or its length as a vector."""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        samples = round(self.length_s * self.rate_hz)
        if not 2 <= samples <= _MOST_SAMPLES:
            raise ValueError(f"a window must hold 2 to {_MOST_SAMPLES} samples, and this one holds {samples}")
        if samples % self.decimation or samples == self.decimation:
            raise ValueError(f"decimation must divide the window's {samples} samples and leave at least 2")
        if self.highpass_hz >= self.rate_hz / 2:
            raise ValueError("highpass_hz must be below half of rate_hz")
        return self
