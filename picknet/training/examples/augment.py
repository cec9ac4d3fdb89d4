"""Random changes that make one recording look like another site, sensor or path, and leave its onsets in place.

Each takes conditioned (3, samples) data in Z, N, E order, with no NaN, and returns a new array.
"""

from functools import lru_cache

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from picknet.signal.resample import resample


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def rms(data: np.ndarray) -> float:
    return float(np.linalg.norm(data.astype(np.float64)) / data.size**0.5) if data.size else 0.0


def kurtosis(data: np.ndarray) -> float:
    """About 3 for steady noise, and more for noise with bursts."""
    return (rms(data * data) / rms(data) ** 2) ** 2 if data.any() else 0.0


def present_components(data: np.ndarray) -> np.ndarray:
    return (data != 0).any(axis=1, keepdims=True)


def reorient(data: np.ndarray, rng: Generator) -> np.ndarray:
    """Turn the horizontals, flip polarities, and change the site's horizontal amplification."""
    mixing = np.diag(np.sign(rng.random(3) - 0.5))
    if present_components(data)[1:].all():
        angle = rng.uniform(0, 2 * np.pi)
        mixing[1:, 1:] = mixing[1:, 1:] @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    elif rng.random() < 0.5:
        mixing = mixing[[0, 2, 1]]
    mixing[1:] *= np.exp(rng.normal(0, 0.3) + rng.normal(0, 0.1, (2, 1)))
    return mixing.astype(np.float32) @ data


def drop_components(data: np.ndarray, rng: Generator, vertical_only_share: float, one_lost_share: float) -> np.ndarray:
    draw = rng.random()
    if draw < vertical_only_share:
        dropped = [1, 2]
    elif draw < vertical_only_share + one_lost_share:
        dropped = [rng.integers(3)]
    else:
        return data
    kept = data.copy()
    kept[dropped] = 0
    return kept if kept.any() else data


@lru_cache(maxsize=1)
def _responses() -> list[np.ndarray]:
    """Causal responses, with corners as shares of the Nyquist frequency."""
    geophones = [signal.butter(order, f, "high", output="sos") for f in (0.03, 0.05, 0.09, 0.15) for order in (1, 2)]
    attenuation = [signal.butter(order, f, output="sos") for f in (0.12, 0.2, 0.35, 0.6) for order in (1, 2, 4)]
    accelerometers = [np.array([[1.0, -0.98, 0, 1, 0, 0]])] * 3
    soft_sites = [np.array([[1.0, 0, 0, 1, -0.85, 0]])] * 2
    resonances = []
    for centre in np.geomspace(0.04, 0.5, 10):
        numerator, denominator = signal.iirpeak(centre, 4.0)
        resonances.append(np.concatenate([denominator + 3 * numerator, denominator])[None])
    return geophones + attenuation + accelerometers + soft_sites + resonances


def change_response(data: np.ndarray, rng: Generator) -> np.ndarray:
    responses = _responses()
    return signal.sosfilt(responses[rng.integers(len(responses))].astype(np.float32), data)


def lower_rate(data: np.ndarray, rng: Generator) -> np.ndarray:
    """As if recorded at a fifth to a half of the rate: 20, 40 or 50 Hz for a 100 Hz model."""
    share = rng.choice([0.2, 0.4, 0.5, 0.5])
    padded = np.pad(data, ((0, 0), (0, 5)))
    return resample(resample(padded, 1.0, share), share, 1.0)[:, : data.shape[1]]


def scatter(data: np.ndarray, rng: Generator, rate_hz: float) -> np.ndarray:
    """Make onsets emergent, as a long path does, by following each with a swelling train of echoes."""
    rise_samples = log_uniform(rng, 0.08, 0.8) * rate_hz
    lag = np.arange(int(6 * rise_samples)) / rise_samples
    echoes = rng.standard_normal((3, len(lag))) * np.sqrt(lag) * np.exp(-lag)
    echoes /= np.linalg.norm(echoes, axis=1, keepdims=True)
    echoes[:, 0] = log_uniform(rng, 0.1, 0.7)
    blurred = signal.fftconvolve(data, echoes.astype(np.float32), axes=1)[:, : data.shape[1]]
    return blurred * present_components(data)


