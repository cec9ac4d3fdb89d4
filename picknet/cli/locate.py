"""picknet locate"""

from pathlib import Path
from typing import Annotated

import typer

from picknet.console import stderr
from picknet.errors import require_extra


def command(
    picks: Annotated[list[Path], typer.Argument(help="Picks, grouped into events by event_id.")],
    stations: Annotated[Path, typer.Option(help="Station table or StationXML.")],
    velocity: Annotated[str, typer.Option(help="Table of layers.")],
    out: Annotated[Path, typer.Option(help="Events: .csv, .xml (QuakeML), .obs (NonLinLoc) or .pha (hypoDD).")],
    method: Annotated[str, typer.Option(help="robust or geiger.")] = "robust",
    corrections: Annotated[Path | None, typer.Option(help="Station delays to subtract from the picks.")] = None,
    waveforms: Annotated[list[Path] | None, typer.Option(help="Recordings, for the methods that read them.")] = None,
) -> None:
    """Locate events from their picks."""
    require_extra("locate")
    from picknet.io.events import check_events_path
    from picknet.location.locate import locate

    check_events_path(out)
    located = locate(picks, stations, velocity, method=method, corrections=corrections, waveforms=waveforms)
    located.write(out)
    stderr.print(located.summary())
