import pytest
import torch

from picknet.errors import PicknetError
from picknet.networks.unet import UNet, UNetSettings
from picknet.training.recipe import parse_overrides
from picknet.training.rules.distil import DistilLearner, DistilSettings
from picknet.training.run_folder import open_run
from picknet.training.train import train
from tests.dataset.generated import small_dataset

TEACHERS = ("unet-v1", "unet-quiet")


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return small_dataset(tmp_path_factory.mktemp("data") / "set", events=10, stations=1, noise=3)


def learner_of(dataset, teachers, **network):
    return DistilLearner(UNet(UNetSettings(**network)), DistilSettings(teachers=teachers, batch_s=200), [dataset], 0)


def test_a_batch_holds_the_geometric_mean_of_the_teachers_curves_and_dev_holds_none(dataset):
    learner = learner_of(dataset, TEACHERS)
    waveform, *_, taught = next(iter(learner.train_dataloader()))
    with torch.no_grad():
        one, other = (open_run(name).load_network().scan(waveform) for name in TEACHERS)
    for row, name in enumerate(("timing", "probability")):
        torch.testing.assert_close(taught[:, row], (one[name] * other[name]).sqrt(), atol=2e-3, rtol=0)
    assert taught.max() > 0.8
    assert len(next(iter(learner.val_dataloader()))) == 4


@pytest.mark.parametrize(
    ("teacher", "network", "message"),
    [
        ("stalta", {}, "stalta: a teacher must be a unet"),
        ("unet-v1", {"rate_hz": 200}, "unet-v1: cannot teach a network whose rate_hz is 200"),
        ("absent", {}, "absent: no such model"),
    ],
)
def test_a_teacher_that_does_not_fit_is_refused(dataset, teacher, network, message):
    with pytest.raises(PicknetError, match=message):
        learner_of(dataset, (teacher,), **network)


@pytest.mark.filterwarnings("ignore::picknet.errors.PicknetWarning")
def test_the_recipe_of_the_fast_model_trains_a_small_picker_that_needs_no_teacher(dataset, tmp_path):
    quick = ["trainer.max_epochs=1", "learning.batches_per_epoch=4", "learning.dev_batches=1", "learning.batch_s=100"]
    run = train(dataset, out=tmp_path / "run", recipe="unet-fast", overrides=parse_overrides(quick))
    assert run.spec.parameters < open_run("unet-v1").spec.parameters / 3
