"""What the shipped picker promises, on the real earthquake that ObsPy installs."""

import numpy as np
import obspy
import pandas as pd
import pytest

import picknet
from picknet.signal.resample import resample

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
