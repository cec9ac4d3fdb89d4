"""Each rule, run by Lightning, against a case worked out by hand or from the textbook formulas in NumPy."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.special import expit

from picknet.errors import PicknetError
from picknet.networks.counterprop import Counterprop
from picknet.networks.kohonen import Kohonen
from picknet.networks.mlp import Mlp
from picknet.networks.rbf import Rbf
from picknet.training.rules.backprop import Backprop
from picknet.training.rules.counterprop import CounterpropRule
from picknet.training.rules.kohonen import KohonenRule, label_units
from picknet.training.rules.rbf import RbfRule, place_centres
from tests.training.classical import assign, fit, learner_for, small

pytestmark = pytest.mark.filterwarnings("ignore:.*does not have many workers", "ignore:.*LeafSpec")
RNG = np.random.default_rng(0)
INPUTS, TARGETS = RNG.uniform(-1, 1, (12, 3)), np.arange(12) % 2


@pytest.mark.parametrize("passes", [1, 2])
def test_batch_backpropagation_with_momentum_follows_the_delta_rule(passes):
    rng = np.random.default_rng(1)
    weights = {
        "hidden_weights": rng.normal(size=(2, 3)),
        "hidden_biases": rng.normal(size=2),
        "output_weights": rng.normal(size=2),
        "output_bias": rng.normal(),
    }
    network = assign(small(Mlp, 3, hidden_units=2), **weights)
    fit(learner_for(Backprop, network, INPUTS, TARGETS, passes_per_epoch=passes), epochs=4 // passes)

    changes = dict.fromkeys(weights, 0.0)
    for _ in range(4):
        hidden = expit(INPUTS @ weights["hidden_weights"].T + weights["hidden_biases"])
        output = expit(hidden @ weights["output_weights"] + weights["output_bias"])
        delta = (TARGETS - output) * output * (1 - output) / len(INPUTS)
        hidden_delta = np.outer(delta, weights["output_weights"]) * hidden * (1 - hidden)
        descents = [hidden_delta.T @ INPUTS, hidden_delta.sum(axis=0), hidden.T @ delta, delta.sum()]
        for name, descent in zip(weights, descents, strict=True):
            changes[name] = 0.7 * descent + 0.7 * changes[name]
            weights[name] = weights[name] + changes[name]
    for name, expected in weights.items():
        assert_allclose(getattr(network, name).detach(), expected, atol=1e-6)


def test_kohonen_moves_neighbours_less_as_the_neighbourhood_shrinks():
    network = assign(small(Kohonen, 2, rows=1, columns=3), prototypes=[[0.0, 0], [4, 0], [8, 0]])
    settings = {"rate": 0.5, "final_rate_factor": 0.5, "radius": 1, "final_radius": 0.5}
    fit(learner_for(KohonenRule, network, [[0, 2]], [1], **settings), epochs=2)
    # Unit 0 wins both times. A unit d steps away covers 0.5 exp(-d²/2) of its way, then 0.25 exp(-2 d²) of the rest.
    left = np.array([0.5 * 0.75, (1 - 0.303265) * (1 - 0.033834), (1 - 0.067668) * (1 - 0.000084)])
    assert_allclose(network.prototypes, np.column_stack([left * [0, 4, 8], 2 - 2 * left]), atol=1e-5)
    assert_allclose(network.responses, [0.5, 0, 0])


def test_a_chain_of_units_orders_itself_along_a_line_whatever_the_targets():
    along = np.random.default_rng(0).uniform(0, 1, 200)
    maps = []
    for targets in (along > 0.5, along < 0.5):
        learner = learner_for(KohonenRule, small(Kohonen, 2, rows=1, columns=8), np.outer(along, [1, 1]), targets)
        learner.initialise()
        assert abs(np.sign(np.diff(learner.network.prototypes[:, 0])).sum()) < 7
        fit(learner, epochs=8)
        maps.append(learner.network)
    places = maps[0].prototypes[:, 0]
    assert abs(np.sign(np.diff(places)).sum()) == 7
    assert_allclose(np.sort(places), (np.arange(8) + 0.5) / 8, atol=0.07)
    assert torch.equal(maps[0].prototypes, maps[1].prototypes)
    assert maps[0].responses[places.argmax()] > 0.9 > 0.1 > maps[1].responses[places.argmax()]


def test_units_are_labelled_by_the_patterns_they_win():
    labels = label_units(torch.tensor([0, 0, 0, 2]), torch.tensor([1.0, 1, 0, 1]), unit_count=3)
    assert_allclose(labels, [2 / 4, 0, 1 / 2])


def test_counterpropagation_changes_only_the_winner_at_the_thesis_s_rates():
    network = small(Counterprop, 2, units=2, normalisation="length")
    assign(network, prototypes=[[1.0, 0], [0, 1]], responses=[0.5, 0.25])
    fit(learner_for(CounterpropRule, network, [[0.8, 0.6]], [1]), epochs=1)
    # (1, 0) + 0.09 (-0.2, 0.6) = (0.982, 0.054), whose length is 0.983484; and 0.5 + 0.1 (1 - 0.5) = 0.55.
    assert_allclose(network.prototypes, [[0.998491, 0.054907], [0, 1]], atol=1e-6)
    assert_allclose(network.responses, [0.55, 0.25])


def gaussians(points, centres, sharpness):
    return np.exp(-sharpness * ((points[:, None] - centres) ** 2).sum(axis=2))


def test_rbf_output_weights_minimise_the_regularised_error():
    network = small(Rbf, 3, units=4, direct_links=True)
    learner_for(RbfRule, network, INPUTS, TARGETS, sharpness=2.5, smoothness=0.2).initialise()
    centres = network.centres.detach().numpy()
    assert all(np.isclose(INPUTS, centre).all(axis=1).any() for centre in centres)
    # The same problem as plain least squares, with the penalty's square root as extra rows.
    design = np.column_stack([gaussians(INPUTS, centres, 2.5), INPUTS, np.ones(12)])
    penalty = np.zeros((7, 8))
    penalty[:4, :4], penalty[4:, 4:7] = np.linalg.cholesky(gaussians(centres, centres, 2.5)).T, np.eye(3)
    wanted = np.concatenate([np.where(TARGETS, 4, -4), np.zeros(7)])
    expected = np.linalg.lstsq(np.vstack([design, 0.2**0.5 * penalty]), wanted, rcond=None)[0]
    found = torch.cat([network.output_weights, network.direct_weights, network.output_bias[None]])
    assert_allclose(found.detach(), expected, atol=1e-4)


def test_rbf_descent_uses_three_rates_and_ignores_patterns_under_the_error_floor():
    centres, sharpness, weights, bias = INPUTS[:2] + 0.1, np.array([0.5, 1.5]), np.array([-3.0, 4.0]), 0.2
    network = small(Rbf, 3, units=2)
    assign(network, centres=centres, sharpness=sharpness, output_weights=weights, output_bias=bias)
    fit(learner_for(RbfRule, network, INPUTS, TARGETS, error_floor=0.4), epochs=1)

    units = gaussians(INPUTS, centres, sharpness)
    output = expit(units @ weights + bias)
    counted = np.abs(TARGETS - output) >= 0.4
    assert 0 < counted.sum() < 12
    delta = counted * (TARGETS - output) * output * (1 - output) / 12
    shares, offsets = delta[:, None] * weights * units, INPUTS[:, None] - centres
    centre_descent = 2 * sharpness[:, None] * (shares[..., None] * offsets).sum(axis=0)
    width_descent = -(shares * (offsets**2).sum(axis=2)).sum(axis=0)
    assert_allclose(network.centres.detach(), centres + 0.1 * centre_descent, atol=1e-6)
    assert_allclose(network.sharpness.detach(), sharpness + 0.05 * width_descent, atol=1e-6)
    assert_allclose(network.output_weights.detach(), weights + 0.2 * units.T @ delta, atol=1e-6)
    assert_allclose(network.output_bias.detach(), bias + 0.2 * delta.sum(), atol=1e-6)


@pytest.mark.parametrize("method", ["kmeans", "kohonen"])
def test_rbf_centres_find_clusters(method):
    corners = torch.tensor([[0.0, 0], [0, 9], [9, 0], [9, 9]])
    generator = torch.Generator().manual_seed(0)
    points = corners.repeat(50, 1) + torch.randn(200, 2, generator=generator)
    centres = place_centres(points, 4, method, generator)
    assert torch.cdist(corners, centres).amin(dim=1).max() < 1


def test_a_projection_keeps_the_input_that_decides_and_drops_the_louder_ones():
    inputs = np.random.default_rng(0).normal(size=(2000, 12)) * ([1] + [2] * 11)
    errors = {}
    for projection in (None, 3):
        network = small(Kohonen, 12, rows=2, columns=4, projection=projection)
        learner = learner_for(KohonenRule, network, inputs, inputs[:, 0] > 0, radius=1)
        learner.initialise()
        errors[projection] = fit(learner, epochs=2)
    assert errors[3] < 0.1 < 0.2 < errors[None]


def test_a_rule_refuses_another_model_s_network():
    with pytest.raises(PicknetError, match="'kohonen' cannot train the mlp model"):
        learner_for(KohonenRule, small(Mlp, 3), INPUTS, TARGETS)
