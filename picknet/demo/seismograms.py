"""Seismograms that look like a local network's: no wave physics, but onsets exactly where they are said to be."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

RATE_HZ = 100.0
_LONGEST_CODA_S = 40.0


@dataclass(frozen=True)
class Arrival:
    """One earthquake as one station sees it. Times count from the first sample."""

    p_s: float
    s_s: float
    magnitude: float
    distance_km: float
    azimuth_deg: float
    p_gain: float = 1.0
    s_gain: float = 1.0
    """What the radiation pattern and the ground under the station do to each phase's amplitude."""
    scattering_s: float = 0.0
    """How long scattering on the way takes to build each phase up. At 0 the onsets are sharp."""


def shaped_noise(rng: np.random.Generator, count: int, spectrum: NDArray[np.float64]) -> NDArray[np.float64]:
    """Three independent series of unit variance with the given amplitude spectrum."""
    series = np.fft.irfft(np.fft.rfft(rng.standard_normal((3, count))) * spectrum, count)
    return series / series.std(axis=1, keepdims=True)


def band(count: int, centre_hz: float, octaves: float) -> NDArray[np.float64]:
    frequencies_hz = np.maximum(np.fft.rfftfreq(count, 1 / RATE_HZ), 1e-9)
    return np.exp(-0.5 * (np.log2(frequencies_hz / centre_hz) / octaves) ** 2)


def ground_noise(rng: np.random.Generator, duration_s: float) -> NDArray[np.float64]:
    """Z, N and E with an RMS near 1 above 1 Hz: ocean microseism, a local source that comes and goes, and hiss."""
    count = round(duration_s * RATE_HZ)
    microseism = 3 * shaped_noise(rng, count, band(count, 0.2, 0.5))
    swell = np.exp(0.25 * shaped_noise(rng, count, band(count, 0.1, 1.0))[0])
    local = 0.8 * swell * shaped_noise(rng, count, band(count, rng.uniform(2, 10), 1.2))
    return microseism + local + 0.3 * rng.standard_normal((3, count))


def _phase(
    rng: np.random.Generator,
    age_s: NDArray[np.float64],
    direction: list[float],
    centre_hz: float,
    coda_s: float,
    scattering_s: float,
) -> NDArray[np.float64]:
    """A pulse along `direction`, then scattered waves that lose that polarisation as they fade."""
    age_s = np.maximum(age_s, 0)
    cycles = age_s * centre_hz
    pulse = rng.choice([-1, 1]) * np.outer(direction, np.sin(2 * np.pi * cycles) * np.exp(-cycles / 1.5))
    envelope = (1 - np.exp(-cycles)) * (0.3 * np.exp(-age_s / 0.6) + 0.2 * np.exp(-age_s / coda_s))
    if scattering_s:
        # Scattering takes energy from the direct pulse, and delivers it later.
        pulse /= 1 + scattering_s * centre_hz
        envelope *= 1.5 * (1 - np.exp(-age_s / scattering_s))
    spread = (0.65 * np.abs(direction) + 0.35)[:, None]
    return pulse + envelope * spread * shaped_noise(rng, len(age_s), band(len(age_s), centre_hz, 0.7))


def add_earthquake(data: NDArray[np.float64], arrival: Arrival, rng: np.random.Generator) -> None:
    """Add a steep P and a larger, slower, transverse S to `data`, in units of the noise."""
    first = int(arrival.p_s * RATE_HZ)
    reached = data[:, first : first + round(_LONGEST_CODA_S * RATE_HZ)]
    times_s = (first + np.arange(reached.shape[1])) / RATE_HZ
    north, east = np.cos(np.radians(arrival.azimuth_deg)), np.sin(np.radians(arrival.azimuth_deg))
    # Waves spread and are absorbed on the way, the high frequencies first; the radiation pattern is left to chance.
    amplitude = 25 * 10**arrival.magnitude / arrival.distance_km * np.exp(-arrival.distance_km / 80)
    p_hz = rng.uniform(9, 14) * 10 ** (-0.08 * arrival.magnitude) * np.exp(-arrival.distance_km / 150)
    coda_s = 1.5 + arrival.magnitude
    p_wave = _phase(rng, times_s - arrival.p_s, [1, 0.35 * north, 0.35 * east], p_hz, coda_s, arrival.scattering_s)
    s_wave = _phase(rng, times_s - arrival.s_s, [0.2, -east, north], 0.6 * p_hz, coda_s, 2 * arrival.scattering_s)
    reached += amplitude * (
        arrival.p_gain * rng.uniform(0.5, 1.2) * p_wave + arrival.s_gain * rng.uniform(2, 4) * s_wave
    )


def add_burst(data: NDArray[np.float64], start_s: float, rng: np.random.Generator) -> None:
    """Add a disturbance that only this station feels: a vehicle that swells and fades, or a thump that rings."""
    is_vehicle = rng.random() < 0.6
    length_s = rng.uniform(5, 25) if is_vehicle else rng.uniform(1, 4)
    count, first = round(length_s * RATE_HZ), int(start_s * RATE_HZ)
    progress = np.linspace(0, 1, count)
    envelope = np.sin(np.pi * progress) ** 2 if is_vehicle else np.exp(-6 * progress) - np.exp(-60 * progress)
    burst = rng.lognormal(1.5, 0.7) * envelope * shaped_noise(rng, count, band(count, rng.uniform(6, 25), 0.4))
    reached = data[:, first : first + count]
    reached += (rng.uniform(0.5, 1, (3, 1)) * burst)[:, : reached.shape[1]]


def add_spike(data: NDArray[np.float64], time_s: float, rng: np.random.Generator) -> None:
    """Add an electrical glitch of one to three samples to one component."""
    first = int(time_s * RATE_HZ)
    data[rng.integers(3), first : first + rng.integers(1, 4)] += rng.choice([-1, 1]) * rng.lognormal(4, 1)
