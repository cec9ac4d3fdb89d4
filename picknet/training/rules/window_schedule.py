"""Rates and radii that shrink as training goes on."""

from lightning import LightningModule


def epoch_progress(learner: LightningModule) -> float:
    """0 in the first epoch and 1 in the last; always 0 when the number of epochs is open."""
    last_epoch = (learner.trainer.max_epochs or 0) - 1
    return learner.current_epoch / last_epoch if last_epoch > 0 else 0.0


def shrunk(first: float, final_factor: float, progress: float) -> float:
    return first * final_factor**progress
