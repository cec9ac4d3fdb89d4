"""Catalogues and waveforms as a user would bring them, with onsets where the test puts them."""

import numpy as np
import pandas as pd
from obspy import Stream, Trace

from tests.dataset.generated import START, wavelet


def recording(onsets_s=(), *, station="A", start_s=0, duration_s=60, rate_hz=50.0, channels="HHZ HHN HHE", seed=0):
    """Noise, with a sharp onset on every channel at each of `onsets_s`. All times count from START."""
    rng = np.random.default_rng(seed)
    times_s = start_s + np.arange(round(duration_s * rate_hz)) / rate_hz
    signal = sum(40 * wavelet(times_s, onset_s, 4, 0.4) for onset_s in onsets_s)
    header = {"network": "XX", "station": station, "starttime": START + start_s, "sampling_rate": rate_hz}
    return Stream(
        [
            Trace((signal + rng.standard_normal(len(times_s))).astype(np.float32), {**header, "channel": channel})
            for channel in channels.split()
        ]
    )


def catalogue(*rows):
    """From rows of (event_id, station, phase, seconds after START)."""
    picks = pd.DataFrame(rows, columns=["event_id", "station", "phase", "time"])
    times = pd.Timestamp(START.datetime, tz="UTC") + pd.to_timedelta(picks["time"], unit="s")
    return picks.assign(network="XX", time=times.dt.round("us"))


def sequence(times_s, stations="A"):
    """An event at each time, with a P then and an S 3 s later at each station."""
    return catalogue(
        *(
            (f"e{number}", station, phase, time_s + delay_s)
            for number, time_s in enumerate(times_s)
            for station in stations
            for phase, delay_s in (("P", 0), ("S", 3))
        )
    )


def save(stream, path, file_format="MSEED"):
    path.parent.mkdir(parents=True, exist_ok=True)
    stream.write(str(path), format=file_format)
    return path
