import numpy as np
import pytest
import torch

from picknet.errors import PicknetError
from picknet.networks.counterprop import Counterprop, CounterpropSettings
from picknet.networks.kohonen import Kohonen, KohonenSettings
from picknet.networks.mlp import Mlp, MlpSettings
from picknet.networks.rbf import Rbf, RbfSettings

BANDS = {"phase": "PS", "components": "ZNE", "band_edges_hz": [3, 9], "step_samples": 4}
CASES = {
    "mlp": (Mlp, {}),
    "mlp-root": (Mlp, {"input_offset": 1, "window": {"amplitude": "fourth_root", "normalisation": "rms"}}),
    "kohonen": (Kohonen, {"rows": 3, "columns": 4, "tie_margin": 0.1, "window": {"components": "ZNE"}}),
    "counterprop": (Counterprop, {"tie_margin": 0.1, "window": {"decimation": 10, "normalisation": "length"}}),
    "rbf": (Rbf, {"direct_links": True, "window": {"normalisation": "length", "smoothing_s": 0.1}}),
    "mlp-3c": (Mlp, {"window": BANDS}),
    "counterprop-3c": (Counterprop, {"tie_margin": 0.1, "projection": 5, "window": BANDS}),
    "rbf-3c": (Rbf, {"direct_links": True, "projection": 5, "window": BANDS}),
}


@pytest.fixture(params=CASES)
def network(request):
    torch.manual_seed(0)
    kind, settings = CASES[request.param]
    network = kind(kind.settings_type.parse(settings, "test")).requires_grad_(False)
    for name in {"responses", "output_weights", "direct_weights"} & dict(network.named_parameters()).keys():
        getattr(network, name).uniform_(0, 1 if name == "responses" else 0.2)
    return network


def noise_for(network, samples=900):
    return torch.randn(1, network.window.component_count, samples, generator=torch.Generator().manual_seed(1))


def test_scanning_equals_classifying_window_by_window(network):
    waveform, window = noise_for(network), network.window
    picks = np.arange(120, 780, 12)
    segments = [waveform[..., pick - window.samples_before : pick + window.samples_after + 1] for pick in picks]
    expected = torch.cat([network(window.cut(segment)[0]) for segment in segments])
    assert expected.std() > 1e-3
    found = network.scan(waveform)["probability"][0][:, picks // window.settings.step_samples]
    torch.testing.assert_close(network.like_targets(found), expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("gain", [1e-11, 1e-9, 2e9])
def test_units_do_not_matter(network, gain):
    waveform = noise_for(network)
    torch.testing.assert_close(network.scan(waveform * gain), network.scan(waveform), atol=1e-4, rtol=0)


@pytest.mark.parametrize("fault", [torch.nan, torch.inf])
def test_exactly_the_windows_that_hold_a_gap_are_silent(network, fault):
    waveform, window = noise_for(network), network.window
    expected = network.scan(waveform)["probability"].clone()
    picks = torch.arange(0, 900, window.settings.step_samples)
    assert expected[..., (picks >= window.samples_before) & (picks < 900 - window.samples_after)].min() > 0
    expected[..., (picks >= 450 - window.samples_after) & (picks <= 450 + window.samples_before)] = 0
    waveform[..., 450] = fault
    curves = network.scan(waveform)
    torch.testing.assert_close(curves["probability"], expected, atol=1e-5, rtol=0)
    assert curves["timing"].isfinite().all()


@pytest.mark.parametrize(("gain", "samples"), [(0.0, 900), (1.0, 4)])
def test_flat_and_short_records_are_silent(network, gain, samples):
    curves = network.scan(gain * noise_for(network, samples))
    steps = samples // network.layout.output_step_samples
    assert curves["probability"].shape == curves["timing"].shape == (1, len(network.layout.phases), steps)
    assert not curves["probability"].any()
    assert curves["timing"].isfinite().all()


def test_sizes_are_the_thesis_s():
    assert Mlp(MlpSettings()).link_count() == 2420
    rbf = Rbf(RbfSettings())
    assert rbf.centres.numel() + rbf.output_weights.numel() == 9680


def test_the_nearest_prototype_answers():
    torch.manual_seed(0)
    network = Kohonen(KohonenSettings(tie_margin=1e-6))
    network.responses.uniform_()
    rows = torch.randn(50, 120)
    nearest = [np.linalg.norm(network.prototypes - row, axis=1).argmin() for row in rows]
    torch.testing.assert_close(network(rows), network.responses[nearest])


def test_counterpropagation_needs_unit_length_inputs():
    with pytest.raises(PicknetError, match='needs normalisation = "length"'):
        CounterpropSettings.parse({"window": {"normalisation": "peak"}}, "recipe")
