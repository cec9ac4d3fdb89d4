"""Options that the commands which run a picker share."""

from typing import Annotated

import typer

from picknet.errors import UsageError

PathsArgument = Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, folders, globs or SDS archives.")]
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
    str | None, typer.Option("--vertical", metavar="1|2|3", help="Which of channels named 1, 2 and 3 is the vertical.")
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
