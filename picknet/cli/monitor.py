from pathlib import Path
from typing import Annotated

import typer

from picknet.cli import location_options as shared
from picknet.cli import picking_options as picking
from picknet.cli.stream import MetricsPortOption, SourceArgument, WaitOption
from picknet.errors import require_extra


def command(
    source: SourceArgument,
    stations: shared.StationsOption,
    velocity: shared.VelocityOption,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The catalogue folder to grow, or to carry on with.")],
    select: picking.SelectOption = None,
    model: picking.ModelOption = None,
    threshold: picking.ThresholdOption = None,
    time_scale: picking.TimeScaleOption = None,
    vertical: picking.VerticalOption = None,
    wait_s: WaitOption = 60.0,
    corrections: shared.CorrectionsOption = None,
    min_picks: shared.MinPicksOption = None,
    tolerance: shared.ToleranceOption = None,
    margin: shared.MarginOption = None,
    max_depth: shared.MaxDepthOption = None,
    max_false_share: shared.MaxFalseShareOption = 0.05,
    metrics_port: MetricsPortOption = None,
    workers: Annotated[
        int | None,
        typer.Option(help="Processes that pick. Default: one for every 50 stations, up to one a core."),
    ] = None,
) -> None:
    """Pick, associate and locate live data. Prints a JSON line for each alert, update, final event and withdrawal."""
    require_extra("locate")
    from picknet.picking.models import load_picker
    from picknet.pipeline.live_catalog.run import monitor

    picker = load_picker(model)
    rules = {"min_picks": min_picks, "tolerance_s": tolerance, "margin_km": margin, "max_depth_km": max_depth}
    monitor(
        source,
        stations,
        velocity,
        out=out,
        model=picker,
        thresholds=picking.parse_thresholds(threshold, picker.spec.phases),
        select=select or (),
        vertical=vertical,
        wait_s=wait_s,
        time_scale=time_scale,
        corrections=corrections,
        metrics_port=metrics_port,
        workers=workers,
        max_false_share=max_false_share,
        **rules,  # type: ignore[arg-type]
    )
