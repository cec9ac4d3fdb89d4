import numpy as np
import obspy
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from picknet.archive.pick import pick
from picknet.errors import PicknetError, PicknetWarning, UsageError
from picknet.io.tables.picks import empty_picks
from picknet.picking import engine
from picknet.picking.detections import find_detections
from picknet.picking.models import shipped_names
from picknet.picking.peaks import find_peaks
from picknet.picking.picker import Picker
from picknet.picking.spec import PickerSpec
from tests.picking.records import START, TOY_SPEC, assert_same_picks, recording, seconds


@given(st.lists(st.integers(0, 6), min_size=12, max_size=80), st.integers(1, 5))
def test_peaks_are_those_of_a_plain_loop(values, reach):
    curve = np.array(values) / 6
    expected = [
        i
        for i in range(reach, len(curve) - reach)
        if curve[i] >= 0.3 and curve[i] > max(curve[i - reach : i]) and curve[i] >= max(curve[i : i + reach + 1])
    ]
    assert find_peaks(curve, curve >= 0.3, reach)[0].tolist() == expected


@pytest.mark.parametrize("centre", [20.0, 20.3, 20.5, 20.9])
@pytest.mark.parametrize("shape", [np.exp, lambda values: values + 30])
def test_a_summit_is_placed_between_samples(centre, shape):
    curve = shape(-((np.arange(40) - centre) ** 2) / 2)
    indices, summits = find_peaks(curve, np.ones(40, bool), 5)
    assert indices + summits == pytest.approx([centre])


def test_a_flat_top_is_picked_at_its_centre():
    curve = np.minimum(3 * np.exp(-((np.arange(40) - 20) ** 2) / 9), 1)
    indices, summits = find_peaks(curve, curve > 0.5, 10)
    assert indices + summits == pytest.approx([20])


def test_the_table_has_the_shared_columns_even_when_empty(toy):
    picks = toy.pick(recording())
    assert picks[["phase", "channel"]].to_numpy().tolist() == [["P", "HHZ"], ["S", "HHN"]]
    assert picks["uncertainty_s"].to_numpy() == pytest.approx(1.01 - picks["probability"], abs=1e-5)
    pd.testing.assert_series_equal(picks.dtypes, empty_picks().dtypes)
    pd.testing.assert_series_equal(toy.pick(recording(())).dtypes, empty_picks().dtypes)


@pytest.mark.parametrize(
    ("rate_hz", "offset_s"),
    [(20, 0.0195), (40, 0), (100, 0), (100, 0.005), (100, 0.0083), (99.999992, 0), (100.01, 0.003), (1000, 0.0004)],
)
def test_cutting_the_front_moves_no_pick(any_picker, rate_hz, offset_s):
    stream = recording((95.03,), 115, rate_hz, START + offset_s)
    whole = any_picker.pick(stream)
    for samples in (1, round(13.37 * rate_hz)):
        assert_same_picks(any_picker.pick(stream.slice(START + offset_s + samples / rate_hz)), whole)


@settings(max_examples=6)
@given(chunk=st.integers(300, 9000), rate_hz=st.sampled_from([50, 100, 200.03]))
def test_picks_do_not_depend_on_the_size_of_chunks(any_picker, chunk, rate_hz):
    stream = recording((20, 47.3, 71), rate_hz=rate_hz)
    whole = any_picker.pick(stream)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "CHUNK_SAMPLES", chunk)
        assert_same_picks(any_picker.pick(stream), whole, 1e-4, 1e-3)


@pytest.mark.parametrize("rate_hz", [20, 40, 62.5, 200, 500, 1000])
def test_every_rate_gives_the_same_arrivals(toy, rate_hz):
    assert_same_picks(toy.pick(recording(rate_hz=rate_hz)), toy.pick(recording()), max(0.4 / rate_hz, 0.002))


@pytest.mark.parametrize("offset_s", [0.002, 0.0049])
def test_a_start_between_samples_moves_picks_by_just_that(toy, offset_s):
    moved = seconds(toy.pick(recording(start=START + offset_s)), "P") - seconds(toy.pick(recording()), "P")
    assert moved == pytest.approx([offset_s], abs=2e-6)


@pytest.mark.parametrize("rate_hz", [99.999992, 100.01])
def test_an_odd_rate_does_not_drift_in_a_day(toy, rate_hz):
    count = round(86_400 * rate_hz)
    ending = recording(rate_hz=rate_hz, channels="HHZ")
    day = ending.copy()
    day[0].data = np.concatenate([np.resize(ending[0].data[:2500], count), ending[0].data])
    day[0].stats.starttime = START - count / rate_hz
    assert_same_picks(pick(day, toy, start=START), toy.pick(recording(channels="HHZ")))


def test_five_seconds_and_ten_hertz_are_enough(toy):
    assert seconds(toy.pick(recording((3,), 5)), "P") == pytest.approx([3.2], abs=0.2)
    assert seconds(toy.pick(recording(rate_hz=10)), "S") == pytest.approx([33.3], abs=0.3)


