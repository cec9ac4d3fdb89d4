from pathlib import Path
from typing import Annotated

import typer

from picknet.cli.picking_options import EndOption, SelectOption, StartOption, VerticalOption
from picknet.console import stderr
from picknet.errors import require_extra


def command(
    datasets: Annotated[
        list[Path], typer.Argument(metavar="DATASET...", help="The datasets to score on. Each counts equally.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for metrics.json and report.html.")],
    model: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="A picker to score: a shipped name, a run folder, an ONNX file or seisbench:CLASS/WEIGHTS. It may "
            "be repeated.",
        ),
    ] = None,
    picks: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Another program's picks to score. It may be repeated, and files with the same stem count as one "
            "program's.",
        ),
    ] = None,
    dev: Annotated[
        list[Path] | None,
        typer.Option(metavar="DATASET", help="Tune on the dev split of these, not of the datasets that are scored."),
    ] = None,
    split: Annotated[str, typer.Option(metavar="NAME", help="The split to score: test, dev or train.")] = "test",
    coarse: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SOURCE",
            help="The name of a dataset whose labels are not good to 0.1 s. Only its F1 within 0.5 s counts.",
        ),
    ] = None,
    choose_thresholds: Annotated[
        bool, typer.Option("--choose-thresholds", help="Choose the models' thresholds on dev again.")
    ] = False,
    max_false_picks_per_hour: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="Thresholds chosen here make at most this many false picks per station-hour on dev."
        ),
    ] = None,
    continuous: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH...", help="Unbroken waveforms, as for pick, over which every picker also runs."),
    ] = None,
    stations: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="The stations. With --velocity, the events in the continuous data are counted."
        ),
    ] = None,
    velocity: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The velocity model: a table of layers, a 3-D grid (.npz), iasp91 or ak135."),
    ] = None,
    select: SelectOption = None,
    start: StartOption = None,
    end: EndOption = None,
    vertical: VerticalOption = None,
    workers: Annotated[
        int | None, typer.Option(help="The number of processes for the continuous data. Default: one for each core.")
    ] = None,
) -> None:
    """Score models and other programs' picks beside STA/LTA.

    With neither --model nor --picks, the default picker is scored. --select, --start, --end and --vertical apply to
    the continuous data.
    """
    require_extra("train")
    from picknet.evaluation.evaluate import REPORT_FILE
    from picknet.pipeline.evaluate import evaluate

    evaluation = evaluate(
        datasets,
        model or (),
        picks=picks or (),
        out=out,
        dev=dev or (),
        split=split,
        coarse_sources=coarse or (),
        choose_thresholds=choose_thresholds,
        max_false_picks_per_hour=max_false_picks_per_hour,
        continuous=continuous,
        stations=stations,
        velocity=velocity,
        select=select or (),
        start=start,
        end=end,
        vertical=vertical,
        workers=workers,
    )
    print(evaluation)
    stderr.print(f"report: {out / REPORT_FILE}")
