"""Score every model beside the baselines on the reference corpus's test sets, and rewrite the results in the manual.

PICKNET_DATA=/path/to/data python scripts/models/score_models.py BUILT [--runs FOLDER] [--out DIR]

BUILT is the folder that build_corpus.py made. The shipped models are scored, and each run in FOLDER whose name
is not a shipped one, and the published models' picks in $PICKNET_DATA/corpus/test/*/peers.
"""

import argparse
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from picknet.evaluation.evaluate import evaluate
from picknet.evaluation.report import tables
from picknet.io.atomic import write_text
from picknet.picking.models import MODEL_FILE, shipped_names

PAGE = Path(__file__).resolve().parents[2] / "docs" / "evaluation.md"
BEGIN, END = "<!-- results: written by scripts/models/score_models.py -->", "<!-- end of results -->"
# Its labels are 0.11 s early, so the corpus's protocol counts only its 0.5 s cells.
COARSE_SOURCES = ["alpine_fault"]


def markdown(table: pd.DataFrame) -> str:
    rule = ["---", *["---:"] * (table.shape[1] - 1)]
    rows = [table.columns, rule, *table.to_numpy()]
    return "\n".join("| " + " | ".join(cell.strip().replace("|", r"\|") for cell in row) + " |" for row in rows)


def timing_sentence(metrics: Mapping[str, Any], baseline: str) -> str:
    groups: dict[str, list[str]] = {"Better than": [], "Within chance of": [], "Worse than": []}
    for picker in metrics["pickers"]:
        difference = picker["difference_from"].get(baseline, {}).get("timing_samples")
        if picker["role"] == "model" and difference["value"] is not None:
            better, worse = difference["high"] < 0, difference["low"] > 0
            groups["Better than" if better else "Worse than" if worse else "Within chance of"].append(picker["name"])
    listed = (f"{outcome} `{baseline}`: {', '.join(names)}." for outcome, names in groups.items() if names)
    return f"- {' '.join(listed)}"


def coverage_lines(metrics: Mapping[str, Any]) -> list[str]:
    lines = []
    for picker in metrics["pickers"]:
        shares = {"all sources": picker["coverage"]["all"]}
        shares |= {name: source["coverage"] for name, source in picker["by_source"].items()}
        if shares["all sources"]["68"] is not None:
            parts = (
                f"{name} {own['68']:.0%} and {own['95']:.0%}" for name, own in shares.items() if own["68"] is not None
            )
            lines.append(f"Labels inside the 68 % and 95 % intervals of `{picker['name']}`: {'; '.join(parts)}.")
    return lines


def results(metrics: Mapping[str, Any]) -> str:
    blocks = [
        markdown(tables.ranking(metrics)),
        "\n".join(f"- {line}" for line in [*metrics["verdict"], *metrics["cautions"]]),
        "### Score by source",
        markdown(tables.by_source(metrics)),
        "### Timing of P",
        markdown(tables.timing(metrics)),
        "\n".join(timing_sentence(metrics, baseline) for baseline in ("stalta", "stalta-aic")),
        *coverage_lines(metrics),
        "### Detection and cost",
        markdown(tables.detection(metrics).merge(tables.cost(metrics), "left", "picker").fillna("-")),
    ]
    return "\n\n".join(blocks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("built", type=Path)
    parser.add_argument("--runs", type=Path, help="a folder of run folders")
    parser.add_argument("--out", type=Path, help="also write metrics.json and report.html here")
    parser.add_argument("--without", action="append", default=[], metavar="NAME", help="leave a model out")
    arguments = parser.parse_args()
    peers = sorted(Path(os.environ.get("PICKNET_DATA", "")).glob("corpus/test/*/peers/*.csv"))
    if not peers:
        sys.exit("set PICKNET_DATA to the folder that holds the reference corpus")
    before, begin, rest = PAGE.read_text(encoding="utf-8").partition(BEGIN)
    _, end, after = rest.partition(END)
    if not end:
        sys.exit(f"{PAGE}: the markers around the results are missing")

    runs = sorted(arguments.runs.glob(f"*/{MODEL_FILE}")) if arguments.runs else []
    models: dict[str, str | Path] = {run.parent.name: run.parent for run in runs}
    models |= {name: name for name in shipped_names()}
    evaluation = evaluate(
        sorted((arguments.built / "test").iterdir()),
        [model for name, model in models.items() if name not in arguments.without],
        picks=peers,
        out=arguments.out,
        coarse_sources=COARSE_SOURCES,
    )
    write_text(PAGE, f"{before}{begin}\n\n{results(evaluation.metrics)}\n\n{end}{after}")
    print(evaluation)


if __name__ == "__main__":
    main()
