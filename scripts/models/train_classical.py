"""Train the classical recipes on one source of the reference corpus, leaving a run for each in OUT/<recipe>.

BUILT is what build_corpus.py wrote. Finished runs are kept, and interrupted ones go on. The pruned perceptron is
shipped, so train_shipped.py makes that one.
"""

import argparse
import time
from pathlib import Path

from picknet.picking.models import shipped_names
from picknet.training.finish import summary
from picknet.training.recipe import shipped_recipes
from picknet.training.train import train

SOURCE = "ncedc"


def main() -> None:
    recipes = [name for name in shipped_recipes() if not name.startswith("unet") and name not in shipped_names()]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("built", type=Path, metavar="BUILT")
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("--only", nargs="+", choices=recipes, default=recipes, metavar="RECIPE")
    arguments = parser.parse_args()
    for name in arguments.only:
        out, started_s = arguments.out / name, time.process_time()
        run = train(arguments.built / "train" / SOURCE, None, out, recipe=name, resume=out.exists())
        print(f"{summary(run)}\n{time.process_time() - started_s:.0f} s of CPU", flush=True)


if __name__ == "__main__":
    main()
