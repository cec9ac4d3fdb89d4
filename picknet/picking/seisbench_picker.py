"""A picker that runs one of SeisBench's models. SeisBench and torch are imported only when one is loaded."""

import hashlib
import json
import os
import pickle
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from obspy import Stream, Trace

from picknet.diagnostics import warn
from picknet.errors import PicknetError, UsageError
from picknet.io.text.phases import phase_family
from picknet.picking.picker import Picker
from picknet.picking.spec import PickerSpec
from picknet.signal.conditioning import true_runs

_FILE_ENDING = re.compile(r"\.(?:pt|json)(\.v[\w.]+)?$")
# These models filter for themselves, if at all, so the engine's filter is set very low and then undone.
_HIGHPASS_HZ = 0.001
_USUAL_THRESHOLD = 0.3
# Enough for single precision to tell neighbours apart, and too little to move a pick.
_SLOPE_PER_SAMPLE = 2e-7
_MODEL_FAULTS = (ArithmeticError, AssertionError, AttributeError, LookupError, RuntimeError, TypeError, ValueError)


class _Files(NamedTuple):
    class_name: str
    weights: Path
    settings: Path
    digest: str


class SeisBenchPicker(Picker):
    """Its curves are those of the model's own `annotate`, with the filter, overlap and thresholds saved beside it."""

    def __init__(self, name: str) -> None:
        """`name` is seisbench:CLASS/WEIGHTS, where WEIGHTS is a path or one of SeisBench's names."""
        class_name, _, weights = name.partition(":")[2].partition("/")
        if not (class_name and weights):
            raise UsageError(f"{name}: expected seisbench:CLASS/WEIGHTS, such as seisbench:PhaseNet/original")
        if find_spec("seisbench") is None:
            raise PicknetError(f"{name}: this needs SeisBench; run: pip install seisbench")
        self._files = _find_files(_model_class(class_name), weights)
        self.path = self._files.weights
        try:
            self.spec = _describe(_load(self._files), _FILE_ENDING.sub("", self.path.name))
        except _MODEL_FAULTS as error:
            cause = " ".join(str(error).split())[:200]
            raise PicknetError(f"{self.path}: cannot be run as a {class_name} picker ({cause})") from None
        self._trigger_levels = [self.spec.thresholds[phase] / 2 for phase in self.spec.phases]

    def curves(self, waveform: np.ndarray) -> dict[str, np.ndarray]:
        model = _load(self._files)
        probability = np.zeros((len(self.spec.phases), waveform.shape[1]), np.float32)
        for first, stop in true_runs(np.isfinite(waveform[0])):
            for phase, curve in _annotate(model, _unfiltered(waveform[:, first:stop], model.sampling_rate)).items():
                probability[self.spec.phases.index(phase), first:stop] = curve
        timing = np.stack(list(map(one_peak_per_trigger, probability, self._trigger_levels)))
        return {"probability": probability, "timing": timing}

    def fingerprint(self) -> str:
        return hashlib.sha256((self._files.digest + super().fingerprint()).encode()).hexdigest()


def one_peak_per_trigger(curve: np.ndarray, level: float) -> np.ndarray:
    """The curve with its dips filled wherever it stays above `level`, since SeisBench picks once in such a stretch."""
    filled = curve.astype(np.float64)
    for first, stop in true_runs(curve > level):
        top = first + int(curve[first:stop].argmax())
        for flank in (filled[first : top + 1], filled[top:stop][::-1]):
            flank[:] = np.maximum.accumulate(flank) - _SLOPE_PER_SAMPLE * np.arange(len(flank))[::-1]
    return filled.astype(np.float32)


