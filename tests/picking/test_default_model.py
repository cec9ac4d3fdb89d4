"""What the shipped picker promises, on the real earthquake that ObsPy installs."""

import numpy as np
import obspy
import pandas as pd
import pytest

import picknet
from picknet.demo.seismograms import Arrival, add_earthquake, ground_noise
from picknet.signal.resample import resample
from tests.picking.records import START, seconds

P_TIME = pd.Timestamp("2009-08-24T00:20:07.70Z")


def times_s(stream):
    """The most probable pick of each phase, in seconds after the P."""
    best = picknet.pick(stream).sort_values("probability").groupby("phase")["time"].last()
    return (best - P_TIME).dt.total_seconds().to_dict()


def test_it_is_small_and_says_how_sure_it_is():
    assert picknet.load_picker().path.stat().st_size < 1e6
    picks = picknet.pick(obspy.read()).sort_values("probability").groupby("phase").last()
    assert 0.002 < picks.loc["P", "uncertainty_s"] < picks.loc["S", "uncertainty_s"] < 0.3


@pytest.mark.parametrize("rate_hz", [20, 40, 100, 250, 1000])
@pytest.mark.parametrize("gain", [1e-12, 1, 5e5])
def test_any_rate_and_any_units(rate_hz, gain):
    stream = obspy.read()
    for trace in stream:
        trace.data = resample(trace.data, 100, rate_hz) * np.float32(gain)
        trace.stats.sampling_rate = rate_hz
    assert times_s(stream) == {"P": pytest.approx(0, abs=0.1), "S": pytest.approx(1.0, abs=0.25)}


def test_a_lone_vertical_and_a_record_of_five_seconds():
    assert times_s(obspy.read().select(component="Z"))["P"] == pytest.approx(0, abs=0.06)
    start = obspy.UTCDateTime(P_TIME.timestamp()) - 1.5
    short = obspy.read().slice(start, start + 5)
    assert times_s(short) == {"P": pytest.approx(0, abs=0.06), "S": pytest.approx(1.0, abs=0.25)}


@pytest.mark.parametrize("cut_samples", [1, 37, 1000])
def test_cutting_the_front_of_a_real_record_moves_no_later_pick(corpus, cut_samples):
    stream = obspy.read(corpus / "train/ridgecrest/waveforms/CI.CCC.mseed")
    start = stream[0].stats.starttime + 3000
    whole, cut = (
        picknet.pick(stream.slice(start + samples / 100, start + 900), start=start + 75) for samples in (0, cut_samples)
    )
    assert len(whole) == len(cut) > 20
    assert (whole["time"] - cut["time"]).abs().max() <= pd.Timedelta(milliseconds=2)
    assert (whole["probability"] - cut["probability"]).abs().max() <= 0.01


def middle_onsets(model, count):
    """What is made of a second, larger earthquake's P and the first one's S, which come between the outer onsets."""
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(count):
        data, delay_s, s_minus_p_s = ground_noise(rng, 70), rng.uniform(1.5, 3), rng.uniform(4.5, 8)
        for p_s, magnitude in ((30, 2.0), (30 + delay_s, 2.4)):
            add_earthquake(data, Arrival(p_s, p_s + s_minus_p_s, magnitude, 8 * s_minus_p_s, rng.uniform(0, 360)), rng)
        header = {"station": "ONE", "starttime": START, "sampling_rate": 100}
        traces = [obspy.Trace(row, header | {"channel": f"HH{name}"}) for row, name in zip(data, "ZNE", strict=True)]
        picks = picknet.pick(obspy.Stream(traces), model)
        for phase, onset_s in (("P", 30 + delay_s), ("S", 30 + s_minus_p_s)):
            names = {name for name in "PS" if any(abs(time_s - onset_s) < 0.3 for time_s in seconds(picks, name))}
            outcomes.append("misnamed" if names - {phase} else "right" if names else "missed")
    return outcomes


def test_the_middle_onsets_of_overlapping_earthquakes_are_named_by_their_motion():
    outcomes = middle_onsets("default", 30)
    assert outcomes.count("misnamed") <= 0.1 * len(outcomes)
    assert outcomes.count("right") >= 0.8 * len(outcomes)


def test_a_second_p_of_lower_frequency_in_the_first_ones_coda_is_a_p(cases):
    stream = obspy.read(cases / "second-event-p-called-s" / "both.mseed")
    picks, start = picknet.pick(stream), stream[0].stats.starttime
    assert list(seconds(picks, "P", start)) == pytest.approx([30, 32], abs=0.1)
    assert list(seconds(picks, "S", start)) == pytest.approx([36, 38], abs=0.15)


def test_the_fast_model_picks_the_same_earthquake():
    best = picknet.pick(obspy.read(), "unet-fast").sort_values("probability").groupby("phase")["time"].last()
    assert (best - P_TIME).dt.total_seconds().tolist() == [pytest.approx(0, abs=0.1), pytest.approx(1.0, abs=0.25)]
