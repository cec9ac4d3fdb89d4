"""picknet dataset build | info | windows"""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from picknet.cli.picking_options import EndOption, ModelOption, SelectOption, StartOption, TimeScaleOption
from picknet.errors import UsageError, require_extra

command = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Build and inspect labelled datasets.")

Folder = Annotated[Path, Argument(metavar="DIR", help="A dataset in SeisBench's layout.")]
_WAVEFORM_PATHS = "files, folders, globs or SDS archives, or a data centre's address"


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


@command.command()
def build(
    out: Annotated[Path, Option(metavar="DIR", help="The dataset folder to make.")],
    catalog: Annotated[
        list[str] | None,
        Option(
            metavar="FILE...",
            help="The picks that become labels: tables, bulletins, a reviewed catalogue, or a data centre's address.",
        ),
    ] = None,
    waveforms: Annotated[list[str] | None, Option(metavar="PATH...", help=f"The waveforms: {_WAVEFORM_PATHS}.")] = None,
    noise: Annotated[list[str] | None, Option(metavar="PATH...", help="Waveforms that hold no earthquakes.")] = None,
    recipe: Annotated[Path | None, Option(metavar="FILE", help="A TOML file with the inputs and settings.")] = None,
    split_by: Annotated[
        str | None,
        Option(
            "--split-by", "--split", help="What is kept whole in one split: event, station or time. Default: event."
        ),
    ] = None,
    dev_fraction: Annotated[
        float | None, Option(help="The share of the labels for the dev split. Default: 0.15.")
    ] = None,
    test_fraction: Annotated[
        float | None, Option(help="The share of the labels for the test split. Default: 0.15.")
    ] = None,
    seed: Annotated[
        int | None, Option(help="Another seed changes which events or stations go where. Default: 0.")
    ] = None,
    before_s: Annotated[
        float | None, Option(help="The seconds kept before a record's first label. Default: 60.")
    ] = None,
    after_s: Annotated[float | None, Option(help="The seconds kept after a record's last label. Default: 60.")] = None,
    max_record_s: Annotated[float | None, Option(help="Cut stretches of more seconds than this. Default: 300.")] = None,
    onset_tolerance_s: Annotated[
        float | None, Option(help="Flag labels that are more seconds than this from a clear onset. Default: 0.5.")
    ] = None,
    vertical: Annotated[str | None, Option(help="Which of the channels named 1, 2 and 3 is the vertical.")] = None,
    select: SelectOption = None,
    start: StartOption = None,
    end: EndOption = None,
    force: Annotated[bool, Option("--force", help="Replace an existing dataset.")] = False,
) -> None:
    """Cut labelled records out of waveforms, and split them into train, dev and test."""
    require_extra("train")
    from picknet.dataset.build.builder import build_dataset, build_from_recipe
    from picknet.dataset.summary import describe_dataset

    settings = _given(
        split_by=split_by,
        dev_fraction=dev_fraction,
        test_fraction=test_fraction,
        seed=seed,
        before_s=before_s,
        after_s=after_s,
        max_record_s=max_record_s,
        onset_tolerance_s=onset_tolerance_s,
        vertical=vertical,
        select=select or None,
        start=start,
        end=end,
    )
    if recipe is None:
        dataset = build_dataset(catalog or None, waveforms or (), out, noise=noise or (), force=force, **settings)
    elif catalog or waveforms or noise:
        raise UsageError("a recipe names its own inputs, so --recipe goes without --catalog, --waveforms and --noise")
    else:
        dataset = build_from_recipe(recipe, out, force=force, **settings)
    print(describe_dataset(dataset))


@command.command()
def info(
    dataset: Folder,
    out: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the likely wrong labels here, for `train --leave-out`.")
    ] = None,
    model: ModelOption = None,
    time_scale: TimeScaleOption = None,
    counts_only: Annotated[bool, Option("--counts-only", help="Read only the tables, and run no picker.")] = False,
) -> None:
    """Count what a dataset holds, estimate how complete its labels are, and list the likely wrong ones."""
    if counts_only and (out or model or time_scale):
        raise UsageError("--counts-only runs no picker, so it goes without --out, --model and --time-scale")
    require_extra("train")
    from picknet.dataset.store import open_dataset
    from picknet.dataset.summary import describe_dataset
    from picknet.evaluation.label_audit import audit_labels

    opened = open_dataset(dataset)
    print(describe_dataset(opened), flush=True)
    if counts_only:
        return
    audit = audit_labels(opened, model, out, time_scale=time_scale)
    print(audit)
    if len(audit.suspects):
        where = f"They are in {out}. Delete the rows that are right" if out else "Write them all with --out FILE.csv"
        print(f"{where}, and give that file to `picknet train --leave-out`.")


@command.command()
def windows(
    dataset: Folder,
    out: Annotated[Path, Option(metavar="FILE.npz", help="The NumPy archive to write.")],
    length_s: Annotated[float | None, Option(help="The length of a window in seconds. Default: 2.")] = None,
    rate_hz: Annotated[float | None, Option(help="The sampling rate in Hz. Default: 60.")] = None,
    phase: Annotated[str | None, Option(help="The phase of the onsets: P, Pn or S. Default: P.")] = None,
    components: Annotated[str | None, Option(help="The components: Z or ZNE. Default: Z.")] = None,
    highpass_hz: Annotated[float | None, Option(help="The corner of the high-pass filter in Hz. Default: 1.")] = None,
    amplitude: Annotated[
        str | None, Option(help="The form of the samples: signed, absolute, root or fourth_root. Default: signed.")
    ] = None,
    smoothing_s: Annotated[
        float | None, Option(help="Smooth the amplitude over this many seconds. Default: 0.")
    ] = None,
    decimation: Annotated[
        int | None, Option(help="Keep one sample in this many, after an anti-alias filter. Default: 1.")
    ] = None,
    normalisation: Annotated[
        str | None, Option(help="What is scaled to 1 in each window: peak, rms or length. Default: peak.")
    ] = None,
    seed: Annotated[int | None, Option(help="Another seed changes where noise windows are taken. Default: 0.")] = None,
) -> None:
    """Write short normalised windows: onsets aligned on the middle sample, and noise."""
    require_extra("train")
    from picknet.training.examples.windows_file import write_windows

    settings = _given(
        length_s=length_s,
        rate_hz=rate_hz,
        phase=phase,
        components=components,
        highpass_hz=highpass_hz,
        amplitude=amplitude,
        smoothing_s=smoothing_s,
        decimation=decimation,
        normalisation=normalisation,
        seed=seed,
    )
    table = write_windows(dataset, out, **settings)
    onsets = int(table["label"].sum())
    print(f"{out}: {onsets} onset windows and {len(table) - onsets} noise windows")
