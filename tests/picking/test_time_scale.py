"""Data at other time scales, and what is said when there are no picks."""

import numpy as np
import pytest

from picknet.archive.pick import pick
from picknet.errors import PicknetError, PicknetWarning, SkippedInputWarning, UsageError
from picknet.io.tables.pick_rows import to_table
from picknet.live.picker import StreamPicker
from picknet.picking.detections import find_detections
from picknet.picking.models import load_picker
from tests.picking.records import START, assert_same_picks, miniseed, recording, seconds, split


def sped_up(stream, factor):
    stream = stream.copy()
    for trace in stream:
        trace.stats.sampling_rate *= factor
    return stream


@pytest.mark.parametrize("scale", [0.05, 10, 400])
def test_a_sped_up_recording_gives_the_same_picks_in_true_time(any_picker, scale):
    # From 1970 the strides fall on the same samples at every scale.
    start = START - START.timestamp
    stream = recording((30,), 60, start=start)
    stream[0].data[4500:4800] = stream[0].data[4500]
    expected, found = any_picker.pick(stream), pick(sped_up(stream, scale), any_picker, time_scale=scale)
    assert len(expected)
    for phase in "PS":
        assert seconds(found, phase, start) * scale == pytest.approx(seconds(expected, phase, start), abs=0.002)
    np.testing.assert_allclose(found["probability"], expected["probability"], atol=1e-3)
    np.testing.assert_allclose(found["uncertainty_s"] * scale, expected["uncertainty_s"], atol=1e-3)
    assert found["polarity"].tolist() == expected["polarity"].tolist()


def test_files_and_a_stream_agree_at_another_scale(toy, tmp_path):
    stream = sped_up(recording((30, 70), rate_hz=200), 50)
    (tmp_path / "fast.mseed").write_bytes(miniseed(stream))
    expected, live = pick(stream, toy, time_scale=50), StreamPicker(toy, time_scale=50, wait_s=0.5)
    streamed = [one for packet in split(stream, 1500) for one in live.feed(packet)] + live.flush()
    assert_same_picks(to_table(streamed), expected, 4e-5)
    assert_same_picks(pick(tmp_path, toy, time_scale=50), expected, 4e-5)
    assert find_detections(expected, time_scale=50)["s_minus_p_s"].tolist() == pytest.approx([0.06, 0.06], abs=0.01)


def test_a_scale_replaces_the_pickers_own(toy):
    scaled = toy.with_time_scale(10)
    assert scaled.with_time_scale(10).spec == scaled.with_time_scale(None).spec == scaled.spec
    assert scaled.with_time_scale(1).spec == toy.spec
    assert scaled.fingerprint() != toy.fingerprint()


@pytest.mark.parametrize("scale", [0, -1, 1e4, float("nan")])
def test_a_wrong_scale_is_refused(toy, scale):
    with pytest.raises(UsageError, match="--time-scale"):
        toy.with_time_scale(scale)


def test_data_too_slow_for_the_scale_is_named(toy):
    with (
        pytest.warns(SkippedInputWarning, match="100 Hz is outside .* at --time-scale 20"),
        pytest.raises(PicknetError),
    ):
        pick(recording(), toy, time_scale=20)


def advice(stream, picker):
    """What `pick` says, which a stream must say too."""
    with pytest.warns(PicknetWarning) as caught:
        assert pick(stream, picker).empty
    (message,) = (str(one.message) for one in caught)
    live = StreamPicker(picker)
    with pytest.warns(PicknetWarning) as caught:
        assert live.feed(stream) + live.flush() == []
    assert [str(one.message) for one in caught] == [message]
    return message


def test_energy_above_the_band_is_named_with_a_scale_that_works():
    stream, picker = sped_up(recording((60,), 200), 20), load_picker().with_thresholds({"P": 1, "S": 1})
    message = advice(stream, picker)
    assert "XX.ONE" in message
    assert "--threshold" not in message
    found_s = seconds(pick(stream, time_scale=float(message.split("--time-scale ")[1])), "P")
    assert found_s == pytest.approx([3], abs=0.01)


def test_a_short_record_is_named(toy):
    message = advice(recording((0.4,), 0.7), toy)
    assert message.startswith("XX.ONE: ")
    assert message.endswith("0.7 s of unbroken data where about 5 s are needed")
    with pytest.warns(PicknetWarning, match="XX.TWO: .*too short"):
        assert len(pick(recording() + recording((0.4,), 0.7, station="TWO"), toy)) == 2


def test_white_noise_at_a_high_rate_is_not_taken_for_signal(toy):
    stream = recording((), 20, 1000, channels="HHZ")
    stream[0].data = np.random.default_rng(0).normal(size=20_000)
    with pytest.warns(PicknetWarning, match="--threshold lowers them"):
        assert pick(stream, toy).empty
