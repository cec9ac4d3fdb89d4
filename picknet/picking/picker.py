"""The interface that every picker shares."""

import copy
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from picknet.diagnostics import reporting
from picknet.errors import UsageError
from picknet.io.tables.pick_rows import to_table
from picknet.picking.engine import StationScan, scan_stations
from picknet.picking.spec import PickerSpec
from picknet.signal.segment import to_segments, to_stream

if TYPE_CHECKING:
    import pandas as pd
    from obspy import Stream


class Picker(ABC):
    """A subclass sets `spec` and turns conditioned samples into curves; the engine does everything else."""

    spec: PickerSpec
    path: Path | None = None
    """The file that it was loaded from, if any."""

    @abstractmethod
    def curves(self, waveform: np.ndarray) -> dict[str, np.ndarray]:
        """From float32 (components, samples) to curves of (phases, samples / output step).

        The samples are resampled and high-passed as `spec` says. They are NaN where no component has data, and zero
        where only some have none. `probability` is required. `timing`, if given, is the curve whose peaks place the
        picks, and `uncertainty_s` is read at those peaks.
        """

    def with_thresholds(self, thresholds: Mapping[str, float]) -> Self:
        """A copy that picks the named phases at other probabilities."""
        for phase, threshold in thresholds.items():
            if phase not in self.spec.phases:
                raise UsageError(f"{self.spec.name} picks {' and '.join(self.spec.phases)}, not {phase}")
            if not 0 <= threshold <= 1:
                raise UsageError(f"the threshold for {phase} is a probability from 0 to 1, not {threshold}")
        changed = copy.copy(self)
        changed.spec = self.spec.model_copy(update={"thresholds": {**self.spec.thresholds, **thresholds}})
        return changed

    def with_time_scale(self, time_scale: float | None) -> Self:
        """A copy that shows the model the data `time_scale` times slower, and gives its picks in true time.

        At 10, signals of 10 to 450 Hz look like those of 1 to 45 Hz. Under 1 the data is sped up. The scale replaces
        the picker's own, and None keeps that.
        """
        changed = copy.copy(self)
        changed.spec = self.spec if time_scale is None else self.spec.at_time_scale(time_scale)
        return changed

    @reporting()
    def pick(self, stream: "Stream", *, vertical: str | None = None) -> "pd.DataFrame":
        """The picks table for every station in the stream, in order of time."""
        return to_table(pick for scan in self._scans(stream, vertical) for pick in scan.picks())

    @reporting()
    def annotate(self, stream: "Stream", *, vertical: str | None = None) -> "Stream":
        """Probability curves, as traces whose channel is the phase."""
        return to_stream(curve for scan in self._scans(stream, vertical) for curve in scan.probabilities())

    def fingerprint(self) -> str:
        """Differs between pickers whose picks can differ, so that a resumed run never mixes them."""
        return hashlib.sha256(self.spec.model_dump_json().encode()).hexdigest()

    def _scans(self, stream: "Stream", vertical: str | None) -> list[StationScan]:
        return scan_stations(self, to_segments(stream), vertical)
