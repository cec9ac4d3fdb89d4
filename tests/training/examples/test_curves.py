import numpy as np
import pytest

from picknet.dataset.record import Label
from picknet.errors import PicknetError
from picknet.picking.spec import ScanLayout
from picknet.training.examples import augment
from picknet.training.examples.curves import FAR_S, NO_AUGMENTATION, Augmentation, draw_example, targets
from picknet.training.examples.excerpts import Arrivals, Excerpt, ExcerptSource, SourceSettings
from tests.dataset.generated import make_record, quake_data, small_dataset, write_records

LAYOUT = ScanLayout(
    rate_hz=100,
    components="ZNE",
    highpass_hz=1,
    phases=("P", "S"),
    output_step_samples=8,
    context_before_s=1,
    context_after_s=1,
)
TIME_S = np.arange(500) * 0.08


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return small_dataset(tmp_path_factory.mktemp("examples") / "set", events=6, stations=1, noise=4)


def label_times_s(example, phase):
    near = np.abs(example.offset_s[phase]) <= 0.05
    return np.unique((np.flatnonzero(near) * 0.08 + example.offset_s[phase, near]).round(3))


@pytest.mark.parametrize("rate_hz", [50.0, 100.0, 250.0])
@pytest.mark.parametrize("change", ["stretched", "prolonged", "filtered", "lower_rate", "cut", "clipped"])
def test_labels_stay_on_their_onsets(tmp_path, rate_hz, change):
    rng = np.random.default_rng(0)
    data = quake_data(rng, p_s=10, s_s=17, rate_hz=rate_hz, amplitude=1e4)
    labels = [Label("a", "P", 10 * rate_hz), Label("a", "S", 17 * rate_hz)]
    source = ExcerptSource(
        [write_records(tmp_path / "set", [make_record(data, labels, rate_hz=rate_hz)])], "train", LAYOUT, {}
    )
    shares = NO_AUGMENTATION.model_copy(update={change: 1.0})
    checked = 0
    for _ in range(12):
        example = draw_example(source, 4096, shares, rng)
        p_s, s_s = label_times_s(example, 0), label_times_s(example, 1)
        if len(p_s) and len(s_s):
            vertical, horizontal = np.abs(np.nan_to_num(example.waveform[0])), np.hypot(*example.waveform[1:])
            assert np.argmax(vertical > 0.15 * vertical.max()) / 100 == pytest.approx(p_s[0], abs=0.08)
            after_p = int(50 * (p_s[0] + s_s[0]))
            loud = horizontal[after_p:] > 0.2 * np.nanmax(horizontal)
            assert (after_p + loud.argmax()) / 100 == pytest.approx(s_s[0], abs=0.1)
            checked += 1
    assert checked >= 6


def test_examples_are_reproducible_with_or_without_the_cache_and_never_infinite(dataset):
    def draw(cache_mb):
        source, rng = ExcerptSource([dataset], "train", LAYOUT, {}, cache_mb), np.random.default_rng(1)
        return np.array([draw_example(source, 2560, Augmentation(), rng).waveform for _ in range(150)])

    waveforms = draw(0)
    np.testing.assert_array_equal(waveforms, draw(100))
    assert not np.isinf(waveforms).any()
    assert 0.1 < np.mean([not np.nan_to_num(each[1:]).any() for each in waveforms]) < 0.4


def test_the_cache_keeps_to_its_size(dataset):
    source, rng = ExcerptSource([dataset], "train", LAYOUT, {}, cache_mb=0.2), np.random.default_rng(0)
    for _ in range(60):
        source.earthquake(2560, (0.5, 2.0), rng)
    assert 0 < sum(record.data.nbytes for record in source._cache.values()) <= 200_000


def test_a_source_with_no_weight_is_never_drawn(dataset):
    with pytest.raises(PicknetError, match="no labels in the train split"):
        ExcerptSource([dataset], "train", LAYOUT, {dataset.name: SourceSettings(weight=0)})


def targets_of(*events, has_data=None):
    has_data = np.ones(4000, bool) if has_data is None else has_data
    return targets(Excerpt(np.ones((3, 4000)), has_data, [Arrivals(*event) for event in events]), LAYOUT)


def test_offsets_point_to_the_nearest_label_of_each_phase():
    offset_s, weight, stage = targets_of((1003, 1500), (2500, 2700))
    np.testing.assert_allclose(TIME_S + offset_s[0], np.where(TIME_S < 17.515, 10.03, 25.0), atol=1e-4)
    assert (weight[:, (TIME_S > 8) & (TIME_S < 19)] == 1).all()
    assert (weight[:, TIME_S < 6] < 1).all()
    assert stage[0, TIME_S < 20].sum() * 0.08 == pytest.approx(4.97, abs=0.08)


def test_an_unlabelled_phase_is_not_taught_as_absent():
    _, weight, _ = targets_of((1000, np.nan))
    assert not weight[1, TIME_S > 10.01].any()
    assert weight[0].all()
    assert weight[1, TIME_S < 9.9].all()
    _, weight, _ = targets_of((np.nan, 2000))
    assert not weight[0, TIME_S < 19.9].any()
    assert weight[1].all()


