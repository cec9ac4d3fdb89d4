"""Small generated datasets for tests."""

import numpy as np
from obspy import UTCDateTime

from picknet.dataset.build.writer import write_dataset
from picknet.dataset.record import Label, Record
from picknet.dataset.store import open_dataset

START = UTCDateTime(2024, 1, 1)
SPLIT_CYCLE = ("train", "train", "dev", "train", "test")


def wavelet(times_s, onset_s, frequency_hz, decay_s):
    """A decaying sine that is exactly zero before its onset."""
    age_s = np.maximum(times_s - onset_s, 0)
    return np.sin(2 * np.pi * frequency_hz * age_s) * np.exp(-age_s / decay_s)


def quake_data(rng, *, p_s, s_s, rate_hz=100.0, duration_s=30.0, amplitude=20.0):
    """Unit white noise in Z, N, E, with a P that is strongest on Z and an S that is strongest on N and E."""
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    data = rng.standard_normal((3, len(times_s)))
    sign = rng.choice([-1, 1])
    data += sign * amplitude * np.outer([1, 0.3, 0.3], wavelet(times_s, p_s, rng.uniform(5, 8), 1.0))
    data += amplitude * np.outer([0.4, 2, -1.5], wavelet(times_s, s_s, rng.uniform(2.5, 4), 1.5))
    return data.astype(np.float32)


def make_record(data, labels=(), *, rate_hz=100.0, split="train", station="ST0", start=START):
    return Record("", "", "XX", station, split, start, rate_hz, data, tuple(labels), instrument="HH")


def write_records(folder, records):
    with write_dataset(folder) as writer:
        for record in records:
            writer.add(record)
    return open_dataset(folder)


def small_dataset(folder, *, events=20, stations=3, noise=10, rate_hz=100.0, duration_s=30.0, seed=0):
    """`events` x `stations` records with a clear P and S, then `noise` noise records; split 60/20/20 by event."""
    rng = np.random.default_rng(seed)
    first = START + seed * 86_400 * 30
    records = []
    for event in range(events):
        for station in range(stations):
            p_s = duration_s * rng.uniform(0.3, 0.45)
            s_s = p_s + duration_s * rng.uniform(0.07, 0.2)
            amplitude = rng.uniform(8, 40)
            data = quake_data(rng, p_s=p_s, s_s=s_s, rate_hz=rate_hz, duration_s=duration_s, amplitude=amplitude)
            labels = [Label(f"ev{seed}_{event}", phase, at_s * rate_hz) for phase, at_s in (("P", p_s), ("S", s_s))]
            where = {"split": SPLIT_CYCLE[event % 5], "station": f"ST{station}", "start": first + 3600 * event}
            records.append(make_record(data, labels, rate_hz=rate_hz, **where))
    for number in range(noise):
        data = rng.standard_normal((3, round(duration_s * rate_hz))).astype(np.float32)
        start = first + 3600 * (events + number)
        records.append(make_record(data, rate_hz=rate_hz, split=SPLIT_CYCLE[number % 5], start=start))
    return write_records(folder, records)
