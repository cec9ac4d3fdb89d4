"""Options that the commands which run a picker share."""

from typing import Annotated

import typer

from picknet.errors import UsageError

PathsArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="PATH...", help="The waveforms: files, folders, globs, SDS archives, or a data centre's address."
    ),
]
ModelOption = Annotated[
    str | None,
    typer.Option(
        "--model",
        help="The picker: a name from `picknet models`, a run folder, an ONNX file or seisbench:CLASS/WEIGHTS. "
        "Default: the best shipped one.",
    ),
]
ThresholdOption = Annotated[
    list[str] | None,
    typer.Option(
        "--threshold",
        help="The lowest probability to pick: 0.3 for every phase, or P=0.5,S=0.3. It may be repeated. Default: "
        "the picker's own.",
    ),
]
SelectOption = Annotated[
    list[str] | None,
    typer.Option(
        "--select",
        help="Use only NET.STA, NET.STA.LOC or NET.STA.LOC.CHA, with the wildcards * and ?. A blank location is "
        "`--`. Repeat the flag, or use commas, for several.",
    ),
]
StartOption = Annotated[str | None, typer.Option("--start", help="Keep only the picks from this UTC time on.")]
EndOption = Annotated[str | None, typer.Option("--end", help="Keep only the picks before this UTC time.")]
VerticalOption = Annotated[
    str | None,
    typer.Option(
        "--vertical",
        metavar="NAME",
        help="Which component is the vertical at instruments that have no Z, such as 1. A whole name, such as "
        "HDH, makes that channel the vertical whatever its letters say.",
    ),
]
TimeScaleOption = Annotated[
    float | None,
    typer.Option(
        "--time-scale",
        metavar="N",
        help="Show the model the data N times slower (10 for icequakes at 1,000 Hz), or faster if N is under 1. "
        "Times stay true. Default: the model's own, usually 1.",
    ),
]
InventoryOption = Annotated[
    str | None,
    typer.Option(
        "--stations", metavar="FILE", help="An inventory, to correct first motions on channels that point down."
    ),
]
AllSensorsOption = Annotated[
    bool, typer.Option("--all-sensors", help="Pick every sensor of a station, such as each level of a borehole string.")
]


def parse_thresholds(texts: list[str] | None, phases: tuple[str, ...]) -> dict[str, float]:
    thresholds: dict[str, float] = {}
    for text in ",".join(texts).split(",") if texts else ():
        phase, _, number = text.rpartition("=")
        try:
            thresholds |= dict.fromkeys([phase.strip().capitalize()] if phase else phases, float(number))
        except ValueError:
            raise UsageError(f"--threshold {text}: expected a probability such as 0.3, or P=0.3") from None
    return thresholds
