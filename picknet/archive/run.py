"""Picking files of any number and length, on every core or a cluster, in a run that can be resumed."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from picknet.archive.journal import Journal
from picknet.archive.tasks import Job, Station, Task, TaskResult, plan_tasks, run_task
from picknet.console import stderr
from picknet.diagnostics import Notice, captured_notices, report, warn
from picknet.errors import PicknetError
from picknet.io.tables.pick_rows import Pick
from picknet.io.waveforms.index import Entry, index_file
from picknet.io.waveforms.sds import as_day_file
from picknet.workers import Workers, core_count, dask_cluster, process_pool, run_all

_MOST_FILES_PER_BATCH = 16
_BYTES_WORTH_A_POOL = 2 * 2**20


def pick_files(
    files: list[Path], job: Job, journal: Journal | None, workers: int | None, scheduler: str | None
) -> list[Pick]:
    """Warnings and skipped files are reported at the end, each once."""
    place = dask_cluster(scheduler) if scheduler else process_pool(workers or _useful_workers(files))
    if scheduler:
        # The cluster's workers need not share our working directory.
        files = [path.absolute() for path in files]
    with place as pool:
        tasks, notices = find_tasks(files, job, pool)
        results = dict(_results(tasks, job, journal, pool))
    in_order = [results[task] for task in tasks]
    report([*notices, *(notice for result in in_order for notice in result.notices)])
    if journal and not any(result.has_data for result in in_order):
        journal.remove()
    return gather_picks([(task.station, results[task]) for task in tasks], job)


def gather_picks(results: list[tuple[Station, TaskResult]], job: Job) -> list[Pick]:
    """A run's picks, with a word on why a station, or the whole run, has none."""
    with_data = {station for station, result in results if result.has_data}
    if not with_data:
        scope = "" if job.selection.is_everything else " within --select, --start and --end"
        raise PicknetError(f"found no waveforms that can be picked{scope}")
    spec, picked = job.picker.spec, {station for station, result in results if result.picks}
    causes = {station: result.cause for station, result in results if result.cause and station not in picked}
    for cause in causes.values():
        warn(cause)
    if not picked and len(causes) < len(with_data):
        limits = ", ".join(f"{phase}={threshold:g}" for phase, threshold in spec.thresholds.items())
        where = " at the other stations" if causes else ""
        advice = "" if causes else "; --threshold lowers them"
        warn(f"no picks{where}: nothing reached {spec.name}'s thresholds ({limits}){advice}")
    return [pick if pick.author else pick._replace(author=spec.name) for _, result in results for pick in result.picks]


def find_tasks(files: list[Path], job: Job, pool: Workers | None = None) -> tuple[list[Task], list[Notice]]:
    day_files = {path: as_day_file(path) for path in files}
    others = [path for path in files if day_files[path] is None]
    # A few long files are shared out singly; many short ones are not worth a message each.
    size = min(len(others) // _MOST_FILES_PER_BATCH + 1, _MOST_FILES_PER_BATCH)
    batches = [tuple(others[i : i + size]) for i in range(0, len(others), size)]
    indexed = dict(run_all(_index_batch, batches, pool, "reading headers"))
    entries = (entry for batch in batches for entry in indexed[batch][0])
    notices = [notice for batch in batches for notice in indexed[batch][1]]
    return plan_tasks(entries, filter(None, day_files.values()), job), notices


def _index_batch(files: tuple[Path, ...]) -> tuple[list[Entry], list[Notice]]:
    with captured_notices() as notices:
        entries = [entry for path in files for entry in index_file(path)]
    return entries, notices


def _results(
    tasks: list[Task], job: Job, journal: Journal | None, pool: Workers | None
) -> Iterator[tuple[Task, TaskResult]]:
    job_key = repr((job.picker.fingerprint(), job.selection.patterns, job.vertical, job.selection.all_sensors))
    keys = {task: task.key(job_key) for task in tasks} if journal else {}
    finished = journal.finished() if journal else {}
    remaining = [task for task in tasks if keys.get(task) not in finished]
    if len(remaining) < len(tasks):
        stderr.print(f"resuming: {len(tasks) - len(remaining)} of {len(tasks)} tasks are already done")
        yield from ((task, finished[key]) for task, key in keys.items() if key in finished)
    for task, result in run_all(partial(run_task, job), remaining, pool, "picking"):
        if journal:
            journal.record(keys[task], result)
        yield task, result


def _useful_workers(files: list[Path]) -> int:
    size = 0
    for path in files:
        size += path.stat().st_size
        if size > _BYTES_WORTH_A_POOL:
            return core_count()
    return 1
