"""One stretch of one instrument's recording, with every label that falls in it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from obspy import Stream, Trace, UTCDateTime

COMPONENTS = "ZNE"
SPLITS = ("train", "dev", "test")
# Labels can be late, so noise stops this far short of the first P.
NOISE_MARGIN_S = 1.0


@dataclass(frozen=True)
class Label:
    event_id: str
    phase: str
    """As the catalogue names it: P, Pn, Sg..."""
    sample: float
    """Position in the record, counted from 0; it may lie between two samples."""

    @property
    def family(self) -> Literal["P", "S"]:
        return "P" if self.phase[0] in "Pp" else "S"


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    source: str
    network: str
    station: str
    split: str
    start: UTCDateTime
    rate_hz: float
    data: NDArray[np.float32]
    """Shape (3, samples) in Z, N, E order. An absent component is all 0, and a gap is NaN."""
    labels: tuple[Label, ...] = ()
    location: str = ""
    instrument: str = ""
    """The channel code without its component letter, such as HH."""
    starts_quiet: bool = True
    """False when an earthquake that has no label here may be under way before the first label."""

    @property
    def duration_s(self) -> float:
        return self.data.shape[1] / self.rate_hz

    @property
    def components(self) -> str:
        """The letters of those that are present."""
        return "".join(letter for letter, row in zip(COMPONENTS, self.data, strict=True) if np.nan_to_num(row).any())

    @property
    def is_noise(self) -> bool:
        return not self.labels and self.starts_quiet

    @property
    def noise_samples(self) -> int:
        """How many leading samples are noise: all of a noise record, those before the first P, or 0 if unsure."""
        if self.is_noise:
            return self.data.shape[1]
        if not self.starts_quiet:
            return 0
        first = min(self.labels, key=lambda label: label.sample)
        return max(0, int(first.sample - NOISE_MARGIN_S * self.rate_hz)) if first.family == "P" else 0

    def to_stream(self) -> Stream:
        """The components that are present, as copies, with gaps left as NaN."""
        instrument = self.instrument or "HH"
        header = {
            "network": self.network,
            "station": self.station,
            "location": self.location,
            "starttime": self.start,
            "sampling_rate": self.rate_hz,
        }
        return Stream(
            [
                Trace(self.data[COMPONENTS.index(letter)].copy(), {**header, "channel": instrument + letter})
                for letter in self.components
            ]
        )
