"""Runs a classical rule under Lightning on patterns that the test supplies."""

import torch
from lightning import Trainer

from picknet.training.examples.window_patterns import Patterns


def learner_for(rule, network, inputs, targets, **settings):
    learner = rule(network, rule.settings_type.parse(settings, "test"), [], 0)
    patterns = Patterns(torch.as_tensor(inputs, dtype=torch.float32), torch.as_tensor(targets, dtype=torch.float32))
    learner.fixed_patterns = learner.dev_patterns = patterns
    return learner


def fit(learner, epochs):
    quiet = {
        "logger": False,
        "enable_checkpointing": False,
        "enable_progress_bar": False,
        "enable_model_summary": False,
    }
    trainer = Trainer(max_epochs=epochs, accelerator="cpu", reload_dataloaders_every_n_epochs=1, **quiet)
    trainer.fit(learner)
    return trainer.callback_metrics["dev_loss"].item()


def small(kind, inputs, *, normalisation="peak", **settings):
    """A network of `kind` with only `inputs` inputs."""
    window = {"length_s": inputs / 60, "normalisation": normalisation}
    return kind(kind.settings_type.parse({"window": window, **settings}, "test"))


def assign(network, **values):
    with torch.no_grad():
        for name, value in values.items():
            getattr(network, name).copy_(torch.as_tensor(value))
    return network
