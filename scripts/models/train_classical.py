"""Train the classical recipes on the reference corpus, leaving a run for each in OUT/<recipe>.

BUILT is what build_corpus.py wrote. The recipes of P alone learn from one source, as the thesis did from one station,
and those of P and S from twelve. Finished runs are kept, and interrupted ones go on. The pruned perceptrons are
shipped, so train_shipped.py makes those.
"""

import argparse
import time
from pathlib import Path

import train_shipped

from picknet.picking.models import shipped_names
from picknet.training.finish import summary
from picknet.training.recipe import shipped_recipes
from picknet.training.train import train


def datasets_for(recipe: str, built: Path) -> list[Path]:
    return train_shipped.datasets_for("mlp-3c-pruned", built) if "-3c" in recipe else [built / "train" / "ncedc"]


def main() -> None:
    recipes = [name for name in shipped_recipes() if not name.startswith("unet")]
    unshipped = [name for name in recipes if name not in shipped_names()]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("built", type=Path, metavar="BUILT")
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("--only", nargs="+", choices=recipes, default=unshipped, metavar="RECIPE")
    arguments = parser.parse_args()
    for name in arguments.only:
        out, started_s = arguments.out / name, time.process_time()
        run = train(datasets_for(name, arguments.built), None, out, recipe=name, resume=out.exists())
        print(f"{summary(run)}\n{time.process_time() - started_s:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
