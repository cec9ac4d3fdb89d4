"""What a picker says about itself. An exported ONNX file holds this as JSON in its metadata."""

from typing import Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from picknet.errors import UsageError
from picknet.settings import Settings

FORMAT_VERSION = 2
METADATA_KEY = "picknet"
LOWEST_TIME_SCALE, HIGHEST_TIME_SCALE = 0.01, 1000.0
# Version 1 had none of these fields. With these values its pickers give the picks that they always gave.
_IMPLIED_IN_VERSION_1 = {"time_scale": 1.0, "mends_input": False, "phase_separation_s": 0.0}


def check_time_scale(time_scale: float) -> None:
    if not LOWEST_TIME_SCALE <= time_scale <= HIGHEST_TIME_SCALE:
        raise UsageError(
            f"--time-scale must be from {LOWEST_TIME_SCALE:g} to {HIGHEST_TIME_SCALE:g}, not {time_scale:g}"
        )


class ScanLayout(Settings):
    """What a picker must be fed, and how its curves line up with that input."""

    rate_hz: float = Field(gt=0)
    """The sampling rate in Hz to which records are resampled."""
    components: Literal["ZNE", "Z"]
    """The components that the picker sees."""
    highpass_hz: float = Field(gt=0)
    """The corner in Hz of the causal second-order Butterworth filter that follows resampling."""
    phases: tuple[str, ...] = Field(min_length=1)
    """The phases that it picks, in the order of its curves."""
    stride_samples: int = Field(default=1, ge=1)
    """An input's length, and its first sample's index counted from 1970, are multiples of this."""
    output_step_samples: int = Field(default=1, ge=1)
    """Value j of a curve belongs to input sample j times this."""
    context_before_s: float = Field(ge=0)
    """A curve's value depends on no filtered sample that is more seconds earlier than this."""
    context_after_s: float = Field(ge=0)
    """A curve's value depends on no filtered sample that is more seconds later than this."""


class TrainingData(Settings):
    datasets: tuple[str, ...] = ()
    event_fingerprints: tuple[str, ...] = ()
    """Short hashes of the events learnt from, so that an evaluation can tell when it meets them again."""


class PickerSpec(ScanLayout):
    """What a picker says about itself, as its `spec`. An exported ONNX file holds the same in its metadata.

    Its rates and times are those of the recorded data, whatever the time scale.
    """

    format_version: int = FORMAT_VERSION
    """The version of this description's format."""
    name: str
    """The picker's name, which becomes the `author` of its picks."""
    kind: str
    """The kind of model, such as `unet` or `stalta`."""
    thresholds: dict[str, float]
    """The lowest probability at which each phase is picked."""
    separation_s: float = Field(default=0.5, gt=0)
    """A pick is the highest point of its phase's curve within this many seconds."""
    parameters: int = Field(default=0, ge=0)
    """The number of learnt weights."""
    trained_on: TrainingData = TrainingData()
    """The names of the `datasets` that it learnt from, and short hashes of their events."""
    time_scale: float = Field(default=1.0, ge=LOWEST_TIME_SCALE, le=HIGHEST_TIME_SCALE)
    """The model sees the data this many times slower, so its `uncertainty_s` curve is divided by this."""
    mends_input: bool = True
    """Whether spikes are mended, and gaps that were filled with a straight line are cut out, before filtering."""
    phase_separation_s: float = Field(default=0.15, ge=0)
    """Peaks of different phases within this many seconds are one onset, and only the most probable is picked."""

    def at_time_scale(self, time_scale: float) -> Self:
        """Describe the same model when it is shown the data at another speed.

        Args:
            time_scale: How many times slower than it was recorded the model sees the data.

        Returns:
            A description whose rates and times are scaled to match.
        """
        check_time_scale(time_scale)
        if time_scale == self.time_scale:
            return self
        factor = time_scale / self.time_scale
        factors = dict.fromkeys(("rate_hz", "highpass_hz"), factor)
        factors |= dict.fromkeys(
            ("context_before_s", "context_after_s", "separation_s", "phase_separation_s"), 1 / factor
        )
        # Rounded, so that 100 Hz at a scale of 1.1 is exactly 110 Hz.
        scaled = {name: float(f"{getattr(self, name) * by:.12g}") for name, by in factors.items()}
        return self.model_copy(update=scaled | {"time_scale": float(time_scale), "format_version": FORMAT_VERSION})

    @model_validator(mode="before")
    @classmethod
    def _read_version_1(cls, values: Any) -> Any:
        is_version_1 = isinstance(values, dict) and values.get("format_version") == 1
        return _IMPLIED_IN_VERSION_1 | values if is_version_1 else values

    @model_serializer(mode="wrap")
    def _write_version_1(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A version-1 picker keeps its description, and so its fingerprint."""
        implied = _IMPLIED_IN_VERSION_1.items() if self.format_version == 1 else ()
        return {name: value for name, value in serialize(self).items() if (name, value) not in [*implied]}
