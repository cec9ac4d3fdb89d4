import numpy as np
import pandas as pd
import pytest
import torch

from picknet.networks.unet import LOG_ERROR, NEARBY, TIMING
from picknet.training.arrival_loss import Taught, arrival_loss, peak_errors_s
from picknet.training.calibration import uncertainty_scales
from picknet.training.examples.curves import FAR_S
from picknet.training.muon import Muon, orthogonalise
from picknet.training.rules.curves import _Reused

TIME_S = torch.arange(100) * 0.08
TO_LABEL_S = (4.0 - TIME_S).expand(1, 2, -1)


def bell_logit(centre_s):
    return torch.logit(0.8 * torch.exp(-0.5 * ((TIME_S - centre_s) / 0.1) ** 2), eps=1e-9).expand(1, 2, -1)


def gradient(outputs, weight, offset_s=TO_LABEL_S, **options):
    outputs = outputs.clone().requires_grad_()
    stage, width_s = torch.zeros(1, 2, 100), torch.full((2, 1), 0.1)
    arrival_loss(outputs, offset_s, weight, stage, width_s, 0.08, **options).backward()
    return outputs.grad[0]


def test_a_peaks_error_is_measured_between_samples():
    error_s, is_match = peak_errors_s(bell_logit(4.11), TO_LABEL_S, 0.08)
    assert error_s[is_match].tolist() == pytest.approx([0.11, 0.11], abs=1e-3)


def test_the_loss_pulls_up_at_the_label_down_elsewhere_and_not_at_all_where_masked():
    weight = torch.ones(1, 2, 100)
    weight[0, 1] = 0
    slope = gradient(torch.zeros(1, 8, 100), weight)
    for channels in (TIMING, NEARBY):
        p_slope, s_slope = slope[channels]
        assert p_slope[50] < 0 < p_slope[20]
        assert not s_slope.any()


def test_each_phase_has_its_own_window_for_the_probability():
    slope = gradient(torch.zeros(1, 8, 100), torch.ones(1, 2, 100), nearby_s=(0.3, 0.9))
    assert ((slope[NEARBY] < 0).sum(dim=1) * 0.08).tolist() == pytest.approx([0.6, 1.8], abs=0.08)


@pytest.mark.parametrize(("stated_s", "sign"), [(0.05, -1), (0.5, 1)])
def test_the_stated_error_is_drawn_to_the_real_one(stated_s, sign):
    outputs = torch.zeros(1, 8, 100)
    outputs[:, TIMING], outputs[:, LOG_ERROR] = bell_logit(4.2), np.log(stated_s)
    assert gradient(outputs, torch.ones(1, 2, 100))[LOG_ERROR].sum().sign() == sign


@pytest.mark.parametrize("shape", [(8, 40), (40, 8)])
def test_orthogonalising_comes_close_to_the_singular_value_decomposition(shape):
    matrix = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    in_singular_basis = left.T @ orthogonalise(matrix) @ right.T
    torch.testing.assert_close(in_singular_basis, torch.diag(in_singular_basis.diag()), atol=1e-4, rtol=0)
    assert ((in_singular_basis.diag() - 1).abs() < 0.35).all()


def test_muon_fits_both_kernels_and_biases():
    torch.manual_seed(0)
    truth, layer, inputs = torch.nn.Conv1d(4, 4, 3), torch.nn.Conv1d(4, 4, 3), torch.randn(16, 4, 30)
    optimiser = Muon([layer.weight], [layer.bias], lr=0.01, weight_decay=0)
    for _ in range(200):
        optimiser.zero_grad()
        (layer(inputs) - truth(inputs).detach()).square().mean().backward()
        optimiser.step()
    torch.testing.assert_close(layer.state_dict(), truth.state_dict(), atol=0.03, rtol=0)


def test_calibration_recovers_a_known_factor_and_skips_a_phase_with_few_picks():
    rng = np.random.default_rng(0)
    stated_s = rng.uniform(0.01, 0.1, 4000)
    picks = pd.DataFrame({"phase": "P", "uncertainty_s": stated_s, "residual_s": rng.normal(0, 2.5 * stated_s)})
    picks.loc[:5, "phase"] = "S"
    assert uncertainty_scales(picks) == {"P": pytest.approx(2.5, rel=0.05)}


def test_reused_batches_are_made_once_and_served_far_apart_even_after_a_resume():
    made = []

    class Numbers(list):
        def __getitem__(self, index):
            made.append(index)
            return index

    reused = _Reused(Numbers(range(600)), uses=3)
    served = [reused[index] for index in range(600)]
    assert served == 3 * list(range(100)) + 3 * list(range(100, 200))
    assert made == list(range(200))
    assert len(reused.made) == 100
    assert _Reused(Numbers(range(600)), uses=3)[450] == served[450]


def test_noise_weight_bears_on_the_probability_in_noise_and_on_nothing_else():
    outputs, weight, noise_s = torch.zeros(1, 8, 100), torch.ones(1, 2, 100), torch.full((1, 2, 100), FAR_S)
    plain, heavy = (gradient(outputs, weight, noise_s, noise_weight=each) for each in (1, 4))
    torch.testing.assert_close(heavy[NEARBY], 4 * plain[NEARBY])
    torch.testing.assert_close(heavy[TIMING], plain[TIMING])
    torch.testing.assert_close(gradient(outputs, weight, noise_weight=4), gradient(outputs, weight))


SURE_TEACHERS = Taught(torch.ones(1, 2, 100), torch.ones(1, 2, 100), share=0.8)


def test_teachers_share_the_timing_with_labels_and_alone_speak_for_an_unlabelled_phase():
    weight, offset_s = torch.ones(1, 2, 100), (4.0 - TIME_S).repeat(1, 2, 1)
    weight[0, 1], offset_s[0, 1] = 0, FAR_S
    slope = gradient(torch.zeros(1, 8, 100), weight, offset_s, taught=SURE_TEACHERS)
    (p_timing, s_timing), (p_nearby, s_nearby) = slope[TIMING], slope[NEARBY]
    # The outputs stand at 0.5, and are drawn to the teachers' share for P and to 1 for S.
    assert p_timing[20] / s_timing[20] == pytest.approx(0.3 / 0.5)
    assert s_nearby[20] < 0 < p_nearby[20]
    # They may not call the labelled P an S.
    assert s_timing[50] > 0 < s_nearby[50]


def test_teachers_have_no_say_in_noise():
    outputs, weight, noise_s = torch.zeros(1, 8, 100), torch.ones(1, 2, 100), torch.full((1, 2, 100), FAR_S)
    taught = gradient(outputs, weight, noise_s, taught=SURE_TEACHERS)
    torch.testing.assert_close(taught, gradient(outputs, weight, noise_s))
