"""One station's unbroken recording: its noise, its disturbances and the earthquakes."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import signal

from picknet.demo.seismograms import RATE_HZ, Arrival, add_burst, add_earthquake, add_spike, ground_noise

_PATH_SD_S = 0.02
_VP_VS = 1.73
_SCATTERING_S_PER_KM = 0.005
_WINDOW_S = 0.5


def record_station(
    rng: np.random.Generator, site: Any, rays: pd.DataFrame, start: pd.Timestamp, duration_s: float
) -> tuple[NDArray[np.float64], pd.DataFrame]:
    """Z, N and E, and a picks table of the true onsets with the signal-to-noise ratio of each as `snr`."""
    data = site.noise_level * ground_noise(rng, duration_s)
    for add, per_hour in ((add_burst, site.bursts_per_hour), (add_spike, site.spikes_per_hour)):
        for time_s in rng.uniform(0, duration_s, rng.poisson(per_hour * duration_s / 3600)):
            add(data, time_s, rng)
    onsets = []
    for ray in rays.itertuples():
        arrival = _arrival(rng, site, ray, start)
        times_s = {"P": arrival.p_s, "S": arrival.s_s}
        earlier = {phase: _after(data, phase, time_s).copy() for phase, time_s in times_s.items()}
        add_earthquake(data, arrival, rng)
        for phase, time_s in times_s.items():
            onsets.append((ray.event_id, phase, time_s, (_after(data, phase, time_s) - earlier[phase]).std()))
    filtered = signal.sosfilt(signal.butter(2, 2, "highpass", fs=RATE_HZ, output="sos"), data)
    picks = pd.DataFrame(onsets, columns=["event_id", "phase", "time_s", "rms"]).astype({"time_s": float})
    picks = picks.assign(
        network=site.network,
        station=site.station,
        time=(start + pd.to_timedelta(picks["time_s"], unit="s")).dt.round("us"),
        snr=np.round([_snr(filtered, *onset[1:]) for onset in onsets], 2),
    )
    return data, picks[["event_id", "network", "station", "phase", "time", "snr"]]


def _arrival(rng: np.random.Generator, site: Any, ray: Any, start: pd.Timestamp) -> Arrival:
    delay_s = site.p_delay_s + rng.normal(0, _PATH_SD_S)
    # A double couple's four lobes: P is weakest where S is strongest. Scattering fills in the nodes.
    lobe = rng.uniform(0, np.pi)
    return Arrival(
        (ray.P - start).total_seconds() + delay_s,
        (ray.S - start).total_seconds() + _VP_VS * delay_s,
        ray.magnitude,
        ray.distance_km,
        ray.azimuth_deg,
        p_gain=site.amplification * (0.25 + 1.2 * np.sin(lobe)),
        s_gain=site.amplification * (0.6 + 0.6 * abs(np.cos(lobe))),
        scattering_s=_SCATTERING_S_PER_KM * ray.distance_km * rng.lognormal(0, 0.7),
    )


def _after(data: NDArray[np.float64], phase: str, time_s: float) -> NDArray[np.float64]:
    """Half a second of the vertical for P, or of the horizontals for S."""
    first = int(time_s * RATE_HZ)
    return (data[:1] if phase == "P" else data[1:])[:, first : first + round(_WINDOW_S * RATE_HZ)]


def _snr(filtered: NDArray[np.float64], phase: str, time_s: float, own_rms: float) -> float:
    """RMS after the onset over RMS before it. A rise that is due to another earthquake does not count."""
    before, after = (_after(filtered, phase, start_s).std() for start_s in (time_s - _WINDOW_S, time_s))
    return float(min(after, np.hypot(own_rms, before)) / before)
