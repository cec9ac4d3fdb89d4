from pathlib import Path
from typing import Annotated

import typer

from picknet.cli import location_options as shared
from picknet.cli.magnitude import ComponentOption, ScaleOption
from picknet.cli.picking_options import (
    EndOption,
    ModelOption,
    PathsArgument,
    SelectOption,
    StartOption,
    ThresholdOption,
    TimeScaleOption,
    VerticalOption,
    parse_thresholds,
)
from picknet.console import stderr
from picknet.errors import require_extra


def command(
    paths: PathsArgument,
    stations: shared.StationsOption,
    velocity: shared.VelocityOption,
    out: Annotated[Path, typer.Option(help="A new folder for the tables, events.xml and report.html.")],
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier catalogue in that folder.")] = False,
    model: ModelOption = None,
    threshold: ThresholdOption = None,
    select: SelectOption = None,
    start: StartOption = None,
    end: EndOption = None,
    vertical: VerticalOption = None,
    method: Annotated[str, typer.Option(help="The location method, as in `picknet locate`.")] = "robust",
    corrections: shared.CorrectionsOption = None,
    min_picks: shared.MinPicksOption = None,
    min_p_picks: shared.MinPPicksOption = None,
    min_p_and_s: shared.MinPAndSOption = None,
    tolerance: shared.ToleranceOption = None,
    margin: shared.MarginOption = None,
    max_depth: shared.MaxDepthOption = None,
    workers: Annotated[int | None, typer.Option(help="The number of processes. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    time_scale: TimeScaleOption = None,
    max_false_share: shared.MaxFalseShareOption = 0.05,
    seed: shared.ChanceSeedOption = 0,
    scale: ScaleOption = "iaspei",
    component: ComponentOption = None,
) -> None:
    """Make a catalogue from waveforms: pick, associate, locate and find magnitudes. Run it again to resume."""
    require_extra("locate")
    from picknet.picking.models import load_picker
    from picknet.pipeline.catalog import catalog

    picker = load_picker(model)
    catalogue = catalog(
        paths,
        stations,
        velocity,
        out=out,
        force=force,
        model=picker,
        thresholds=parse_thresholds(threshold, picker.spec.phases),
        select=select or (),
        start=start,
        end=end,
        vertical=vertical,
        workers=workers,
        scheduler=scheduler,
        time_scale=time_scale,
        scale=scale,
        component=component,
        events_only=True,
        max_false_share=max_false_share,
        seed=seed,
        method=method,
        corrections=corrections,
        min_picks=min_picks,
        min_p_picks=min_p_picks,
        min_p_and_s=min_p_and_s,
        tolerance_s=tolerance,
        margin_km=margin,
        max_depth_km=max_depth,
    )
    stderr.print("\n".join([*catalogue.findings, f"report: {out / 'report.html'}"]))
