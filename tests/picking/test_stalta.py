import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.signal.trigger import aic_simple

from picknet.picking import engine
from picknet.picking.models import load_picker
from picknet.picking.stalta import functions
from picknet.picking.stalta.picker import StaLtaPicker, probability_of, ratio_of
from picknet.picking.stalta.settings import PRESETS, THESIS, TUNED

START = obspy.UTCDateTime(2024, 1, 1)
seeds = st.integers(0, 1000)


def earthquakes(arrivals_s, *, duration_s=60, rate_hz=100, amplitude=30, seed=0):
    """White noise with a P on the vertical and a larger S on the horizontals at each pair of times."""
    rng = np.random.default_rng(seed)
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    data = rng.standard_normal((3, len(times_s)))
    for pair in arrivals_s:
        for onset_s, gains, frequency_hz in zip(pair, ([1, 0.3, 0.3], [1.5, 3, 3]), (7, 4), strict=True):
            age_s = np.maximum(times_s - onset_s, 0)
            data += amplitude * np.outer(gains, np.sin(2 * np.pi * frequency_hz * age_s) * np.exp(-age_s))
    return data.astype(np.float32)


def as_stream(data, components="ZNE"):
    header = {"station": "AAA", "starttime": START, "sampling_rate": 100}
    return obspy.Stream(
        [obspy.Trace(row, {**header, "channel": f"HH{c}"}) for row, c in zip(data, components, strict=True)]
    )


def seconds(picks, phase):
    return [time.timestamp() - START.timestamp for time in picks.loc[picks["phase"] == phase, "time"]]


@given(seeds, st.integers(1, 12), st.integers(1, 40))
def test_ratio_matches_a_plain_loop(seed, short, long):
    rng = np.random.default_rng(seed)
    energy = np.where(rng.random(90) < 0.05, np.nan, rng.random(90))
    shortest = (long + 1) // 2
    expected = np.zeros(90)
    for t in range(90 - short + 1):
        ahead, behind = energy[t : t + short], energy[max(0, t - long) : t]
        if np.isfinite(ahead).all() and np.isfinite(behind).sum() >= shortest:
            expected[t] = ahead.mean() / np.nanmean(behind)
    np.testing.assert_allclose(functions.short_and_ratio(energy, short, long, shortest)[1], expected)


def test_quiet_data_survive_a_full_scale_earthquake():
    sums = functions.sums_ahead(np.concatenate([np.full(1000, 2.0**62), np.full(100, 0.5)]), 10)
    assert (sums[1000:1090] == 5).all()


@given(seeds, st.integers(1, 5), st.integers(0, 30))
def test_highest_before_matches_a_plain_loop(seed, nearest, furthest):
    curve = np.random.default_rng(seed).random(50)
    expected = [curve[max(0, t - furthest) : max(0, t - nearest + 1)].max(initial=0) for t in range(50)]
    np.testing.assert_array_equal(functions.highest_before(curve, nearest, furthest), expected)


@pytest.mark.parametrize("seed", range(5))
def test_aic_agrees_with_obspy(seed):
    samples = np.random.default_rng(seed).standard_normal(400) * np.where(np.arange(400) < 230, 1, 6)
    (onset,) = functions.aic_onsets(samples**2, np.array([250]), 100, 60)
    # ObsPy gives the last quiet sample, and we the first loud one.
    assert onset == pytest.approx(150 + 5 + np.argmin(aic_simple(samples[150:310])[5:-5]) + 1, abs=1)


@pytest.mark.parametrize("seed", range(5))
def test_thesis_settings_pick_the_first_sample_over_60(seed):
    data = earthquakes([(10, 99)], duration_s=20, rate_hz=60, amplitude=25, seed=seed)
    f = data[0].astype(float)
    energy = f**2 + 0.5 * np.diff(f, prepend=0) ** 2
    first = next(t for t in range(80, 1200) if energy[t - 14 : t + 1].mean() > 60 * energy[t - 74 : t - 14].mean())
    picker = StaLtaPicker(THESIS)
    (curve,) = picker.curves(data)["probability"]
    assert np.flatnonzero(curve >= picker.spec.thresholds["P"]).tolist() == [first]


@pytest.mark.parametrize(("name", "tolerance_s"), [("stalta", 0.15), ("stalta-aic", 0.06)])
@pytest.mark.parametrize("components", ["ZNE", "Z"])
@pytest.mark.parametrize("gain", [1e-9, 1e7])
def test_finds_p_and_s_in_any_units(name, tolerance_s, components, gain):
    data = gain * earthquakes([(20, 24)])[: len(components)]
    picks = load_picker(name).with_thresholds({"S": 0.3}).pick(as_stream(data, components))
    assert seconds(picks, "P") == pytest.approx([20], abs=tolerance_s)
    assert seconds(picks, "S") == pytest.approx([24], abs=tolerance_s)


def test_white_noise_gives_no_picks():
    assert load_picker("stalta").pick(as_stream(earthquakes([], duration_s=600))).empty


def test_picks_the_p_of_a_real_recording():
    stream = obspy.read()
    picks = load_picker("stalta-aic").pick(stream)
    first = obspy.UTCDateTime(picks.loc[picks["phase"] == "P", "time"].iloc[0].isoformat())
    assert first - stream[0].stats.starttime == pytest.approx(4.7, abs=0.1)


@pytest.mark.parametrize("name", PRESETS)
def test_curves_depend_on_nothing_beyond_the_stated_context(name):
    picker = load_picker(name)
    rate_hz = picker.spec.rate_hz
    arrivals_s = [(at_s, at_s + delay_s) for at_s, delay_s in ((20, 3), (41, 44), (100, 1), (108, 8), (150, 20))]
    data = earthquakes(arrivals_s, duration_s=200, rate_hz=rate_hz)
    whole = picker.curves(data)["probability"]
    before, after = (int(rate_hz * span_s) for span_s in (picker.spec.context_before_s, picker.spec.context_after_s))
    onsets = np.flatnonzero(whole.any(axis=0))
    assert len(onsets) > 10
    for index in [*onsets, *(onsets + 1)]:
        spoilt = data.copy()
        spoilt[:, : max(0, index - before)] *= 1000
        spoilt[:, index + after + 1 :] *= 1000
        np.testing.assert_allclose(picker.curves(spoilt)["probability"][:, index], whole[:, index], rtol=1e-6)


@pytest.mark.parametrize("name", PRESETS)
def test_small_chunks_give_the_same_picks(name, monkeypatch):
    stream = as_stream(earthquakes([(20, 23), (61, 70), (100, 101)], duration_s=120))
    picker = load_picker(name).with_thresholds({"P": 0.15})
    whole = picker.pick(stream)
    monkeypatch.setattr(engine, "CHUNK_SAMPLES", 512)
    assert len(whole) >= 3
    chunked = picker.pick(stream)
    assert chunked[["phase", "time"]].equals(whole[["phase", "time"]])
    np.testing.assert_allclose(chunked["probability"], whole["probability"], atol=1e-5)


def test_ratio_and_probability_are_inverses():
    assert ratio_of(probability_of(60.0)) == pytest.approx(60)


def test_settings_are_part_of_the_fingerprint():
    assert StaLtaPicker(TUNED.changed({"c2": 9})).fingerprint() != StaLtaPicker().fingerprint()
