"""Measure what fine-tuning on one-sided labels costs.

Usage: python scripts/models/finetune_losses.py DATA OUT [--start MODEL] [--only event|time|one-sided]...

DATA holds networks/nepal and corpus/. `event` and `time` fine-tune on Nepal's incomplete bulletin, split that way,
and compare the catalogues. `one-sided` fine-tunes on P labels alone and on lone verticals, and scores Corinth.
"""

import argparse
import time
from pathlib import Path

import picknet
from picknet.earth.event_pairs import pair_events
from picknet.evaluation.score import score_picker

SURE_PICKS = 9


def fine_tuned(dataset: picknet.Dataset, start: str, out: Path) -> Path:
    began_s = time.process_time()
    run = picknet.train(dataset, out=out / f"{dataset.name}-run", start_from=start, force=True)
    print(f"{dataset.name}: {time.process_time() - began_s:.0f} s of CPU, thresholds {run.spec.thresholds}", flush=True)
    return run.folder


def catalogue_counts(network: Path, model: str | Path, out: Path) -> str:
    inputs = (network / name for name in ("waveforms", "stations.csv", "velocity.csv"))
    made = picknet.catalog(*inputs, model=model, out=out, workers=1, force=True)
    bulletin = picknet.read_events(network / "events.csv")
    well_located = bulletin[bulletin["rms_s"].astype(float) <= 1]
    found = [f"{len(pair_events(made.events, one, 5, 30))} of {len(one)}" for one in (well_located, bulletin)]
    sure = (made.events["n_picks"] >= SURE_PICKS).sum()
    picks = made.picks["phase"].value_counts().to_dict()
    return f"picks {picks}, {len(made.events)} events, {sure} sure, bulletin events {' and '.join(found)}"


def on_network(network: Path, splits: list[str], start: str, out: Path) -> None:
    for split in splits:
        inputs = (network / "picks.csv", network / "waveforms")
        dataset = picknet.build_dataset(*inputs, out / split, split_by=split, force=True)
        run = fine_tuned(dataset, start, out)
        before, after = (score_picker(picknet.load_picker(one), dataset, "test").score for one in (start, run))
        counts = catalogue_counts(network, run, out / f"{split}-catalogue")
        print(f"split by {split}: test score {before:.3f} to {after:.3f}; {counts}", flush=True)
    print(f"{start}: {catalogue_counts(network, start, out / 'start-catalogue')}", flush=True)


def on_one_sided_labels(corpus: Path, start: str, out: Path) -> None:
    def build(source: str, name: str, phases: str = "PS", **shares: float) -> picknet.Dataset:
        picks = picknet.read_picks(corpus / source / "picks.csv")
        chosen = picks[picks["phase"].str[0].isin(list(phases))]
        return picknet.build_dataset(chosen, corpus / source / "waveforms", out / name, force=True, **shares)

    corinth = build("test/corinth", "corinth", dev_fraction=0, test_fraction=1)
    datasets = (build("train/ncedc", "p-only", "P"), build("train/st_helens_p", "vertical"))
    for model in (start, *(fine_tuned(dataset, start, out) for dataset in datasets)):
        cells = score_picker(picknet.load_picker(model), corinth, "test").cells.query("tolerance_s == 0.5")
        print(f"{model}: F1 within 0.5 s on Corinth {cells.set_index('phase')['f1'].round(3).to_dict()}", flush=True)


def main() -> None:
    parts = ["event", "time", "one-sided"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--start", default="default")
    parser.add_argument("--only", choices=parts, action="append")
    arguments = parser.parse_args()
    chosen = arguments.only or parts
    if splits := [part for part in chosen if part != "one-sided"]:
        on_network(arguments.data / "networks" / "nepal", splits, arguments.start, arguments.out)
    if "one-sided" in chosen:
        on_one_sided_labels(arguments.data / "corpus", arguments.start, arguments.out)


if __name__ == "__main__":
    main()