def test_a_label_in_a_gap_is_dropped():
    offset_s, _, _ = targets_of((1000, 2000), has_data=np.abs(np.arange(4000) - 1000) > 50)
    assert (offset_s[0] == FAR_S).all()
    assert np.abs(offset_s[1]).min() < 0.05


def test_prolonging_keeps_the_level_and_both_ends():
    data = np.random.default_rng(0).standard_normal((3, 3000)).astype(np.float32)
    longer = augment.prolong(data, 1000, 1800, 1200, 40, np.random.default_rng(1))
    np.testing.assert_array_equal(longer[:, :1000], data[:, :1000])
    np.testing.assert_array_equal(longer[:, 3000:], data[:, 1800:])
    np.testing.assert_allclose(longer[:, 1000:3000].reshape(3, -1, 100).std(axis=(0, 2)), 1, atol=0.25)


def test_bursts_leave_absent_components_and_most_of_a_long_record_alone():
    data = np.random.default_rng(0).standard_normal((3, 20_000)).astype(np.float32)
    data[1] = 0
    for seed in range(10):
        added = augment.add_bursts(data, np.random.default_rng(seed), 100) - data
        assert not added[1].any()
        assert 0 < np.mean(added[0] != 0) < 0.35


def test_an_unfinished_example_ends_just_after_a_label_or_some_other_rise(dataset):
    source, rng = ExcerptSource([dataset], "train", LAYOUT, {}), np.random.default_rng(0)
    waits_s = []
    for _ in range(40):
        example = draw_example(source, 4096, NO_AUGMENTATION.model_copy(update={"unfinished": 1.0}), rng)
        end_s = np.flatnonzero(np.isfinite(example.waveform[0]))[-1] / 100
        waits_s.append(end_s - max([-FAR_S, *label_times_s(example, 0), *label_times_s(example, 1)]))
    assert min(waits_s) >= 0
    assert np.mean(np.array(waits_s) <= 3) > 0.7
    noise = NO_AUGMENTATION.model_copy(update={"unfinished": 1.0, "noise_only": 1.0})
    assert np.mean([np.isnan(draw_example(source, 4096, noise, rng).waveform[0, -1]) for _ in range(20)]) > 0.7


def test_an_overlapping_p_is_labelled_on_its_onset_and_keeps_three_components(tmp_path):
    rng = np.random.default_rng(0)
    record = make_record(quake_data(rng, p_s=10, s_s=17, amplitude=1e4), [Label("a", "P", 1000), Label("a", "S", 1700)])
    source = ExcerptSource([write_records(tmp_path / "set", [record])], "train", LAYOUT, {})
    shares = NO_AUGMENTATION.model_copy(update={"overlapped": 1.0, "vertical_only": 1.0})
    examples = [draw_example(source, 4096, shares, rng) for _ in range(20)]
    overlapped = [example for example in examples if len(label_times_s(example, 0)) == 2]
    assert len(overlapped) >= 12
    for example in overlapped:
        first_s, second_s = label_times_s(example, 0)
        assert 0.75 < second_s - first_s < 6.75
        vertical, onset = example.waveform[0], round(100 * second_s)
        assert augment.rms(vertical[onset : onset + 30]) > 1.3 * augment.rms(vertical[onset - 30 : onset])
        assert np.nan_to_num(example.waveform[1:]).any()


def test_gusts_make_steady_noise_unsteady_without_any_step():
    rng = np.random.default_rng(0)
    levels = np.array([augment.gust(np.ones((3, 4000), np.float32), rng, 100)[0] for _ in range(10)])
    assert np.median(levels.max(axis=1) / levels.min(axis=1)) > 5
    assert np.abs(np.diff(np.log(levels))).max() < 0.15


def test_scattering_puts_nothing_before_the_onset_or_on_an_absent_component():
    data = np.zeros((3, 2000), np.float32)
    data[0, 1000] = 1
    blurred = augment.scatter(data, np.random.default_rng(0), 100)
    assert np.abs(blurred[0, :1000]).max() < 1e-5 < np.abs(blurred[0, 1010:1030]).max()
    assert not blurred[1:].any()


def test_a_steeper_ray_puts_the_p_on_the_vertical_and_adds_no_step_at_the_s():
    gains = augment.steepen(np.ones((3, 1000), np.float32), 200, 600, np.random.default_rng(0), 100)
    assert gains[0, 200] >= 1.2 * gains[1, 200]
    assert gains[0, 800] <= gains[1, 800] == 1
    assert np.abs(np.diff(gains)).max() < 0.04


def test_a_lower_corner_keeps_the_onset_and_weakens_the_high_frequencies():
    pulse = np.zeros((3, 1000), np.float32)
    pulse[:, 300] = 1
    lowered = augment.lower_corner(pulse, np.random.default_rng(0), 100)[0]
    spectrum = np.abs(np.fft.rfft(lowered))
    assert np.flatnonzero(lowered)[0] == 300
    assert spectrum[300] < 0.5 * spectrum[5]
