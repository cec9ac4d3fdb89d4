"""Each ordinary fault gives the picks of clean data, or a message that names it."""

import numpy as np
import pytest
from obspy import Stream

from picknet.errors import PicknetWarning, SkippedInputWarning
from picknet.picking.picker import Picker
from tests.picking.records import START, TOY_SPEC, ToyPicker, assert_same_picks, recording, seconds, split, without

pytestmark = pytest.mark.filterwarnings("error::picknet.errors.PicknetWarning")


def changed(stream, function):
    stream = stream.copy()
    for trace in stream:
        trace.data = function(trace.data)
    return stream


def relabelled(stream, **codes):
    for trace in stream:
        trace.stats.update(codes)
    return stream


class Recorder(Picker):
    """Keeps what it is given."""

    spec = TOY_SPEC

    def curves(self, waveform):
        self.waveform = waveform
        return {"probability": np.zeros((2, waveform.shape[-1] // 4))}


def picker_input(stream, **options):
    recorder = Recorder()
    recorder.pick(stream, **options)
    return recorder.waveform


@pytest.mark.parametrize(
    "channels",
    [
        "HHZ HH1 HH2",
        "EHZ EH2 EH3",
        "UD NS EW",
        "UD1 NS1 EW1",
        "hhz hhn hhe",
        "Z N E",
        "U N E",
        "HNZ HNR HNT",
        "Z NS EW",
        "U-D N-S E-W",
        "Vert North East",
    ],
)
def test_component_names(channels):
    np.testing.assert_array_equal(picker_input(recording(channels=channels)[::-1]), picker_input(recording()))


@pytest.mark.parametrize(("network", "channels"), [("XX", "DP3 DP1 DP2"), ("BP", "DP1 DP2 DP3")])
def test_the_vertical_among_numbered_channels_is_announced(network, channels):
    with pytest.warns(PicknetWarning, match=f"channel {channels[2]} is taken as the vertical"):
        waveform = picker_input(relabelled(recording(channels=channels), network=network))
    np.testing.assert_array_equal(waveform, picker_input(recording()))


def test_the_vertical_can_be_stated():
    waveform = picker_input(recording(channels="HH2 HH1 HH3"), vertical="2")
    np.testing.assert_array_equal(waveform, picker_input(recording()))


@pytest.mark.parametrize("dead", [np.zeros_like, lambda data: data * 0 + 513, lambda data: data * np.nan])
def test_blank_and_dead_channels_are_a_lone_vertical(dead):
    lone = picker_input(recording(channels="HHZ"))
    with pytest.warns(PicknetWarning, match="HH[NE]: left out where its samples are constant or missing"):
        np.testing.assert_array_equal(picker_input(recording()[:1] + changed(recording()[1:], dead)), lone)
    np.testing.assert_array_equal(picker_input(recording(channels="")), lone)


def test_horizontals_alone(toy):
    assert seconds(toy.pick(recording()[1:]), "S") == pytest.approx(seconds(toy.pick(recording()), "S"))
    vertical_only = ToyPicker()
    vertical_only.spec = TOY_SPEC.model_copy(update={"components": "Z"})
    with pytest.warns(SkippedInputWarning, match="XX.ONE: toy needs a vertical"):
        assert vertical_only.pick(recording()[1:]).empty


def test_hydrophones_and_slow_channels_are_passed_over_and_named():
    others = recording((50,), channels="HDH EDH HDF") + recording(rate_hz=1, channels="LHZ VMZ")
    with pytest.warns(PicknetWarning, match="left out") as caught:
        np.testing.assert_array_equal(picker_input(others + recording()), picker_input(recording()))
    assert all(trace.id in " ".join(str(one.message) for one in caught) for trace in others)


@pytest.mark.parametrize(
    ("stream", "cause"),
    [
        (recording(channels="HDH"), "not a seismometer"),
        (recording(channels="HHU HHV HHW"), "orientation"),
        (recording(rate_hz=1), "1 Hz is outside"),
        (recording(duration_s=0.1, rate_hz=48_000), "48000 Hz is outside"),
        (changed(recording(), np.ones_like), "constant"),
    ],
)
def test_a_station_that_cannot_be_picked_is_named(toy, stream, cause):
    with pytest.warns(SkippedInputWarning, match=f"XX.ONE: .*{cause}"):
        assert toy.pick(stream).empty


@pytest.mark.parametrize(
    "other",
    [
        recording((50,), channels="HNZ HNN HNE"),
        recording((50,), rate_hz=40, channels="BHZ BHN BHE"),
        recording((50,), channels="EHZ"),
        relabelled(recording((50,)), location="10"),
    ],
)
def test_of_several_instruments_one_is_used_and_named(toy, other):
    with pytest.warns(PicknetWarning, match=r"XX.ONE..HH\? is used rather than"):
        assert_same_picks(toy.pick(other + recording()), toy.pick(recording()), 0, 0)


def test_instruments_are_never_mixed():
    with pytest.warns(PicknetWarning, match=r"EH\? is used"):
        waveform = picker_input(recording(channels="EHZ") + recording(channels="HNZ HNN HNE"))
    np.testing.assert_array_equal(waveform, picker_input(recording(channels="EHZ")))


def test_another_instrument_stands_in_while_the_best_has_no_data(toy):
    with pytest.warns(PicknetWarning, match="is used"):
        picks = toy.pick(recording((20,), 45) + recording((20, 70), channels="HNZ HNN HNE"))
    assert picks["channel"].tolist() == ["HHZ", "HHN", "HNZ", "HNN"]


def gap_filled(stream, value):
    def fill(data):
        data = data.astype(float)
        data[4000:4600] = value
        return data

    return changed(stream, fill)


@pytest.mark.parametrize("form", ["masked", "nan", "zeros", "held"])
def test_every_form_of_gap_is_the_same_gap(form):
    stream = changed(recording(), lambda data: data + 50_000)
    forms = {
        "masked": lambda: without(stream, 40, 46).copy().merge(),
        "nan": lambda: gap_filled(stream, np.nan),
        "zeros": lambda: gap_filled(stream, 0),
        "held": lambda: gap_filled(stream, 12345678),
    }
    expected = picker_input(without(stream, 40, 46))
    np.testing.assert_array_equal(picker_input(forms[form]()), expected)
    assert np.isnan(expected).sum() == np.isnan(picker_input(stream)).sum() + 3 * 600


@pytest.mark.parametrize("gap_s", [(40, 40.3), (40, 55), (29.5, 30.1)])
def test_no_pick_lies_on_the_edge_of_a_gap(any_picker, gap_s):
    def zero_fill(data):
        data = data + 1_000_000
        data[round(100 * gap_s[0]) : round(100 * gap_s[1])] = 0
        return data

    picks = any_picker.pick(changed(recording((30, 75)), zero_fill))
    times_s = np.concatenate([seconds(picks, "P"), seconds(picks, "S")])
    assert np.abs(times_s - 75).min() < 0.5
    assert not ((times_s > gap_s[0] - 0.2) & (times_s < gap_s[1] + 0.45)).any()


def test_a_quiet_coarse_channel_has_no_gaps():
    quiet = changed(recording(), lambda data: np.round(data / 90).astype(np.int32))
    assert np.isnan(picker_input(quiet)).sum() == np.isnan(picker_input(recording())).sum()


def test_duplicates_overlaps_and_mixed_types():
    stream = recording()
    late = changed(stream.slice(START + 25), lambda data: data.astype(np.float32))
    messy = late + stream.slice(None, START + 31) + stream.slice(START + 10, START + 20) + late
    np.testing.assert_array_equal(picker_input(messy), picker_input(stream))


@pytest.mark.parametrize("end_s", [60, 120])
def test_a_conflicting_overlap_is_named_and_causes_no_pick(toy, end_s):
    other = changed(recording((), 120, seed=5).slice(START + 50, START + end_s), lambda data: data + 99_999)
    with pytest.warns(PicknetWarning, match="overlapping data disagree at 2024-03-01T10:00:50"):
        assert_same_picks(toy.pick(other + recording()), toy.pick(recording()), 0, 0)


def test_components_that_start_and_end_at_different_times(toy):
    z, n, e = recording((50,))
    ragged = Stream([z.slice(START + 3.21), n.slice(START + 17.5), e.slice(None, START + 70)])
    late = toy.pick(ragged).query("time > '2024-03-01T10:00:20Z'")
    assert_same_picks(late, toy.pick(recording((50,))))


@pytest.mark.parametrize("lost_samples", [0, 1])
def test_two_thousand_fragments_in_an_hour(toy, lost_samples):
    stream = recording((500, 3000), 3600, channels="HHZ")
    fragments = split(stream, 180)
    for fragment in fragments:
        fragment.data = fragment.data[: 180 - lost_samples]
    assert len(fragments) == 2000
    assert_same_picks(toy.pick(Stream(fragments[::-1])), toy.pick(stream))


def test_a_rate_that_changes(toy):
    stream = recording((30, 90), 120).slice(None, START + 59.99) + recording((30, 90), 120, 40).slice(START + 60)
    assert_same_picks(toy.pick(stream), toy.pick(recording((30, 90), 120)), 0.005)


def test_a_clock_that_steps_by_part_of_a_sample_is_followed(toy):
    stream = recording((30, 70))
    stepped = stream.slice(None, START + 49.99) + relabelled(stream.slice(START + 50), starttime=START + 50.004)
    assert seconds(toy.pick(stepped), "P") - seconds(toy.pick(stream), "P") == pytest.approx([0, 0.004], abs=1e-5)


@pytest.mark.parametrize("rate_hz", [100, 250])
@pytest.mark.parametrize(
    "units",
    [
        lambda data: (data * 1e-12).astype(np.float32),
        lambda data: data * ((2**31 - 1) // 4000),
        lambda data: data + (2**31 - 5000),
    ],
)
def test_units_and_offsets(any_picker, units, rate_hz):
    stream = recording(rate_hz=rate_hz)
    assert_same_picks(any_picker.pick(changed(stream, units)), any_picker.pick(stream))


def test_clipping_is_not_taken_for_a_gap(toy):
    clipped = changed(recording(), lambda data: data.clip(-400, 400))
    assert np.isnan(picker_input(clipped)).sum() == np.isnan(picker_input(recording())).sum()
    assert seconds(toy.pick(clipped), "P") == pytest.approx([30.3], abs=0.3)


def test_an_event_in_the_last_seconds(any_picker):
    assert np.abs(seconds(any_picker.pick(recording((88,))), "P") - 88).min() < 0.4


@pytest.mark.parametrize(
    ("channels", "guess", "vertical"),
    [
        ("HH0 HH1 HH2", "0 is taken as the vertical", "0"),
        ("0 1 2", "0 is taken as the vertical", "0"),
        ("EHV EHN EHE", "V is taken as the vertical", "V"),
        ("SBZ SBN SBE", "taken for a seismometer", "SBZ"),
        ("HHZ HHA HHB", "[AB] is taken as a horizontal", "HHZ"),
        ("HHZ HHU HHV", "[UV] is taken as a horizontal", "HHZ"),
    ],
)
def test_a_doubtful_name_is_guessed_aloud_unless_it_is_stated(channels, guess, vertical):
    stream, expected = recording(channels=channels), picker_input(recording())
    with pytest.warns(PicknetWarning, match=guess):
        np.testing.assert_array_equal(picker_input(stream), expected)
    np.testing.assert_array_equal(picker_input(stream, vertical=vertical), expected)


@pytest.mark.parametrize(
    ("channels", "vertical"), [("HDH", "HDH"), ("HHC HHA HHB", "c"), ("HH6 HH4 HH5", "6"), ("HHZ HHN HHE", "1")]
)
def test_the_user_can_overrule_a_name(channels, vertical):
    plain = " ".join(["HHZ", "HHN", "HHE"][: len(channels.split())])
    waveform = picker_input(recording(channels=channels), vertical=vertical)
    np.testing.assert_array_equal(waveform, picker_input(recording(channels=plain)))


def test_blanks_around_a_name_do_not_count():
    np.testing.assert_array_equal(
        picker_input(relabelled(recording(channels="Z"), channel=" BZ")), picker_input(recording(channels="BHZ"))
    )


@pytest.mark.parametrize("others", ["HH1 HH2", "HHU HHV HHW", "HHR HHT", "HH7"])
def test_each_spare_channel_is_named_once(others):
    with pytest.warns(PicknetWarning) as caught:
        waveform = picker_input(recording() + recording(channels=others, seed=3))
    np.testing.assert_array_equal(waveform, picker_input(recording()))
    assert [str(one.message).split(": left out")[0] for one in caught] == [f"XX.ONE..{one}" for one in others.split()]


def spiked(stream):
    stream[0].data[2900] = 2**23 - 1
    return stream


def test_a_spike_is_mended_and_named(toy):
    with pytest.warns(PicknetWarning, match="XX.ONE..HHZ: has spikes"):
        assert_same_picks(toy.pick(spiked(recording())), toy.pick(recording()))


def test_a_gap_filled_with_a_line_is_a_gap():
    holed = without(recording(), 40, 46)
    waveform = picker_input(holed.copy().merge(fill_value="interpolate"))
    assert np.isnan(waveform[0]).sum() == pytest.approx(np.isnan(picker_input(holed)[0]).sum(), abs=4)