def steepen(data: np.ndarray, p_position: float, s_position: float, rng: Generator, rate_hz: float) -> np.ndarray:
    """Weaken the horizontals before the S, until the vertical leads at the P, and weaken the vertical after the S.

    The change is gradual, so that it marks no onset.
    """
    onset = data[:, int(p_position) : int(min(p_position + rate_hz, s_position)) + 1]
    wanted = rms(onset[:1]) / log_uniform(rng, 1.2, 4.0)
    p_horizontal = max(wanted / rms(onset[1:]), 0.25) if rms(onset[1:]) > wanted else 1.0
    edges = [s_position, s_position + rng.uniform(0.2, 1.0) * rate_hz]
    after = np.interp(np.arange(data.shape[1]), edges, [0, 1]).astype(np.float32)
    horizontal = p_horizontal + (1 - p_horizontal) * after
    return data * np.stack([1 - (1 - log_uniform(rng, 0.4, 1.0)) * after, horizontal, horizontal])


def lower_corner(data: np.ndarray, rng: Generator, rate_hz: float) -> np.ndarray:
    """As if from a larger earthquake, which has less of the high frequencies."""
    pole = np.exp(-2 * np.pi * log_uniform(rng, 1.5, 12.0) / rate_hz)
    return signal.lfilter([1 - pole], [1, -pole], data).astype(np.float32)


def prolong(data: np.ndarray, start: int, stop: int, extra: int, hop: int, rng: Generator) -> np.ndarray:
    """Spread data[start:stop] over `extra` more samples and keep its spectrum, by overlapping short grains.

    What follows moves later by `extra`. The stretch, and `extra` plus the stretch, are multiples of `hop`.
    """
    result = np.concatenate([data[:, :stop], np.zeros((3, extra), data.dtype), data[:, stop:]], axis=1)
    fade = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
    result[:, start : start + hop] *= fade[hop:]
    result[:, start + hop : stop + extra] = 0
    result[:, stop + extra - hop : stop + extra] += data[:, stop - hop : stop] * fade[:hop]
    places = np.arange(start, stop + extra - 2 * hop + 1, hop)
    origins = np.linspace(start, stop - 2 * hop, len(places)) + rng.uniform(-hop, hop, len(places))
    for place, origin in zip(places, np.clip(origins, start, stop - 2 * hop).astype(int), strict=True):
        result[:, place : place + 2 * hop] += data[:, origin : origin + 2 * hop] * fade * rng.choice([-1, 1])
    return result


