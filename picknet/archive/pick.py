"""`picknet pick` as a function."""

from collections.abc import Callable, Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from picknet.archive.journal import Journal
from picknet.archive.outcome import Outcome
from picknet.archive.run import Batches, pick_files
from picknet.archive.tasks import Job, Station, Task, pick_segments
from picknet.diagnostics import reporting
from picknet.errors import UsageError
from picknet.io.fdsn.dataselect import fetch_selection
from picknet.io.tables.pick_rows import Pick, to_table, write_csv
from picknet.io.waveforms.files import Paths, find_waveform_files
from picknet.io.waveforms.sds import DAY_NS
from picknet.io.waveforms.selection import Selection
from picknet.picking.engine import reach_ns
from picknet.picking.models import Model, load_picker
from picknet.picking.orientation import reversed_channels
from picknet.signal.components import check_vertical, group_by_station
from picknet.signal.segment import Segment, to_segments

if TYPE_CHECKING:
    from datetime import datetime

    import pandas as pd
    from obspy import Stream, Trace, UTCDateTime

Waveforms: TypeAlias = "Stream | Trace | Paths"
Time: TypeAlias = "str | datetime | UTCDateTime | None"


@reporting()
def pick(
    waveforms: Waveforms,
    model: Model = None,
    *,
    out: str | Path | None = None,
    thresholds: Mapping[str, float] | None = None,
    select: str | Iterable[str] = (),
    start: Time = None,
    end: Time = None,
    vertical: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_scale: float | None = None,
    all_sensors: bool = False,
    stations: Any = None,
) -> "pd.DataFrame":
    """Pick a Stream, or files, folders, globs, SDS archives and data centres.

    Args:
        waveforms: An ObsPy Stream or Trace, or one or more paths or FDSN addresses.
        model: A shipped name, a run folder, an ONNX file or a Picker. By default, the best shipped picker.
        out: Also write the table to this .csv, .xml or .obs file. A run over files that was interrupted then resumes.
        thresholds: The lowest probability to pick, by phase.
        select: Patterns such as "CI.CCC" or "CI.*.*.HH?".
        start: Keep only the picks from this UTC time on.
        end: Keep only the picks before this UTC time.
        vertical: The vertical's orientation at instruments that have no Z, such as "1", or its whole name.
        workers: How many processes share the files. By default, one a core.
        scheduler: The address of a Dask cluster to use instead.
        time_scale: Show the model the data this many times slower. By default, the model's own scale.
        all_sensors: Pick every sensor of a station, not only the preferred one.
        stations: An inventory, to correct the first motions on channels that point down.

    Returns:
        The picks table, in order of time.
    """
    picker = load_picker(model).with_time_scale(time_scale).with_thresholds(thresholds or {})
    job = Job(picker, Selection.parse(select, start, end, all_sensors), vertical, reversed_channels(stations))
    return to_table(run_job(waveforms, job, out, workers, scheduler))


@reporting()
def run_job(
    waveforms: Waveforms, job: Job, out: str | Path | None, workers: int | None, scheduler: str | None
) -> list[Pick]:
    """`pick` without the table, since importing pandas takes as long as picking half a day."""
    _check_options(out, job.vertical, workers, scheduler)
    journal = Journal(Path(out)) if out else None
    picks: list[Pick] = []
    as_one = Batches(lambda _: 0, lambda _: journal, lambda _, found: picks.extend(found))
    outcome = _run(waveforms, job, as_one, out, workers, scheduler)
    if journal and not outcome.with_data:
        journal.remove()
    outcome.explain()
    if out and journal:
        _write(picks, out)
        journal.remove()
    return picks


@reporting()
def pick_by_day(
    waveforms: Waveforms,
    job: Job,
    keep: Callable[[int, list[Pick]], None],
    journals: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> set[Station]:
    """Pick in the memory of one day, and return the stations that had data.

    `keep` is given each UTC day that has data, counted from 1970, with its picks, in order. A day's journal is left
    in the folder `journals`.
    """
    _check_options(None, job.vertical, workers, scheduler)
    days = Batches(_day, lambda day: Journal(journals / str(day)) if journals else None, keep)
    outcome = _run(waveforms, job, days, None, workers, scheduler)
    outcome.explain()
    return outcome.with_data


def _day(task: Task) -> int:
    return task.start_ns // DAY_NS


def _run(
    waveforms: Waveforms, job: Job, batches: Batches, out: str | Path | None, workers: int | None, scheduler: str | None
) -> Outcome:
    span_ns = job.selection.start_ns, job.selection.end_ns
    if (segments := segments_in_memory(waveforms, job.selection)) is None:
        paths = fetch_selection(waveforms, job.selection.patterns, span_ns, max(reach_ns(job.picker.spec)))
        return pick_files(_input_files(paths, out), job, batches, workers, scheduler)
    outcome, picks = Outcome(job), []
    for station, own in group_by_station(segments).items():
        job.report_unusable(own)
        picks += outcome.add(station, pick_segments(job, own, *span_ns))
    for day, of_day in groupby(sorted(picks), key=lambda pick: pick.time_ns // DAY_NS):
        batches.keep(day, list(of_day))
    return outcome


def _is_csv(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".csv"


def _write(picks: list[Pick], out: str | Path) -> None:
    if _is_csv(out):
        write_csv(picks, out)
    else:
        from picknet.io.tables.picks import write_picks

        write_picks(to_table(picks), out)


def segments_in_memory(waveforms: Waveforms, selection: Selection) -> list[Segment] | None:
    """None if the waveforms are paths, for which ObsPy need not be imported."""
    if not (hasattr(waveforms, "stats") or hasattr(waveforms, "traces")):
        return None
    return [segment for segment in to_segments(waveforms) if selection.includes(segment.codes)]


def _input_files(paths: Paths, out: str | Path | None) -> list[Path]:
    """An earlier output in the folder being picked is not input."""
    files = find_waveform_files(paths)
    return [
        file for file in files if not (out and file.name == Path(out).name and file.resolve() == Path(out).resolve())
    ]


def _check_options(out: str | Path | None, vertical: str | None, workers: int | None, scheduler: str | None) -> None:
    check_vertical(vertical)
    if out and not _is_csv(out):
        from picknet.io.tables.picks import check_picks_path

        check_picks_path(out)
    if workers is not None and workers < 1:
        raise UsageError(f"--workers must be at least 1, not {workers}")
    if workers and scheduler:
        raise UsageError("--workers and --scheduler exclude each other: a cluster has its own workers")
