import json

import numpy as np
import pandas as pd
import pytest

from picknet.dataset.record import Label
from picknet.errors import PicknetError, SkippedInputWarning, UsageError
from picknet.training.examples.windows_file import write_windows
from tests.dataset.generated import make_record, quake_data, small_dataset, write_records


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return small_dataset(tmp_path_factory.mktemp("windows") / "data", events=5, stations=2, noise=3)


def quake(labels, *, gap=None):
    data = quake_data(np.random.default_rng(0), p_s=10, s_s=14)
    if gap:
        data[:, gap] = np.nan
    return make_record(data, labels)


def test_default_windows_have_the_onset_on_sample_60_and_noise_beside_them(dataset, tmp_path):
    table = write_windows(dataset, tmp_path / "windows.npz")
    stored = np.load(tmp_path / "windows.npz")
    windows, onset = stored["windows"], stored["label"] == 1
    assert windows.shape == (10 + 13, 1, 120)
    assert onset.sum() == 10
    np.testing.assert_allclose(np.abs(windows).max(axis=(1, 2)), 1, rtol=1e-6)
    mean_amplitude = np.abs(windows[onset, 0]).mean(axis=0)
    assert np.flatnonzero(mean_amplitude > 0.3)[0] == 61
    assert np.abs(windows[~onset]).mean() > 0.2

    labels = dataset.labels().query("phase == 'P'")
    lags = table["time"][onset].to_numpy() - labels["time"].to_numpy()
    assert np.abs(lags).max() <= pd.Timedelta(seconds=1 / 120)
    assert stored["split"][onset].tolist() == labels["split"].tolist()
    assert json.loads(stored["settings"].item())["rate_hz"] == 60
    assert all(stored[name].dtype != object for name in stored)


@pytest.mark.parametrize(
    ("settings", "shape", "rate_hz"),
    [
        ({"decimation": 10}, (1, 12), 6),
        ({"decimation": 20}, (1, 6), 3),
        ({"length_s": 4, "rate_hz": 100, "components": "ZNE", "phase": "S"}, (3, 400), 100),
    ],
)
def test_settings_change_the_shape(dataset, tmp_path, settings, shape, rate_hz):
    write_windows(dataset, tmp_path / "windows.npz", **settings)
    stored = np.load(tmp_path / "windows.npz")
    assert (stored["windows"].shape[1:], stored["rate_hz"], stored["pick_index"]) == (shape, rate_hz, shape[1] // 2)


@pytest.mark.filterwarnings("ignore:.*no noise windows")
@pytest.mark.parametrize("rate_hz", [20, 40, 100, 250, 500])
def test_resampling_does_not_move_an_onset(tmp_path, rate_hz):
    """A pulse has an exact centre at every rate, which a sharp onset has not; any delay would move both alike."""
    times_s = np.arange(12 * rate_hz) / rate_hz
    records = []
    for number, centre_s in enumerate(6 + np.arange(25) / 25 / 60 + np.arange(25) / 60):
        data = np.zeros((3, len(times_s)), np.float32)
        data[0] = np.exp(-0.5 * ((times_s - centre_s) / 0.08) ** 2)
        records.append(make_record(data, [Label(f"ev{number}", "P", centre_s * rate_hz)], rate_hz=rate_hz))
    write_windows(write_records(tmp_path / "data", records), tmp_path / "windows.npz", highpass_hz=0.001)
    stored = np.load(tmp_path / "windows.npz")
    energy = stored["windows"][stored["label"] == 1, 0] ** 2
    errors_samples = energy @ np.arange(120) / energy.sum(axis=1) - 60
    assert abs(errors_samples.mean()) < 0.03
    assert np.abs(errors_samples).max() < 0.52


@pytest.mark.parametrize(("phase", "events"), [("P", ["a", "b"]), ("Pn", ["b"]), ("S", ["a"])])
def test_the_phase_chooses_the_labels(tmp_path, phase, events):
    records = [quake([Label("a", "Pg", 1000), Label("a", "Sg", 1400)]), quake([Label("b", "Pn", 1000)])]
    table = write_windows(write_records(tmp_path / "data", records), tmp_path / "windows.npz", phase=phase)
    assert table.query("label == 1")["event_id"].tolist() == events


def test_labels_without_a_whole_window_are_reported(tmp_path):
    records = [quake([Label("a", "P", 1000)]), quake([Label("b", "P", 30)]), quake([Label("c", "P", 1000)], gap=950)]
    with pytest.warns(SkippedInputWarning) as skips:
        table = write_windows(write_records(tmp_path / "data", records), tmp_path / "windows.npz")
    assert table.query("label == 1")["event_id"].tolist() == ["a"]
    assert ["past the end" in str(skips[0].message), "gap" in str(skips[1].message)] == [True, True]


def test_refusals_write_nothing(dataset, tmp_path):
    with pytest.raises(UsageError, match=r"\.npz"):
        write_windows(dataset, tmp_path / "windows.csv")
    with pytest.raises(UsageError, match="decimation must divide"):
        write_windows(dataset, tmp_path / "windows.npz", decimation=7)
    with pytest.raises(PicknetError, match="no Pn label"):
        write_windows(dataset, tmp_path / "windows.npz", phase="Pn")
    assert not list(tmp_path.iterdir())