def test_filtering_low_picks_equals_picking_higher(toy):
    stream = recording((30, 34, 60))
    low = toy.with_thresholds({"P": 0.001, "S": 0.001}).pick(stream)
    threshold = low["probability"].nlargest(3).iloc[-1]
    high = toy.with_thresholds({"P": threshold, "S": threshold}).pick(stream)
    pd.testing.assert_frame_equal(high, low[low["probability"] >= threshold].reset_index(drop=True))
    assert len(low) > len(high) == 3
    assert toy.spec.thresholds == {"P": 0.3, "S": 0.3}


@pytest.mark.parametrize("thresholds", [{"Pn": 0.5}, {"P": 1.5}, {"P": float("nan")}])
def test_wrong_thresholds_are_refused(toy, thresholds):
    with pytest.raises(UsageError):
        toy.with_thresholds(thresholds)


def test_curves_peak_where_the_picks_are(toy, monkeypatch):
    monkeypatch.setattr(engine, "CHUNK_SAMPLES", 1001)
    stream = recording(start=START + 0.003)
    curves = toy.annotate(stream)
    assert [curve.id for curve in curves] == ["XX.ONE..P", "XX.ONE..S"]
    for curve in curves:
        peak_s = curve.stats.starttime - START + curve.data.argmax() * curve.stats.delta
        assert seconds(toy.pick(stream), curve.stats.channel) == pytest.approx([peak_s], abs=0.021)


@pytest.mark.parametrize("model", ["stalta", *shipped_names()])
def test_a_real_recording_is_picked_and_left_unchanged(model):
    stream = obspy.read()
    found_s = seconds(pick(stream, model), "P", stream[0].stats.starttime)
    assert np.abs(found_s - 4.7).min() < 0.5
    assert stream == obspy.read()


def test_an_empty_result_says_why(toy):
    with pytest.warns(PicknetWarning, match="nothing reached toy's thresholds"):
        assert pick(recording(()), toy).empty
    with pytest.raises(PicknetError, match="within --select"):
        pick(recording(), toy, select="XX.OTHER")


def detections_of(*rows):
    picks = pd.DataFrame(rows, columns=["station", "phase", "time", "probability"]).assign(network="XX")
    found = find_detections(picks.assign(time=pd.to_datetime(picks["time"] * 1000, unit="ms", utc=True)))
    return [
        (
            row.station,
            *(None if pd.isna(time) else time.timestamp() for time in (row.p_time, row.s_time)),
            row.probability,
        )
        for row in found.itertuples()
    ]


def test_detections_pair_each_p_with_its_own_s():
    assert detections_of(
        ("A", "P", 0, 0.9),
        ("A", "S", 0.2, 0.7),
        ("B", "P", 1, 0.8),
        ("B", "P", 20, 0.3),
        ("B", "S", 46, 0.6),
        ("A", "P", 100, 0.9),
        ("A", "P", 110, 0.8),
        ("A", "S", 113, 0.8),
        ("A", "S", 200, 0.5),
    ) == [("A", 0, 0.2, 0.8), ("B", 1, 46, 0.7), ("A", 100, None, 0.45), ("A", 110, 113, 0.8), ("A", None, 200, 0.25)]


def test_no_picks_give_no_detections_but_their_columns():
    assert {"station", "p_time", "s_time", "probability"} <= set(find_detections(empty_picks()))


class TwoPeaks(Picker):
    """A P ten seconds into the data, and an S some steps of 0.04 s after it."""

    def __init__(self, steps, heights, **spec):
        self.spec = PickerSpec(**{**TOY_SPEC.model_dump(exclude_unset=True), **spec})
        self.places, self.heights = np.array([[250], [250 + steps]]), np.array(heights)[:, None]

    def curves(self, waveform):
        steps = np.cumsum(np.isfinite(waveform[0, ::4]))
        return {"probability": self.heights * np.exp(-((steps - self.places) ** 2) / 2)}


@pytest.mark.parametrize(
    ("steps", "heights", "phases"),
    [(1, (0.7, 0.8), "S"), (-3, (0.9, 0.8), "P"), (0, (0.8, 0.8), "P"), (4, (0.7, 0.8), "PS")],
)
def test_one_onset_gets_only_its_more_probable_phase(steps, heights, phases):
    assert "".join(TwoPeaks(steps, heights).pick(recording((), 20))["phase"]) == phases


def test_a_rival_across_the_end_of_a_run_still_counts():
    stream, picker = recording((), 20), TwoPeaks(3, (0.7, 0.8))
    border = picker.pick(stream)["time"].iloc[0] - pd.Timedelta(seconds=0.06)
    with pytest.warns(PicknetWarning, match="no picks"):
        assert pick(stream, picker, end=border).empty


def test_a_version_1_picker_decodes_and_describes_itself_as_before():
    picker = TwoPeaks(1, (0.7, 0.8), format_version=1)
    assert "".join(picker.pick(recording((), 20))["phase"]) == "PS"
    assert not picker.spec.mends_input
    assert {"time_scale", "mends_input", "phase_separation_s"}.isdisjoint(picker.spec.model_dump())
    scaled = PickerSpec.parse(picker.spec.at_time_scale(10).model_dump(), "a file")
    assert (scaled.format_version, scaled.time_scale, scaled.mends_input) == (2, 10, False)
