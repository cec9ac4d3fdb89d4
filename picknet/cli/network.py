"""picknet network"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from picknet.cli.location_options import CorrectionsOption, StationsOption, VelocityOption
from picknet.console import stderr
from picknet.errors import UsageError, require_extra

if TYPE_CHECKING:
    from picknet.appraisal.analysis import Analysis

command = typer.Typer(no_args_is_help=True, help="Judge a network and its velocity model.")

_AREA = "W,E,S,N in degrees, or a table of a polygon's latitude and longitude."
Picks = Annotated[list[Path], typer.Argument(help="The picks, grouped into events by event_id.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the tables and the figure.")]
Depths = Annotated[
    list[float] | None,
    typer.Option(
        "--depth",
        help="A source depth in km. Repeat it for up to 8. Default: 3, 10 and 30 % of the network's width, and "
        "at most 6, 20 and 60 km.",
    ),
]
ReadingError = Annotated[float, typer.Option("--reading-error", help="The standard deviation of a P pick, in seconds.")]
SReadingError = Annotated[
    float | None,
    typer.Option(
        "--s-reading-error", help="The standard deviation of an S pick, in seconds. Without it, only P is read."
    ),
]
MaxDistance = Annotated[float | None, typer.Option("--max-distance", help="Stations beyond this many km do not pick.")]
Seed = Annotated[int, typer.Option(help="The seed of the random numbers.")]


def _run(analyse: Callable[[], "Analysis"], out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise UsageError(f"{out}: is a file, and a folder is needed")
    analysis = analyse()
    paths = analysis.write(out)
    print(analysis.summary)
    stderr.print(f"wrote {', '.join(path.name for path in paths)} to {out}")


@command.command()
def errors(
    stations: StationsOption,
    velocity: VelocityOption,
    out: Out,
    depths_km: Depths = None,
    area: Annotated[str | None, typer.Option(help=f"The area: {_AREA} Default: around the stations.")] = None,
    nodes: Annotated[
        int | None, typer.Option(help="The number of nodes at each depth. Default: 4500, or 300 with --relocate.")
    ] = None,
    reading_error_s: ReadingError = 0.05,
    s_reading_error_s: SReadingError = None,
    max_distance_km: MaxDistance = None,
    precision: Annotated[
        float, typer.Option(help="The share within which each error should be known, at 95 % confidence.")
    ] = 0.05,
    trials: Annotated[
        int | None, typer.Option(help="The number of trials at each node, in place of --precision.")
    ] = None,
    relocate: Annotated[
        bool,
        typer.Option(
            "--relocate",
            help="Solve each trial on the true travel times. This is far slower, and matters where errors are as "
            "large as the depth.",
        ),
    ] = False,
    seed: Seed = 0,
) -> None:
    """Map the errors of epicentre, depth and origin time."""
    require_extra("locate")
    from picknet.appraisal.errors import map_errors

    _run(
        lambda: map_errors(
            stations,
            velocity,
            depths_km=depths_km,
            area=area,
            nodes=nodes,
            reading_error_s=reading_error_s,
            s_reading_error_s=s_reading_error_s,
            max_distance_km=max_distance_km,
            precision=precision,
            trials=trials,
            relocate=relocate,
            seed=seed,
        ),
        out,
    )


@command.command()
def site(
    stations: StationsOption,
    velocity: VelocityOption,
    out: Out,
    count: Annotated[int, typer.Option(help="How many stations to add.")] = 1,
    allowed: Annotated[
        str | None, typer.Option(help=f"Where they may stand: {_AREA} Default: around the stations.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(help=f"Where the earthquakes are: {_AREA} Default: the network.")
    ] = None,
    min_spacing_km: Annotated[
        float | None,
        typer.Option(
            "--min-spacing", help="The least distance to any other station, in km. Default: half the present spacing."
        ),
    ] = None,
    criterion: Annotated[str, typer.Option(help="The error to cut: hypocentre, epicentre or depth.")] = "hypocentre",
    depths_km: Depths = None,
    nodes: Annotated[int, typer.Option(help="About how many places to compare.")] = 900,
    reading_error_s: ReadingError = 0.05,
    s_reading_error_s: SReadingError = None,
    max_distance_km: MaxDistance = None,
) -> None:
    """Rank places for new stations."""
    require_extra("locate")
    from picknet.appraisal.site import rank_sites

    _run(
        lambda: rank_sites(
            stations,
            velocity,
            count=count,
            allowed=allowed,
            target=target,
            min_spacing_km=min_spacing_km,
            criterion=criterion,
            depths_km=depths_km,
            nodes=nodes,
            reading_error_s=reading_error_s,
            s_reading_error_s=s_reading_error_s,
            max_distance_km=max_distance_km,
        ),
        out,
    )


@command.command()
def jackknife(
    picks: Picks,
    stations: StationsOption,
    velocity: VelocityOption,
    out: Out,
    corrections: CorrectionsOption = None,
    confidence: Annotated[
        float, typer.Option(help="The level of the intervals, and of calling a station suspect.")
    ] = 0.95,
) -> None:
    """Leave each station out in turn, to find bad clocks and biased stations."""
    require_extra("locate")
    from picknet.appraisal import jackknife

    _run(lambda: jackknife.jackknife(picks, stations, velocity, corrections=corrections, confidence=confidence), out)


@command.command()
def corrections(
    picks: Picks,
    stations: StationsOption,
    velocity: VelocityOption,
    out: Out,
    min_events: Annotated[int, typer.Option(help="The fewest events from which to fit a correction.")] = 5,
    holdout: Annotated[
        float, typer.Option(help="The share of the events that a trial fit leaves out, to measure the gain.")
    ] = 0.25,
    seed: Seed = 0,
) -> None:
    """Fit P and S station corrections, for locate and catalog."""
    require_extra("locate")
    from picknet.appraisal.corrections import station_corrections

    _run(lambda: station_corrections(picks, stations, velocity, min_events=min_events, holdout=holdout, seed=seed), out)


@command.command()
def wadati(
    picks: Picks,
    out: Out,
    threshold: Annotated[
        float, typer.Option(help="Mark an S-P time that lies more than this many times the scatter off the line.")
    ] = 3.5,
) -> None:
    """Find Vp/Vs and origin times from S-P, and mark picks that do not fit."""
    require_extra("locate")
    from picknet.appraisal import wadati

    _run(lambda: wadati.wadati(picks, threshold=threshold), out)
