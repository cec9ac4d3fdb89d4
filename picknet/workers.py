"""Where tasks run: in this process, in a pool of processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from datetime import timedelta
from itertools import islice
from typing import NamedTuple, TypeVar

from picknet.console import progress_bar, stderr
from picknet.diagnostics import flush_notices, warn
from picknet.errors import PicknetError, require_extra

_TASKS_QUEUED_PER_WORKER = 4
_LOG_INTERVAL_S = 30
_CONNECT_TIMEOUT_S = 15
_NEEDS_GUARD = (
    "the worker processes could not start. On this system each of them imports the main script, so put the script's "
    'calls under `if __name__ == "__main__":`, or pass workers=1'
)

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers(NamedTuple):
    executor: Executor
    count_now: Callable[[], int]


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def process_pool(workers: int, *, apart: bool = False) -> Iterator[Workers | None]:
    """None, meaning this process, for one worker that need not be `apart`, and where no process may be started."""
    if (workers == 1 and not apart) or multiprocessing.current_process().daemon:
        yield None
        return
    _leave_if_importing_main()
    # Forked workers start with everything imported, and a script that calls us needs no __main__ guard.
    method = "fork" if sys.platform == "linux" else "spawn"
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context(method), initializer=_follow_parent)
    has_started = False
    try:
        # The workers are forked now, before the progress bar has a thread that may be holding a lock.
        pool.submit(int).result()
        has_started = True
        yield Workers(pool, lambda: workers)
    except BrokenProcessPool:
        if method == "spawn" and not has_started:
            raise PicknetError(_NEEDS_GUARD) from None
        raise PicknetError("a worker was killed, perhaps for lack of memory; run again") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _leave_if_importing_main() -> None:
    """A spawned worker that runs an unguarded script stops without a traceback, since its parent explains."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(1)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def dask_cluster(address: str) -> Iterator[Workers]:
    require_extra("cluster")
    from distributed import Client, KilledWorker
    from distributed.comm import CommClosedError

    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PicknetError(f"{address}: no Dask scheduler answers there ({error})") from None
    with client:
        threads = client.nthreads().values()
        if not threads:
            warn(f"{address}: the cluster has no workers yet; waiting for some")
        elif max(threads) > 1:
            warn(f"{address}: a worker uses one thread only; start them with --nthreads 1 --nworkers auto")
        flush_notices()
        try:
            yield Workers(client.get_executor(pure=False), lambda: len(client.nthreads()))
        except (KilledWorker, CancelledError, CommClosedError) as error:
            raise PicknetError(f"{address}: the cluster lost a task ({error}); run again") from None


def run_all(
    function: Callable[[Item], Result], items: Sequence[Item], workers: Workers | None, description: str
) -> Iterator[tuple[Item, Result]]:
    """Each item with its result, as they finish. Progress is a bar on a terminal, and an occasional line in a log."""
    finished = _as_finished(function, items, workers) if workers else ((item, function(item)) for item in items)
    if stderr.is_terminal:
        with progress_bar() as progress:
            yield from progress.track(finished, len(items), description=description)
        return
    began = logged = time.monotonic()
    for done, pair in enumerate(finished, start=1):
        yield pair
        if time.monotonic() - logged >= _LOG_INTERVAL_S:
            logged = time.monotonic()
            remaining = timedelta(seconds=round((logged - began) * (len(items) - done) / done))
            stderr.print(f"{description}: {done} of {len(items)} tasks, {remaining} remaining")


def _as_finished(
    function: Callable[[Item], Result], items: Sequence[Item], workers: Workers
) -> Iterator[tuple[Item, Result]]:
    waiting = iter(items)
    running: dict[Future[Result], Item] = {}
    while True:
        # Each task carries the model, so only a few are queued; a cluster may grow or shrink meanwhile.
        room = max(_TASKS_QUEUED_PER_WORKER * (workers.count_now() + 1) - len(running), 0)
        running |= {workers.executor.submit(function, item): item for item in islice(waiting, room)}
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()
