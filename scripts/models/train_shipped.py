"""Train the shipped models on the reference corpus, and copy them into models/.

Usage: python scripts/models/train_shipped.py BUILT RUNS [NAME...]

BUILT is what build_corpus.py wrote; only its train/ is read. Runs are kept in RUNS, so the script can be stopped and
started again. unet-quiet starts from the unet that is in models/.
The model cards are not rewritten: take their figures from score_models.py.
"""

import argparse
import shutil
from dataclasses import replace
from pathlib import Path

from picknet.picking.models import MODEL_FILE
from picknet.training.finish import summary
from picknet.training.recipe import parse_overrides
from picknet.training.run_folder import WEIGHTS_FILE, Run
from picknet.training.train import train

MODELS = Path(__file__).resolve().parents[2] / "models"
RECIPES = {
    "unet": "unet-corpus",
    "unet-quiet": "unet-quiet",
    "mlp-pruned": "mlp-pruned",
    "mlp-3c-pruned": "mlp-3c-pruned",
}
STARTS_FROM = {"unet-quiet": "unet"}
# A last, slow stage on plainer examples wins back some of the timing that the first gave up.
LAST_STAGE = (
    "seed=2",
    "trainer.max_epochs=12",
    "learning.dev_batches=20",
    "learning.learning_rate=0.0004",
    "learning.weight_decay=0.01",
    "learning.sources.vietnam.weight=1.0",
    "learning.augmentation={overlapped=0.2, polarised=0.0, scattered=0.05}",
)
NOT_IN_UNET = ("noise_2", "vietnam")
# The perceptron sees 2 s of the vertical, so it learns from the sources that have sharp P labels on one.
PERCEPTRON_SOURCES = (
    "ncedc",
    "stead",
    "sw_china",
    "diting",
    "st_helens_p",
    "muara_laboh",
    "parkfield",
    "utah",
    "switzerland",
    "noise",
)


def datasets_for(name: str, built: Path) -> list[Path]:
    if name == "mlp-3c-pruned":
        return [built / "train" / source for source in (*PERCEPTRON_SOURCES[:-1], "vietnam", "noise", "noise_2")]
    if name == "mlp-pruned":
        return [built / "train" / source for source in PERCEPTRON_SOURCES]
    left_out = NOT_IN_UNET if name == "unet" else ()
    return sorted(source for source in (built / "train").iterdir() if source.name not in left_out)


def ship(run: Run, folder: Path) -> None:
    """Copy what picking and fine-tuning need. The datasets' paths mean nothing on another machine."""
    data = tuple(record.model_copy(update={"path": f"train/{record.name}"}) for record in run.record.data)
    record = run.record.model_copy(update={"data": data, "started_from": STARTS_FROM.get(folder.name)})
    replace(run, folder=folder, record=record).save()
    for file in (MODEL_FILE, WEIGHTS_FILE):
        shutil.copy(run.folder / file, folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("built", type=Path)
    parser.add_argument("runs", type=Path)
    parser.add_argument("names", nargs="*", default=list(RECIPES), help=", ".join(RECIPES))
    arguments = parser.parse_args()
    for name in arguments.names:
        datasets, start = datasets_for(name, arguments.built), STARTS_FROM.get(name)
        for stage, changes in enumerate([(), LAST_STAGE] if start else [()], start=1):
            out, overrides = arguments.runs / f"stage-{stage}" / name, parse_overrides(changes)
            run = train(
                datasets, None, out, recipe=RECIPES[name], overrides=overrides, start_from=start, resume=out.exists()
            )
            start = str(out)
        ship(run, MODELS / name)
        print(summary(run))


if __name__ == "__main__":
    main()
