"""The settings of the short window that the classical networks look through."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from picknet.settings import Settings

_MOST_SAMPLES = 6000
_FEWEST_BAND_STEPS = 20
_SAMPLE_KEYS = ("amplitude", "smoothing_s", "decimation", "normalisation")

Amplitude = Literal["signed", "absolute", "root", "fourth_root"]


class WindowSettings(Settings):
    length_s: float = Field(default=2.0, gt=0)
    rate_hz: float = Field(default=60.0, gt=0, le=2000)
    phase: Literal["P", "Pn", "S", "PS"] = "P"
    """P and S take in their whole families, and PS has an output for each. Pn takes only labels of that name."""
    components: Literal["Z", "ZNE"] = "Z"
    highpass_hz: float = Field(default=1.0, gt=0)
    amplitude: Amplitude = "signed"
    """Samples as they are, or rectified. Roots of these keep a weak onset visible before a strong wave."""
    smoothing_s: float = Field(default=0.0, ge=0, le=10)
    """Length of a trailing mean, which turns rectified samples into an envelope."""
    decimation: int = Field(default=1, ge=1)
    normalisation: Literal["peak", "rms", "length"] = "peak"
    """What is scaled to 1 in each window: its largest value, its RMS, or its length as a vector."""
    band_edges_hz: tuple[float, ...] = Field(default=(), max_length=15)
    """With these, the inputs are the energy in the bands that they divide, and the four settings above are unused."""
    step_samples: int = Field(default=1, ge=1)
    """How far the window moves at a time. Picks are placed between the steps by interpolation."""

    @property
    def samples(self) -> int:
        return round(self.length_s * self.rate_hz)

    @property
    def phases(self) -> tuple[str, ...]:
        return ("P", "S") if self.phase == "PS" else (self.phase,)

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        samples = self.samples
        if not 2 <= samples <= _MOST_SAMPLES:
            raise ValueError(f"a window must hold 2 to {_MOST_SAMPLES} samples, and this one holds {samples}")
        if samples % self.decimation or samples == self.decimation:
            raise ValueError(f"decimation must divide the window's {samples} samples and leave at least 2")
        if self.highpass_hz >= self.rate_hz / 2:
            raise ValueError("highpass_hz must be below half of rate_hz")
        if self.step_samples > samples // 2:
            raise ValueError(f"step_samples must be at most half of the window's {samples} samples")
        return self

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if not self.band_edges_hz:
            return self
        if any(low >= high for low, high in pairwise((self.highpass_hz, *self.band_edges_hz, self.rate_hz / 2))):
            raise ValueError("band_edges_hz must rise from above highpass_hz to below half of rate_hz")
        if self.components != "ZNE":
            raise ValueError('band_edges_hz needs components = "ZNE", which also serves a lone vertical')
        if self.samples % self.step_samples or self.samples < _FEWEST_BAND_STEPS * self.step_samples:
            raise ValueError(
                f"with band_edges_hz, step_samples must divide the window's {self.samples} samples "
                f"into {_FEWEST_BAND_STEPS} steps or more"
            )
        if unused := [key for key in _SAMPLE_KEYS if getattr(self, key) != type(self).model_fields[key].default]:
            raise ValueError(f"{unused[0]} has no effect with band_edges_hz; leave one of them out")
        return self
