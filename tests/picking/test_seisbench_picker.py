"""SeisBench's models, with weights that are made and saved here."""

import pickle
import sys

import numpy as np
import obspy
import pytest

from picknet.archive.pick import pick
from picknet.errors import PicknetError
from picknet.picking.models import load_picker
from picknet.picking.peaks import find_peaks
from picknet.picking.seisbench_picker import one_peak_per_trigger


@pytest.fixture
def models(tmp_path, monkeypatch):
    # Importing SeisBench writes its settings file.
    monkeypatch.setenv("SEISBENCH_CACHE_ROOT", str(tmp_path / "cache"))
    models = pytest.importorskip("seisbench.models")
    monkeypatch.setattr("seisbench.cache_root", tmp_path / "cache")
    monkeypatch.setattr("seisbench.cache_model_root", tmp_path / "cache" / "models" / "v3")

    def offline(name):
        raise ConnectionError("offline")

    monkeypatch.setattr(models.SeisBenchModel, "from_pretrained", staticmethod(offline))
    monkeypatch.chdir(tmp_path)
    pytest.importorskip("torch").manual_seed(0)
    return models


def recording(duration_s=50):
    data = np.random.default_rng(0).standard_normal((3, 100 * duration_s)).astype(np.float32)
    data += 1000 + 3 * np.cos(np.arange(data.shape[1]) / 100, dtype=np.float32)
    data[:, 2000:2200] *= 20
    data[:, 3300:3400] *= 30
    header = {"station": "A", "sampling_rate": 100, "starttime": obspy.UTCDateTime(2024, 1, 1, 0, 5)}
    return obspy.Stream([obspy.Trace(row, {**header, "channel": f"HH{c}"}) for row, c in zip(data, "ZNE", strict=True)])


def responsive(model):
    """Untrained networks give flat curves until their batch statistics have seen some data."""
    import torch

    for module in model.modules():
        if isinstance(module, torch.nn.BatchNorm1d):
            module.momentum = 1.0
    with torch.no_grad():
        model.train()(torch.randn(4, 3, model.in_samples))
    return model.eval()


@pytest.mark.parametrize(("name", "options"), [("PhaseNet", {"component_order": "ENZ"}), ("GPD", {"phases": "PSN"})])
def test_curves_and_picks_are_those_of_seisbench(models, name, options):
    model, stream = responsive(getattr(models, name)(**options)), recording()
    model.default_args |= {"stride": 100} if name == "GPD" else {"blinding": [100, 100]}
    theirs = model.annotate(stream).select(channel="*_P")[0]
    model.default_args["P_threshold"] = threshold = round(0.98 * float(theirs.data.max()), 3)
    model.save("mine")
    picker = load_picker(f"seisbench:{name}/mine")
    ours = picker.annotate(stream).select(channel="P")[0]
    assert theirs.data.std() > 0.01 and picker.spec.thresholds["P"] == threshold
    at_their_times = np.interp(theirs.times("timestamp"), ours.times("timestamp"), ours.data)
    assert np.abs(at_their_times - theirs.data).max() < 0.005
    expected = [found.peak_time.timestamp for found in model.classify(stream).picks if found.phase == "P"]
    picks = picker.pick(stream).query("phase == 'P'")
    assert expected and [time.timestamp() for time in picks["time"]] == pytest.approx(expected, abs=0.011)


def test_a_name_is_the_latest_version_in_the_cache_and_workers_agree(models, tmp_path):
    cache = tmp_path / "cache" / "models" / "v3" / "phasenet"
    cache.mkdir(parents=True)
    for version in ("2", "10"):
        responsive(models.PhaseNet()).save(cache / "local", version_str=version)
    picker = load_picker("seisbench:phasenet/local")
    assert (picker.path.name, picker.spec.name) == ("local.pt.v10", "seisbench:PhaseNet/local")
    assert load_picker(f"seisbench:PhaseNet/{cache}/local.json.v2").fingerprint() != picker.fingerprint()
    short = recording(25)
    short.write("a.mseed")
    picks = pick("a.mseed", picker, workers=2)
    assert len(picks) and picks.equals(picker.pick(short))


def test_a_class_that_refuses_its_own_saved_arguments_still_loads(models):
    models.VariableLengthPhaseNet().save("mine")
    assert load_picker("seisbench:VariableLengthPhaseNet/mine").spec.phases == ("P", "S")


class Payload:
    def __reduce__(self):
        return open, ("ran", "w")


def test_mistakes_are_named_and_no_object_is_unpickled(models, tmp_path):
    import torch

    for stem in ("net", "object"):
        models.PhaseNet().save(stem)
    torch.save(Payload(), "object.pt", pickle_module=pickle)
    models.PhaseNet(phases="XYN").save("mute")
    causes = {
        "PhaseNet": "expected seisbench:CLASS/WEIGHTS",
        "Other/net": "no such model of waveforms.*PhaseNet",
        "PhaseNet/runs/net": "no such weights",
        "PhaseNet/unknown": "could not fetch.*offline",
        "GPD/net": "cannot be run as a GPD picker",
        "PhaseNet/mute": "no curve of P or S",
        "PhaseNet/object.pt": "more than tensors",
    }
    for name, cause in causes.items():
        with pytest.raises(PicknetError, match=cause):
            load_picker(f"seisbench:{name}")
    assert not (tmp_path / "ran").exists()


def test_without_seisbench_the_install_line_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "seisbench", None)
    with pytest.raises(PicknetError, match="pip install seisbench"):
        load_picker("seisbench:PhaseNet/original")


def test_a_trigger_with_two_summits_is_one_pick():
    curve = np.interp(np.arange(1000), [100, 200, 300, 400, 500, 600, 700], [0, 0.5, 0.2, 0.9, 0.1, 0.4, 0])
    peaks, _ = find_peaks(one_peak_per_trigger(curve.astype(np.float32), 0.15), curve >= 0.3, 50)
    assert peaks.tolist() == [400, 600]
