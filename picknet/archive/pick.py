"""`picknet pick` as a function."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from picknet.archive.journal import Journal
from picknet.archive.run import no_data_error, pick_files
from picknet.archive.selection import Selection
from picknet.archive.tasks import Job
from picknet.diagnostics import reporting, warn
from picknet.errors import UsageError
from picknet.io.tables.pick_rows import Pick, to_table, write_csv
from picknet.io.waveforms.files import Paths, find_waveform_files
from picknet.picking.engine import scan_stations
from picknet.picking.models import Model, load_picker
from picknet.signal.components import check_vertical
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
) -> "pd.DataFrame":
    """Pick a Stream, or files, folders, globs and SDS archives. Returns the picks table, in order of time.

    With `out`, the table is also written there, and a run over files that was interrupted resumes.
    `select` holds patterns such as "CI.CCC" or "CI.*.*.HH?". `vertical` says which of channels named 1, 2 and 3 is
    the vertical. Files are shared among `workers` processes (default: one a core), or on the Dask cluster whose
    address is `scheduler`.
    """
    job = Job(load_picker(model).with_thresholds(thresholds or {}), Selection.parse(select, start, end), vertical)
    return to_table(run_job(waveforms, job, out, workers, scheduler))


@reporting()
def run_job(
    waveforms: Waveforms, job: Job, out: str | Path | None, workers: int | None, scheduler: str | None
) -> list[Pick]:
    """`pick` without the table, since importing pandas takes as long as picking half a day."""
    _check_options(out, job.vertical, workers, scheduler)
    journal = Journal(Path(out)) if out else None
    if (segments := segments_in_memory(waveforms, job.selection)) is not None:
        picks = _pick_traces(segments, job)
    else:
        picks = pick_files(_input_files(waveforms, out), job, journal, workers, scheduler)
    if not picks:
        limits = ", ".join(f"{phase}={threshold:g}" for phase, threshold in job.picker.spec.thresholds.items())
        warn(f"no picks: nothing reached {job.picker.spec.name}'s thresholds ({limits}); --threshold lowers them")
    if out and journal:
        _write(picks, out)
        journal.remove()
    return picks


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


def _pick_traces(segments: list[Segment], job: Job) -> list[Pick]:
    span_ns = job.selection.start_ns, job.selection.end_ns
    scans = [scan for scan in scan_stations(job.picker, segments, job.vertical) if scan.has_data(*span_ns)]
    if not scans:
        raise no_data_error(job)
    return [pick for scan in scans for pick in scan.picks(*span_ns)]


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
