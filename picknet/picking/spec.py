"""What a picker says about itself. An exported ONNX file holds this as JSON in its metadata."""

from typing import Literal

from pydantic import Field

from picknet.settings import Settings

FORMAT_VERSION = 1
METADATA_KEY = "picknet"


class ScanLayout(Settings):
    """What a picker must be fed, and how its curves line up with that input."""

    rate_hz: float = Field(gt=0)
    components: Literal["ZNE", "Z"]
    highpass_hz: float = Field(gt=0)
    """Corner of the causal second-order Butterworth filter that follows resampling."""
    phases: tuple[str, ...] = Field(min_length=1)
    stride_samples: int = Field(default=1, ge=1)
    """An input's length, and its first sample's index counted from 1970, are multiples of this."""
    output_step_samples: int = Field(default=1, ge=1)
    """Value j of a curve belongs to input sample j times this."""
    context_before_s: float = Field(ge=0)
    context_after_s: float = Field(ge=0)
    """A curve's value depends on no filtered sample further away than these two."""


class TrainingData(Settings):
    datasets: tuple[str, ...] = ()
    event_fingerprints: tuple[str, ...] = ()
    """Short hashes of the events learnt from, so that an evaluation can tell when it meets them again."""


class PickerSpec(ScanLayout):
    format_version: int = FORMAT_VERSION
    name: str
    kind: str
    thresholds: dict[str, float]
    """The lowest probability at which each phase is picked."""
    separation_s: float = Field(default=0.5, gt=0)
    """A pick is the highest point of its phase's curve within this distance."""
    parameters: int = Field(default=0, ge=0)
    trained_on: TrainingData = TrainingData()