def coloured_noise(samples: int, rng: Generator) -> np.ndarray:
    """Gaussian noise of unit RMS with a random smooth spectrum, sometimes with a machine's spectral line."""
    length = fft.next_fast_len(samples, real=True)
    frequency = np.linspace(1e-4, 1, length // 2 + 1)
    knots = np.log(np.geomspace(0.02, 1, 7))
    shape = np.exp(np.interp(np.log(frequency), knots, np.cumsum(rng.normal(-0.25, 0.6, 7))))
    shape *= frequency**2 / (frequency**2 + 0.02**2)
    if rng.random() < 0.3:
        centre = log_uniform(rng, 0.04, 0.9)
        shape *= 1 + log_uniform(rng, 3, 30) / (1 + ((frequency / centre - 1) * log_uniform(rng, 10, 100)) ** 2)
    spectrum = rng.standard_normal((3, 2 * len(shape)), dtype=np.float32).view(np.complex64)
    noise = fft.irfft(spectrum * shape.astype(np.float32), length)[:, :samples]
    return noise / rms(noise)


def add_disturbance(data: np.ndarray, rng: Generator, rate_hz: float) -> np.ndarray:
    """Add something that is no earthquake: glitches, knocks on the sensor, or a passing vehicle."""
    samples = data.shape[1]
    level = rms(data[:, : samples // 8]) or rms(data)
    kind = rng.integers(3)
    if kind == 0:
        centre, width = rng.uniform(0, samples), log_uniform(rng, 0.7, 8) * rate_hz
        swell = np.exp(-0.5 * ((np.arange(samples) - centre) / width) ** 2).astype(np.float32)
        extra = coloured_noise(samples, rng) * swell * log_uniform(rng, 1, 8)
    else:
        extra = np.zeros_like(data)
        gains = rng.standard_normal(3) * (np.eye(3)[rng.integers(3)] if rng.random() < 0.6 else 1)
        indices = rng.integers(samples, size=int(log_uniform(rng, 1, 12)))
        extra[:, indices] = np.outer(gains * log_uniform(rng, 8, 2000), rng.normal(1, 0.3, len(indices)))
        extra = _ring(extra, rng, as_step=kind == 1)
    return data + level * extra * present_components(data)


def gust(noise: np.ndarray, rng: Generator, rate_hz: float) -> np.ndarray:
    """Make noise swell and fade in lumps, as traffic and wind do. Unlike an arrival, a lump rises as it falls."""
    samples = noise.shape[1]
    time_s = np.arange(samples) / rate_hz
    level = np.zeros(samples)
    for period_s, depth in ((log_uniform(rng, 0.3, 1.5), 0.5), (log_uniform(rng, 2, 8), 1.0)):
        knots_s = np.arange(-rng.random(), time_s[-1] / period_s + 1) * period_s
        level += np.interp(time_s, knots_s, rng.normal(0, depth * rng.uniform(0.3, 1.2), len(knots_s)))
    return noise * np.exp(level).astype(np.float32)


def add_bursts(data: np.ndarray, rng: Generator, rate_hz: float) -> np.ndarray:
    """Add one or many like bursts of band-limited noise, as from footsteps, gusts or a pump. They have no coda."""
    samples = data.shape[1]
    length = min(int(log_uniform(rng, 0.15, 4.0) * rate_hz) + 2, samples)
    envelope = signal.windows.tukey(length, min(log_uniform(rng, 0.15, 4.0), 1.0))
    angle, radius = log_uniform(rng, 0.15, 2.6), 1 - log_uniform(rng, 0.02, 0.5)
    count = 1 if rng.random() < 0.4 else int(log_uniform(rng, 2, 16))
    carriers = _resonate(rng.standard_normal((count, 3, length)), angle, radius)
    gains = np.exp(rng.normal(0, 0.7, (3, 1))) * present_components(data)
    gains *= rms(data[:, : samples // 8]) * log_uniform(rng, 0.7, 10) / rms(carriers)
    result = data.copy()
    for carrier in carriers:
        start = rng.integers(samples - length + 1)
        result[:, start : start + length] += carrier * envelope * gains * log_uniform(rng, 0.4, 1.5)
    return result


def _ring(impulses: np.ndarray, rng: Generator, *, as_step: bool) -> np.ndarray:
    if as_step:
        # What the input high-pass leaves of a spike, or of a jump in the offset.
        numerator = [1.0, -1.0] if rng.random() < 0.5 else [1.0, -2.0, 1.0]
        return signal.lfilter(numerator, [1.0, -1.911, 0.915], impulses).astype(np.float32)
    angle, radius = log_uniform(rng, 0.06, 2.5), 1 - log_uniform(rng, 0.04, 0.5)
    return _resonate(impulses, angle, radius).astype(np.float32)


def _resonate(values: np.ndarray, angle: float, radius: float) -> np.ndarray:
    """Through a pair of poles at that angle and radius, with no offset passed."""
    return signal.lfilter([1.0, -1.0], [1.0, -2 * radius * np.cos(angle), radius**2], values)


def clip(data: np.ndarray, rng: Generator) -> np.ndarray:
    limit = np.abs(data).max() * rng.uniform(0.15, 0.7)
    return np.clip(data, -limit, limit)
