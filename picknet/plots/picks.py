"""A figure of waveforms, probabilities and picks."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from picknet.archive.pick import Waveforms, segments_in_memory
from picknet.archive.run import find_tasks
from picknet.archive.tasks import Job, Station, Task
from picknet.diagnostics import captured_notices, reporting, warn
from picknet.errors import PicknetError, UsageError
from picknet.io.atomic import atomic_file
from picknet.io.tables.picks import read_picks
from picknet.io.text.phases import phase_family
from picknet.io.waveforms.files import find_waveform_files
from picknet.io.waveforms.index import read_entries
from picknet.io.waveforms.selection import Selection
from picknet.picking.engine import StationScan, reach_ns
from picknet.picking.models import Model, load_picker
from picknet.signal.components import group_by_station
from picknet.signal.segment import NS_PER_S, Segment, format_time, segments_between

MOST_STATIONS = 12
_SHOWN_BEFORE_NS, _SHOWN_AFTER_NS = 60 * NS_PER_S, 120 * NS_PER_S
_COLOURS = {"P": "#0072b2", "S": "#d55e00", None: "#009e73"}
_FORMATS = (".png", ".pdf", ".svg")


def check_plot_path(path: str | Path) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise UsageError(f"{path}: a plot's extension must be one of {', '.join(_FORMATS)}")


@reporting()
def plot_picks(
    waveforms: Waveforms,
    picks: pd.DataFrame,
    out: str | Path,
    model: Model = None,
    *,
    select: str | Iterable[str] = (),
    vertical: str | None = None,
) -> None:
    """Draw up to three minutes around each station's most probable pick, for the 12 stations where that is highest."""
    check_plot_path(out)
    job = Job(load_picker(model), Selection.parse(select), vertical)
    picks = read_picks(picks)
    # Picking has already said what there is to say about these waveforms.
    with captured_notices():
        sources = _sources(waveforms, job)
        panels = [
            (scan, span_ns, picks[(picks["network"] == station[0]) & (picks["station"] == station[1])])
            for station, span_ns in _windows(sources, picks, job.selection)
            if (scan := _scan(sources[station], span_ns, job)).has_data(*span_ns)
        ]
        if not panels:
            raise PicknetError(f"{out}: there are no waveforms to draw")
        figure = Figure(figsize=(10, 2.7 * len(panels)), layout="constrained")
        for area, panel in zip(figure.subfigures(len(panels), squeeze=False).flat, panels, strict=True):
            _draw_station(area, *panel, job.picker.spec.thresholds)
    if len(sources) > MOST_STATIONS:
        warn(f"{out}: shows {MOST_STATIONS} of {len(sources)} stations; --select chooses others")
    with atomic_file(out) as partial:
        figure.savefig(partial, dpi=110)


def _sources(waveforms: Waveforms, job: Job) -> dict[Station, list[Segment | Task]]:
    if (segments := segments_in_memory(waveforms, job.selection)) is not None:
        return {station: [*held] for station, held in group_by_station(segments).items()}
    sources: dict[Station, list[Segment | Task]] = {}
    for task in find_tasks(find_waveform_files(waveforms), job)[0]:
        sources.setdefault(task.station, []).append(task)
    return sources


def _windows(
    sources: dict[Station, list[Segment | Task]], picks: pd.DataFrame, selection: Selection
) -> Iterator[tuple[Station, tuple[int, int]]]:
    best = picks.sort_values("probability", ascending=False, kind="stable").drop_duplicates(["network", "station"])
    centres_ns = {(pick.network, pick.station): pick.time.value for pick in best.itertuples()}
    stations = [station for station in dict.fromkeys([*centres_ns, *sources]) if station in sources]
    for station in sorted(stations[:MOST_STATIONS]):
        centre_ns = centres_ns.get(station) or _data_start_ns(sources[station], selection) + _SHOWN_BEFORE_NS
        yield station, (centre_ns - _SHOWN_BEFORE_NS, centre_ns + _SHOWN_AFTER_NS)


def _data_start_ns(sources: list[Segment | Task], selection: Selection) -> int:
    first = min(sources, key=lambda source: source.start_ns)
    entries = first.find_entries(selection) if isinstance(first, Task) else []
    return min((entry.start_ns for entry in entries), default=first.start_ns)


def _scan(sources: list[Segment | Task], span_ns: tuple[int, int], job: Job) -> StationScan:
    before_ns, after_ns = reach_ns(job.picker.spec)
    start_ns, end_ns = span_ns[0] - before_ns, span_ns[1] + after_ns
    tasks = (task for task in sources if isinstance(task, Task) and task.start_ns < end_ns and task.end_ns > start_ns)
    segments = read_entries((entry for task in tasks for entry in task.find_entries(job.selection)), start_ns, end_ns)
    segments += segments_between((segment for segment in sources if isinstance(segment, Segment)), start_ns, end_ns)
    return StationScan(job.picker, segments, job.vertical)


def _draw_station(
    area: SubFigure, scan: StationScan, span_ns: tuple[int, int], picks: pd.DataFrame, thresholds: dict[str, float]
) -> None:
    traces, curves = scan.waveforms(*span_ns), scan.probabilities(*span_ns)
    zero_ns, end_ns = min(trace.start_ns for trace in traces), max(trace.end_ns for trace in traces)
    upper, lower = area.subplots(2, sharex=True, height_ratios=(5, 2))
    _draw_traces(upper, traces, zero_ns)
    for curve in curves:
        lower.plot(_seconds(curve, zero_ns), curve.samples, color=_colour(curve.codes.channel), linewidth=1)
    for phase, threshold in thresholds.items():
        lower.axhline(threshold, color=_colour(phase), linewidth=0.6, linestyle=":")
    for pick in picks.itertuples():
        if zero_ns <= pick.time.value <= end_ns:
            _draw_pick(upper, (pick.time.value - zero_ns) / NS_PER_S, pick.phase)
    upper.set_title(".".join(traces[0].codes[:2]), loc="left", fontsize=10, pad=12, parse_math=False)
    lower.set(xlim=(0, (end_ns - zero_ns) / NS_PER_S), ylim=(0, 1.05), ylabel="probability")
    lower.set_xlabel(f"seconds after {format_time(zero_ns)}", fontsize=9)


def _draw_traces(axes: Axes, traces: list[Segment], zero_ns: int) -> None:
    names = list(dict.fromkeys(trace.codes for trace in traces))
    scale = 0.6 / max(np.nanmax(np.abs(trace.samples), initial=1e-30) for trace in traces)
    for trace in traces:
        axes.plot(_seconds(trace, zero_ns), trace.samples * scale - names.index(trace.codes), "0.2", linewidth=0.5)
    axes.set_yticks(-np.arange(len(names)), [codes.channel for codes in names], parse_math=False)


def _draw_pick(axes: Axes, seconds: float, phase: str) -> None:
    axes.axvline(seconds, color=_colour(phase), linewidth=1)
    axes.text(seconds, 1.01, phase, color=_colour(phase), ha="center", transform=axes.get_xaxis_transform())


def _seconds(segment: Segment, zero_ns: int) -> np.ndarray:
    return (segment.start_ns - zero_ns) / NS_PER_S + np.arange(len(segment.samples)) / segment.rate_hz


def _colour(phase: str) -> str:
    return _COLOURS[phase_family(phase)]
