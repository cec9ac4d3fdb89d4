import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy import Stream

from picknet.errors import PicknetError
from picknet.signal import spans
from picknet.signal.assemble import assemble
from picknet.signal.gaps import live_runs
from picknet.signal.segment import Codes, Segment
from tests.picking.records import START, recording, without

intervals = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6)


def points(intervals):
    return {point for start, stop in intervals for point in range(start, stop)}


@given(intervals, intervals)
def test_spans_behave_as_sets_of_points(left, right):
    a, b = spans.union(left), spans.union(right)
    assert points(a) == points(left)
    assert points(spans.intersection(a, b)) == points(left) & points(right)
    assert points(spans.difference(a, b)) == points(left) - points(right)


@given(intervals)
@pytest.mark.filterwarnings("error")
def test_any_overlapping_excerpts_join_into_what_they_cover(excerpts):
    whole = Segment(Codes("XX", "ONE", "", "HHZ"), START.ns, 100.0, np.arange(1, 401))
    runs = live_runs(whole.part(10 * start, 10 * stop) for start, stop in excerpts)
    expected = [whole.part(10 * start, 10 * stop) for start, stop in spans.union(excerpts)]
    assert [(run.segment.start_ns, run.segment.samples.tolist()) for run in runs] == [
        (segment.start_ns, segment.samples.tolist()) for segment in expected
    ]


def test_a_record_is_in_zne_order_with_gaps_as_nan_and_absent_components_as_zero():
    z, n, _ = recording()
    (record,) = assemble(recording(channels="HNZ HNN HNE") + without(Stream([n, z]), 10, 12))
    assert (record.channels, record.start, record.rate_hz) == (("HHZ", "HHN", ""), START, 100)
    expected = np.array([z.data, n.data, np.zeros(9000)])
    expected[:2, 1000:1200] = np.nan
    np.testing.assert_array_equal(record.data, expected)


def test_a_weak_signal_survives_a_large_offset_and_another_rate():
    stream = recording(channels="HHZ").slice(None, START + 59.99) + recording(rate_hz=200, channels="HHZ").slice(
        START + 60
    )
    stream[0].data = stream[0].data + 2**30
    (record,) = assemble(stream)
    truth = recording()[0].data
    np.testing.assert_array_equal(np.diff(record.data[0, :6000]), np.diff(truth[:6000]))
    np.testing.assert_allclose(record.data[0, 6020:-20], truth[6020:-20], atol=1.5)


def test_traces_years_apart_are_refused_before_memory_is_taken():
    with pytest.raises(PicknetError, match="one record holds at most"):
        assemble(recording() + recording(start=START + 1e9))
