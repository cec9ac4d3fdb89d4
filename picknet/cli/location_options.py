"""Options that the commands which associate or locate share."""

from pathlib import Path
from typing import Annotated

import typer

from picknet.errors import UsageError

StationsOption = Annotated[Path, typer.Option("--stations", help="A station table, StationXML or FDSN text.")]
VelocityOption = Annotated[
    str, typer.Option("--velocity", metavar="FILE", help="A table of layers, a 3-D grid (.npz), iasp91 or ak135.")
]
CorrectionsOption = Annotated[
    Path | None,
    typer.Option("--corrections", help="Delays to subtract from the picks: network,station,phase,correction_s."),
]
MinPicksOption = Annotated[int | None, typer.Option("--min-picks", help="Fewest picks in an event.")]
MinPPicksOption = Annotated[int | None, typer.Option("--min-p-picks", help="Fewest P picks in an event.")]
MinPAndSOption = Annotated[int | None, typer.Option("--min-p-and-s", help="Fewest stations with both P and S.")]
ToleranceOption = Annotated[float | None, typer.Option("--tolerance", help="Largest residual of a pick, in s.")]
MarginOption = Annotated[float | None, typer.Option("--margin", help="How far beyond the stations to search, in km.")]
MaxDepthOption = Annotated[float | None, typer.Option("--max-depth", help="Deepest source, in km below sea level.")]
MaxFalseShareOption = Annotated[
    float,
    typer.Option(
        "--max-false-share", help="Largest share of the accepted events expected to be coincidences; 1 keeps all."
    ),
]
ChanceSeedOption = Annotated[int, typer.Option("--seed", help="Seed of the random shifts that measure chance.")]


def refuse_overwriting(inputs: list[Path], outputs: list[Path | None]) -> None:
    taken = {path.resolve() for path in inputs}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise UsageError(f"{path}: is already an input or another output")
        taken.add(path.resolve())
