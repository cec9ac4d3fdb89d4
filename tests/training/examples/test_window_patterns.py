import numpy as np
import pytest
import torch

from picknet.dataset.record import Label
from picknet.networks.sample_window import SampleWindow
from picknet.signal.window import WindowSettings
from picknet.training.examples.merged_records import merge_records
from picknet.training.examples.window_patterns import PatternSettings, draw_patterns
from tests.dataset.generated import make_record, quake_data, small_dataset, write_records

WINDOW = SampleWindow(WindowSettings(amplitude="absolute"))
VARIED = {"stretch": 1.5, "noisy_share": 0.5, "spike_share": 0.2, "rise_share": 0.5}


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return small_dataset(tmp_path_factory.mktemp("patterns") / "data", events=10, stations=2, noise=5)


def merged_of(dataset, split="train", max_records=100):
    return merge_records([dataset], split, WINDOW.settings, max_records=max_records, seed=0)


def draw(merged, seed=0, **settings):
    return draw_patterns(merged, WINDOW, PatternSettings(**settings), np.random.default_rng(seed))


def test_merged_records_hold_one_split_and_a_bounded_number_of_records(dataset):
    assert [len(merged_of(dataset, split).onsets) for split in ("train", "dev")] == [12, 4]
    assert np.isnan(merged_of(dataset, max_records=5).data).sum() == 5 + 1


def test_the_thesis_s_set_is_onsets_against_noise(dataset):
    inputs, targets = draw(merged_of(dataset))
    assert set(targets.tolist()) == {0, 1}
    assert targets.sum() == 848
    gains = inputs[:, 60:].mean(dim=1) / inputs[:, :60].mean(dim=1)
    assert gains[targets == 1].min() > 2 > gains[targets == 0].max()


def test_targets_fall_with_the_distance_of_the_onset_from_the_pick(tmp_path):
    data = np.full((3, 1800), 1.0, np.float32) * (-1) ** np.arange(1800, dtype=np.float32)
    data[:, 900:] *= 50
    merged = merged_of(write_records(tmp_path / "data", [make_record(data, [Label("a", "P", 900)], rate_hz=60.0)]))
    inputs, targets = draw(merged, aligned=5, off_centre=300, noise=0, target_width_s=0.1)
    onsets = (inputs > 0.5).int().argmax(dim=1)
    near = (onsets - 60).abs() < 30
    assert len(onsets[near].unique()) > 40
    torch.testing.assert_close(targets[near], torch.exp(-0.5 * ((onsets[near] - 60) / 6) ** 2), atol=1e-5, rtol=0)


def test_varied_windows_keep_their_onset_and_follow_the_seed(dataset):
    merged = merged_of(dataset)
    samples = merged.data.copy()
    first, again, other = (draw(merged, seed, coda=300, **VARIED) for seed in (0, 0, 1))
    mean_onset = first.inputs[first.targets == 1].mean(dim=0)
    assert mean_onset[:59].max() < 0.15 < 0.4 < mean_onset[62]
    assert first.inputs.isfinite().all()
    assert torch.equal(first.inputs, again.inputs)
    assert not torch.equal(first.targets[:100], other.targets[:100])
    np.testing.assert_array_equal(merged.data, samples)


def test_an_unlabelled_onset_is_never_taught_as_a_negative(tmp_path):
    data = quake_data(np.random.default_rng(0), p_s=10, s_s=14)
    merged = merged_of(write_records(tmp_path / "data", [make_record(data, [Label("a", "S", 1400)])]))
    assert len(merged.onsets) == len(merged.coda.ordinary) == len(merged.noise.ordinary) == 0


def two_phase_patterns(tmp_path, data, labels, **settings):
    window = SampleWindow(WindowSettings(phase="PS", components="ZNE", amplitude="absolute"))
    dataset = write_records(tmp_path / "data", [make_record(*record) for record in zip(data, labels, strict=True)])
    merged = merge_records([dataset], "train", window.settings, max_records=10, seed=0)
    inputs, targets = draw_patterns(merged, window, PatternSettings(**settings), np.random.default_rng(0))
    return merged, inputs.unflatten(1, (3, 120)), targets


def test_each_phase_has_its_own_target_and_components_are_dropped_as_asked(tmp_path):
    data, labels = quake_data(np.random.default_rng(0), p_s=10, s_s=14), [Label("a", "Pg", 1000), Label("a", "S", 1400)]
    shares = {"lone_vertical_share": 0.3, "no_vertical_share": 0.1}
    _, inputs, targets = two_phase_patterns(tmp_path, [data], [labels], noise=0, **shares)
    assert targets.sum(dim=0).tolist() == [424, 424]
    live = inputs.any(dim=2)
    np.testing.assert_allclose(1 - live.float().mean(dim=0), [0.1, 0.3, 0.3], atol=0.04)
    after = inputs[live.all(dim=1), :, 60:].mean(dim=2)
    assert torch.equal(after[:, 0] > after[:, 1], targets[live.all(dim=1), 0] == 1)


def test_added_noise_gives_a_lone_vertical_no_horizontals_and_an_unlabelled_s_is_no_negative(tmp_path):
    full = quake_data(np.random.default_rng(0), p_s=10, s_s=14)
    data, labels = [full * np.float32([[1], [0], [0]]), full[:, :900]], [[Label("a", "P", 1000)], []]
    merged, inputs, targets = two_phase_patterns(tmp_path, data, labels, noisy_share=1)
    assert not inputs[targets[:, 0] == 1, 1:].any()
    assert inputs[targets[:, 0] == 0, 1:].any()
    assert not len(merged.coda.ordinary)