def _unfiltered(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    """Invert the second-order Butterworth high-pass, whose slow drift would change how each window is normalised."""
    step = 2 * np.pi * _HIGHPASS_HZ / rate_hz
    once = step * (np.cumsum(samples, axis=1, dtype=np.float64) - samples / 2)
    twice = step * (np.cumsum(once, axis=1) - once / 2)
    return samples + np.sqrt(2) * once + twice


def _model_class(name: str) -> Any:
    import seisbench.models

    classes = {
        key.lower(): kind
        for key, kind in vars(seisbench.models).items()
        if isinstance(kind, type) and issubclass(kind, seisbench.models.WaveformModel) and key != "WaveformModel"
    }
    if name.lower() not in classes:
        names = ", ".join(sorted(kind.__name__ for kind in classes.values()))
        raise PicknetError(f"seisbench:{name}: SeisBench has no such model of waveforms; it has {names}")
    return classes[name.lower()]


def _find_files(model_class: Any, weights: str) -> _Files:
    """A file at that path, or else those of that name in SeisBench's cache, which SeisBench fills if it must."""
    import seisbench

    cached = Path(seisbench.cache_model_root, model_class.__name__.lower(), weights)
    is_name = Path(weights).name == weights
    found = _saved_pair(Path(weights).expanduser()) or (_saved_pair(cached) if is_name else None)
    if not found and is_name and not _FILE_ENDING.search(weights) and not Path(f"{weights}.pt").exists():
        _download(model_class, weights)
        found = _saved_pair(cached)
    if not found:
        stem = _FILE_ENDING.sub("", weights)
        raise PicknetError(f"{weights}: no such weights; SeisBench's `save` writes both {stem}.pt and {stem}.json")
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in found)).hexdigest()
    return _Files(model_class.__name__, found[0].absolute(), found[1].absolute(), digest)


def _saved_pair(path: Path) -> tuple[Path, Path] | None:
    """The weights and their settings, given either file or their common stem. Of several versions, the latest."""
    ending = _FILE_ENDING.search(path.name)
    stem = _FILE_ENDING.sub("", path.name)
    versions = [ending[1] or ""] if ending else [""]
    if not ending and path.parent.is_dir():
        names = (file.name for file in path.parent.iterdir() if file.name.startswith(f"{stem}.pt.v"))
        numbered = (name.removeprefix(f"{stem}.pt") for name in names)
        versions += sorted(numbered, key=lambda text: list(map(int, re.findall(r"\d+", text))), reverse=True)
    pairs = ((path.parent / f"{stem}.pt{version}", path.parent / f"{stem}.json{version}") for version in versions)
    return next((pair for pair in pairs if all(map(Path.is_file, pair))), None)


def _download(model_class: Any, name: str) -> None:
    saved = dict(os.environ)
    # SeisBench loads what it has fetched, and must read no more than tensors from it.
    os.environ.pop("TORCH_FORCE_NO_WEIGHTS_ONLY_LOAD", None)
    os.environ["TORCH_FORCE_WEIGHTS_ONLY_LOAD"] = "1"
    try:
        model_class.from_pretrained(name)
    except (OSError, pickle.UnpicklingError, *_MODEL_FAULTS) as error:
        known = ", ".join(model_class.list_pretrained(remote=False)) or "none"
        raise PicknetError(
            f"{name}: is no file, and SeisBench could not fetch {model_class.__name__} weights of that name "
            f"({str(error)[:200]}); its cache holds {known}"
        ) from None
    finally:
        del os.environ["TORCH_FORCE_WEIGHTS_ONLY_LOAD"]
        os.environ.update(saved)


@lru_cache(maxsize=8)
def _load(files: _Files) -> Any:
    """Once in each process, so that a task carries only the files' names."""
    import torch

    try:
        tensors = torch.load(files.weights, map_location="cpu", weights_only=True)
    except (OSError, EOFError, pickle.UnpicklingError, *_MODEL_FAULTS):
        raise PicknetError(
            f"{files.weights}: unreadable, or holds more than tensors, which is never loaded; "
            "write it again with SeisBench's `save`"
        ) from None
    settings = json.loads(files.settings.read_text(encoding="utf-8"))
    with _one_thread():
        model = _construct(_model_class(files.class_name), settings.get("model_args", {}))
        model.default_args.update(settings.get("default_args") or {})
        model.load_state_dict(tensors)
    return model.eval()


