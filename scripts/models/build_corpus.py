"""Build the reference corpus, by the recipes in datasets/, into OUT/train/<source> and OUT/test/<source>.

PICKNET_DATA=/path/to/data python scripts/models/build_corpus.py OUT [train/ncedc ...] [--force]
"""

import argparse
import sys
from pathlib import Path

from picknet.cli.main import run

RECIPES = Path(__file__).resolve().parents[2] / "datasets"
SOME_INPUT_SKIPPED = 3


def main() -> int:
    known = sorted(recipe.relative_to(RECIPES).with_suffix("").as_posix() for recipe in RECIPES.glob("*/*.toml"))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("sources", nargs="*", help="such as train/ncedc; all of them if left out")
    parser.add_argument("--force", action="store_true", help="replace datasets that exist")
    arguments = parser.parse_args()
    for source in arguments.sources or known:
        build = ["dataset", "build", "--recipe", f"{RECIPES / source}.toml", "--out", str(arguments.out / source)]
        status = run([*build, "--force"] if arguments.force else build)
        if status not in (0, SOME_INPUT_SKIPPED):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
