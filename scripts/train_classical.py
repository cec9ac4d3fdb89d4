"""Train every classical recipe on the reference corpus, leaving a run for each in OUT/<recipe>.

DATA_ROOT holds the built datasets as train/<source>. Finished runs are skipped, and interrupted ones go on.
"""

import argparse
import time
from pathlib import Path

from picknet.settings import read_toml
from picknet.training.finish import summary
from picknet.training.recipe import shipped_recipes
from picknet.training.run_folder import RECORD_FILE, open_run
from picknet.training.train import train

CLASSICAL_MODELS = ("mlp", "kohonen", "counterprop", "rbf")
# The pruned perceptron is shipped, so it learns from many regions; the others share one, to be compared.
COMPARISON_SOURCES = ("ncedc",)
SHIPPED_SOURCES = (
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


def train_recipe(name: str, data_root: Path, out: Path) -> None:
    begun = (out / RECORD_FILE).exists()
    if begun and open_run(out).record.picker:
        print(f"{out}: already finished")
        return
    sources = SHIPPED_SOURCES if name == "mlp-pruned" else COMPARISON_SOURCES
    started_s = time.process_time()
    run = train([data_root / "train" / source for source in sources], None, out, recipe=name, resume=begun)
    print(f"{summary(run)}\n{time.process_time() - started_s:.0f} s of CPU", flush=True)


def main() -> None:
    recipes = [name for name, path in shipped_recipes().items() if read_toml(path).get("model") in CLASSICAL_MODELS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_root", type=Path, metavar="DATA_ROOT")
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("--only", nargs="+", choices=recipes, default=recipes, metavar="RECIPE")
    arguments = parser.parse_args()
    for name in arguments.only:
        train_recipe(name, arguments.data_root, arguments.out / name)


if __name__ == "__main__":
    main()