def _construct(model_class: Any, arguments: dict[str, Any]) -> Any:
    """Some classes save arguments that they refuse to be given. One is left out if the model has its value anyway."""
    try:
        return model_class(**arguments)
    except TypeError as error:
        refused = re.search(r"keyword argument '(\w+)'", str(error))
        if not refused or refused[1] not in arguments:
            raise
        model = _construct(model_class, {name: value for name, value in arguments.items() if name != refused[1]})
        if json.dumps(model.get_model_args().get(refused[1])) != json.dumps(arguments[refused[1]]):
            raise
        return model


@contextmanager
def _one_thread() -> Iterator[None]:
    """Work is shared out between forked processes, in which torch's pool of threads would hang."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _setting(model: Any, name: str, default: Any) -> Any:
    """What `classify` would use: the value saved with the weights, or else the class's."""
    of_class = getattr(model, "_annotate_args", {})
    keys = (name, re.sub(r".*_threshold", "*_threshold", name))
    return model.default_args.get(name, next((of_class[key][1] for key in keys if key in of_class), default))


def _describe(model: Any, weights_name: str) -> PickerSpec:
    name, order = f"seisbench:{type(model).__name__}/{weights_name}", model.component_order or "Z"
    components: Literal["Z", "ZNE"] = "Z" if set(order) == {"Z"} else "ZNE"
    trial = np.random.default_rng(0).standard_normal((len(components), 3 * model.in_samples // 2), np.float32)
    phases = tuple(sorted(_annotate(model, trial)))
    if not phases:
        raise ValueError("it gives no curve of P or S")
    if "H" in order:
        warn(f"{name}: is given zeros for its hydrophone, since only seismometers are read")
    overlap = _setting(model, "overlap", 0)
    hop = model.in_samples - int(overlap * model.in_samples if overlap < 1 else overlap)
    window_s = model.in_samples / model.sampling_rate
    return PickerSpec(
        name=name,
        kind="seisbench",
        rate_hz=model.sampling_rate,
        components=components,
        highpass_hz=_HIGHPASS_HZ,
        phases=phases,
        # The model's windows then fall in the same places wherever unbroken data is cut.
        stride_samples=_setting(model, "stride", 1) if model.output_type == "point" else hop,
        context_before_s=2 * window_s,
        context_after_s=2 * window_s,
        thresholds={phase: _setting(model, f"{phase}_threshold", _USUAL_THRESHOLD) for phase in phases},
        parameters=sum(tensor.numel() for tensor in model.parameters()),
        mends_input=False,
        phase_separation_s=0,
    )


def _annotate(model: Any, samples: np.ndarray) -> dict[str, np.ndarray]:
    """The curve of each phase, with a value for each of the unbroken `samples`."""
    count, rate_hz = samples.shape[1], model.sampling_rate
    # SeisBench picks nothing in less than one window, and padding gives the model its chance on short records.
    lead = max(model.in_samples - count + 1, 0) // 2
    padded = np.pad(samples - samples.mean(axis=1, keepdims=True), ((0, 0), (lead, lead)))
    headers = ({"station": "STA", "channel": f"HH{letter}", "sampling_rate": rate_hz} for letter in "ZNE")
    stream = Stream([Trace(row, header) for row, header in zip(padded, headers, strict=False) if row.any()])
    with _one_thread():
        annotations = model.annotate(stream, batch_size=32 if model.output_type == "array" else 256)
    curves: dict[str, np.ndarray] = {}
    for trace in annotations:
        if phase_family(phase := trace.stats.channel.removeprefix(f"{type(model).__name__}_")) and len(trace):
            positions = np.round(trace.times("timestamp") * rate_hz - lead, 3)
            curve = np.interp(np.arange(count), positions, np.nan_to_num(trace.data), left=0, right=0)
            curves[phase] = np.maximum(curves.get(phase, 0), curve)
    return curves
