"""What a picker costs to keep and to run."""

import time
from dataclasses import dataclass

import numpy as np
from obspy import Stream, Trace

from picknet.picking.picker import Picker

_RATE_HZ = 100
_TRIAL_S = 3600
_DAY_S = 86_400


@dataclass(frozen=True)
class Cost:
    parameters: int
    file_bytes: int | None
    seconds_per_station_day: float
    """Processor time on this machine, scaled from an hour of three-component noise at 100 Hz held in memory."""


def measure_cost(picker: Picker) -> Cost:
    noise = np.random.default_rng(0).standard_normal((3, _TRIAL_S * _RATE_HZ), np.float32)
    headers = ({"station": "COST", "channel": f"HH{component}", "sampling_rate": _RATE_HZ} for component in "ZNE")
    stream = Stream(list(map(Trace, noise, headers)))
    # The quickest of three, because the first two also pay for buffers that a long run allocates once.
    seconds = min(_processor_seconds(picker, stream) for _ in range(3))
    file_bytes = picker.path.stat().st_size if picker.path else None
    return Cost(picker.spec.parameters, file_bytes, seconds * _DAY_S / _TRIAL_S)


def _processor_seconds(picker: Picker, stream: Stream) -> float:
    started = time.process_time()
    picker.pick(stream)
    return time.process_time() - started
