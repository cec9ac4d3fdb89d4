from pathlib import Path
from typing import Annotated

import typer

from picknet.cli.picking_options import (
    AllSensorsOption,
    InventoryOption,
    ModelOption,
    SelectOption,
    ThresholdOption,
    TimeScaleOption,
    VerticalOption,
    parse_thresholds,
)
from picknet.console import stderr

SourceArgument = Annotated[str, typer.Argument(help="seedlink://host:port, or - for miniSEED on stdin.")]
WaitOption = Annotated[float, typer.Option("--wait-s", help="Wait for a missing packet until this much more has come.")]
MetricsPortOption = Annotated[
    int | None, typer.Option("--metrics-port", help="Serve Prometheus metrics on this port of 127.0.0.1.")
]


def command(
    source: SourceArgument,
    model: ModelOption = None,
    select: SelectOption = None,
    threshold: ThresholdOption = None,
    vertical: VerticalOption = None,
    all_sensors: AllSensorsOption = False,
    time_scale: TimeScaleOption = None,
    stations: InventoryOption = None,
    state: Annotated[
        Path | None, typer.Option(help="Keep the state here, and carry on from it when restarted.")
    ] = None,
    wait_s: WaitOption = 60.0,
    provisional: Annotated[
        bool, typer.Option("--provisional", help="Also print early picks, within 2 s of the onset, marked as such.")
    ] = False,
    out: Annotated[Path | None, typer.Option(help="Append the picks to this file instead of printing them.")] = None,
    metrics_port: MetricsPortOption = None,
) -> None:
    """Pick live data, and print each pick as a JSON line as soon as it is final."""
    from picknet.live.picker import StreamPicker
    from picknet.live.stream import stream
    from picknet.picking.models import load_picker

    picker = load_picker(model)
    picker = picker.with_thresholds(parse_thresholds(threshold, picker.spec.phases))
    live = StreamPicker(
        picker,
        select=select or (),
        vertical=vertical,
        wait_s=wait_s,
        provisional=provisional,
        time_scale=time_scale,
        all_sensors=all_sensors,
        stations=stations,
    )
    stream(source, live, state=state, out=out, metrics_port=metrics_port)
    if out:
        stderr.print(f"the data has ended, and its picks are in {out}")
