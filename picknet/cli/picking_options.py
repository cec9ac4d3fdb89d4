"""Options that the commands which run a picker share."""

from typing import Annotated

import typer

from picknet.errors import UsageError

PathsArgument = Annotated[
    list[str],
    typer.Argument(metavar="PATH...", help="Files, folders, globs, SDS archives, or a data centre's address."),
]
ModelOption = Annotated[
    str | None,
    typer.Option("--model", help="A shipped name, a run folder, an ONNX file or stalta. Default: the best shipped."),
]
ThresholdOption = Annotated[
    list[str] | None,
    typer.Option("--threshold", help="Lowest probability to pick: 0.3 for all phases, or P=0.3. May be repeated."),
]
SelectOption = Annotated[
    list[str] | None,
    typer.Option("--select", help="Only NET.STA or NET.STA.LOC.CHA, with wildcards * and ?. May be repeated."),
]
StartOption = Annotated[str | None, typer.Option("--start", help="Only picks from this UTC time on.")]
EndOption = Annotated[str | None, typer.Option("--end", help="Only picks before this UTC time.")]
VerticalOption = Annotated[
    str | None,
    typer.Option("--vertical", metavar="NAME", help="The vertical where there is no Z: 1, say, or a name such as HDH."),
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
