import numpy as np
import pandas as pd
import pytest
import torch

from picknet.errors import PicknetError, PicknetWarning
from picknet.networks.mlp import Mlp
from picknet.training.pruning import PruningSettings, cut_smallest, prune
from picknet.training.rules.backprop import Backprop
from tests.training.classical import assign, fit, learner_for, small

pytestmark = pytest.mark.filterwarnings("ignore:.*does not have many workers", "ignore:.*LeafSpec")
ROWS = torch.randn(20, 3, generator=torch.Generator().manual_seed(0))


def three_units():
    return assign(
        small(Mlp, 3, hidden_units=3),
        hidden_weights=[[0.1, -0.2, 0.3], [4.0, -0.5, 5.0], [6.0, 7.0, -8.0]],
        hidden_biases=[1.0, -1.0, 0.5],
        output_weights=[2.0, -3.0, 0.4],
    )


def one_unit():
    return assign(small(Mlp, 9, hidden_units=1), hidden_weights=np.arange(1.0, 10), output_weights=[20.0])


def prune_with_errors(network, errors, **settings):
    """`errors` maps a number of links to the dev error that retraining gives."""
    settings = PruningSettings(share=0.2, tolerance=0.1, **settings)
    return prune(network, 1.0, lambda _: errors[network.link_count()], settings, torch.Generator().manual_seed(0))


def test_cutting_removes_the_smallest_links_and_the_units_left_without_any():
    network = three_units()
    cut_smallest(network, 5)
    # Unit 0 lost all its inputs and unit 2 its output, which leaves unit 1 and the constant answer of unit 0.
    assert network.hidden_weights.tolist() == [[4, 0, 5]]
    assert (network.link_count(), network.parameter_count()) == (3, 5)
    expected = 2 * torch.sigmoid(torch.tensor(1.0)) - 3 * torch.sigmoid(4 * ROWS[:, 0] + 5 * ROWS[:, 2] - 1)
    torch.testing.assert_close(network(ROWS), expected.sigmoid())


def test_pruned_weights_load_into_a_network_built_from_the_recipe():
    pruned, fresh = three_units(), three_units()
    cut_smallest(pruned, 5)
    fresh.load_state_dict(pruned.state_dict())
    assert torch.equal(fresh(ROWS), pruned(ROWS))
    assert fresh.hidden_weights.shape == (1, 3)


def test_the_step_that_passes_the_tolerance_is_undone():
    network = one_unit()
    history = prune_with_errors(network, {8: 0.9, 6: 1.05, 5: 1.11})
    assert [step.links for step in history.steps] == [10, 8, 6, 5]
    assert history.kept.links == 6
    assert network.hidden_weights.tolist() == [[0, 0, 0, 0, 5, 6, 7, 8, 9]]
    assert history.unpruned.link_count() == 10


def test_a_budget_is_met_exactly_and_its_cost_is_told():
    network = one_unit()
    with pytest.warns(PicknetWarning, match="7 links raised the dev error by 50%"):
        prune_with_errors(network, {8: 1.3, 7: 1.5, 6: 1.6}, max_links=7)
    assert network.link_count() == 7


def test_pruning_never_leaves_an_empty_network():
    network = one_unit()
    prune_with_errors(network, dict.fromkeys(range(10), 1.0))
    assert network.link_count() == 2
    with pytest.raises(PicknetError, match="raise max_links"):
        prune_with_errors(assign(one_unit(), output_weights=[0.1]), {}, max_links=5)


def test_reinitialising_changes_the_surviving_weights_and_no_others():
    network = one_unit()
    history = prune_with_errors(network, {8: 1.0, 6: 2.0}, reinitialise=True)
    assert history.kept.stage == "reinitialised"
    assert (network.hidden_weights[0] != 0).tolist() == [False] * 2 + [True] * 7
    assert network.hidden_weights.abs().max() < 2


def test_pruning_finds_the_inputs_that_matter(tmp_path):
    inputs = np.random.default_rng(0).normal(size=(400, 10))
    targets = 1 / (1 + np.exp(inputs[:, 7] - inputs[:, 2]))
    learning = {"optimiser": "adam", "rate": 0.05, "error": "cross_entropy", "batch_size": 50, "l1_penalty": 1e-3}
    pruning = {"share": 0.4, "tolerance": 0.03}
    learner = learner_for(Backprop, small(Mlp, 10, hidden_units=3), inputs, targets, pruning=pruning, **learning)
    learner.initialise()
    learner.learn(lambda _: fit(learner, epochs=5))
    assert learner.network.hidden_weights.any(dim=0).nonzero().flatten().tolist() == [2, 7]

    numbers = learner.report(tmp_path)
    steps = pd.read_csv(tmp_path / "pruning.csv")
    assert steps.query("kept")["links"].item() == numbers["links"] < numbers["unpruned_links"] / 4
    assert {file.name for file in tmp_path.glob("*.png")} == {"pruning.png", "weights.png"}


def test_a_unit_stays_while_either_phase_uses_it():
    network = assign(
        Mlp(Mlp.settings_type.parse({"hidden_units": 3, "window": {"length_s": 0.05, "phase": "PS"}}, "test")),
        hidden_weights=[[0.1, 0.1, 0.1], [4.0, 5.0, 6.0], [7.0, 8.0, 9.0]],
        output_weights=[[2.0, -3.0], [0.2, 4.0], [0.2, 0.2]],
    )
    cut_smallest(network, 6)
    assert network.output_weights.tolist() == [[0, 4]]
    # Unit 0 lost its inputs, and its constant answer of 0.5 went into both biases.
    assert network.output_bias.tolist() == [1, -1.5]
    assert network.parameter_count() == 4 + 1 + 2
