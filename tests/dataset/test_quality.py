import numpy as np
import pytest

from picknet.dataset.quality import AT_RECORD_EDGE, FAR_FROM_ONSET, NO_VISIBLE_ONSET, assess_labels
from picknet.dataset.record import Label
from tests.dataset.generated import make_record, quake_data


def assess(labels_s, *, s_s=20.0, amplitude=30, rate_hz=100.0):
    data = quake_data(np.random.default_rng(0), p_s=10, s_s=s_s, amplitude=amplitude, rate_hz=rate_hz)
    labels = [Label("e", phase, time_s * rate_hz) for phase, time_s in labels_s.items()]
    return assess_labels(make_record(data, labels, rate_hz=rate_hz), tolerance_s=0.5)


@pytest.mark.parametrize("rate_hz", [40.0, 100.0, 500.0])
@pytest.mark.parametrize("error_s", [-4, -1, -0.2, 0, 0.2, 1, 3])
def test_a_misplaced_label_is_flagged_with_the_way_to_the_onset(error_s, rate_hz):
    for quality in assess({"P": 10 + error_s, "S": 20 + error_s}, rate_hz=rate_hz):
        assert quality.flags == ((FAR_FROM_ONSET,) if abs(error_s) > 0.5 else ())
        assert quality.onset_offset_s == pytest.approx(-error_s, abs=0.06)


@pytest.mark.parametrize("labels_s", [{"P": 10, "S": 10.7}, {"S": 13}, {"P": 10}])
def test_the_other_phase_is_not_taken_for_the_onset(labels_s):
    assert all(not quality.flags for quality in assess(labels_s, s_s=labels_s.get("S", 12)))


def test_labels_on_noise_and_at_the_edge_are_flagged_as_such():
    assert [quality.flags for quality in assess({"P": 0.2, "S": 20}, amplitude=0)] == [
        (AT_RECORD_EDGE,),
        (NO_VISIBLE_ONSET,),
    ]


def test_signal_to_noise_is_a_ratio_of_powers():
    data = np.random.default_rng(0).standard_normal((3, 10_000)).astype(np.float32)
    data[0, 5000:] *= 10
    (quality,) = assess_labels(make_record(data + 1000, [Label("e", "P", 5000)], rate_hz=500.0), 0.5)
    assert quality.snr_db == pytest.approx(20, abs=1)
