"""Skips and notices: collected by the run that meets them, folded, and raised as warnings at its edge.

Code anywhere calls `warn` or `report_skip`. The run's collector holds these until a public function returns or an
output is about to be written. Each thread has its own run, and a worker process returns its notices as plain values.
"""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import NamedTuple

from picknet.errors import PicknetWarning, SkippedInputWarning

_MOST_UNFOLDED = 3
_EXAMPLES = 4
_REMEMBERED = 2**14
_PARTICULARS = re.compile(r"'[^']*'|\S*[\d.]\S*")


class Notice(NamedTuple):
    message: str
    """By custom "subject: cause"."""
    is_skip: bool


class Collector:
    """The notices of one run. One that has been shown is not shown again."""

    def __init__(self, *, is_silent: bool = False) -> None:
        self._is_silent = is_silent
        self.held: dict[Notice, None] = {}
        self._shown: dict[Notice, None] = {}

    def flush(self) -> None:
        if self._is_silent or not self.held:
            return
        fresh, self.held = [notice for notice in self.held if notice not in self._shown], {}
        self._shown |= dict.fromkeys(fresh)
        # A stream runs for years.
        for oldest in list(islice(self._shown, max(len(self._shown) - _REMEMBERED, 0))):
            del self._shown[oldest]
        for notice in fresh if os.environ.get("PICKNET_ALL_NOTICES") else fold(fresh):
            warnings.warn(notice.message, SkippedInputWarning if notice.is_skip else PicknetWarning, stacklevel=2)

    @contextmanager
    def active(self) -> Iterator[None]:
        token = _collector.set(self)
        try:
            yield
        finally:
            _collector.reset(token)
            self.flush()


_collector: ContextVar[Collector | None] = ContextVar("collector", default=None)
if hasattr(os, "register_at_fork"):
    # Nobody would flush a forked worker's copy.
    os.register_at_fork(after_in_child=lambda: _collector.set(None))


def fold(notices: Iterable[Notice]) -> Iterator[Notice]:
    """One line, with a count and examples, for notices whose causes differ only in names and numbers."""
    kinds = defaultdict(list)
    for notice in notices:
        kinds[_PARTICULARS.sub("", notice.message.split(": ", 1)[-1]), notice.is_skip].append(notice)
    for first, *others in kinds.values():
        if len(others) < _MOST_UNFOLDED:
            yield from (first, *others)
            continue
        subjects = dict.fromkeys(one.message.split(": " if ": " in one.message else " ")[0] for one in (first, *others))
        examples = "; ".join(islice(subjects, 1, _EXAMPLES + 1))
        more = f"{len(others)} more like it" + (f", such as {examples}" if examples else "")
        yield Notice(f"{first.message} (and {more}; PICKNET_ALL_NOTICES=1 lists them)", first.is_skip)


def report(notices: Iterable[Notice]) -> None:
    """Hand notices to the current run. Outside any, they are raised at once."""
    collector = _collector.get() or Collector()
    collector.held.update(dict.fromkeys(notices))
    if _collector.get() is None:
        collector.flush()


def warn(message: str) -> None:
    report([Notice(message, is_skip=False)])


def report_skip(what: object, reason: str) -> None:
    report([Notice(f"{what}: {reason}", is_skip=True)])


def flush_notices() -> None:
    """Show what the current run holds: before a long wait, or before an output takes its name."""
    if collector := _collector.get():
        collector.flush()


@contextmanager
def reporting(own: Collector | None = None) -> Iterator[None]:
    """The edge of a public function, as a decorator or a block: it joins the current run, or else starts one."""
    with (_collector.get() or own or Collector()).active():
        yield


@contextmanager
def captured_notices() -> Iterator[list[Notice]]:
    """Keep the block's notices from the user. The list is filled, without repeats, when the block ends."""
    collector = Collector(is_silent=True)
    notices: list[Notice] = []
    with collector.active():
        yield notices
    notices += collector.held
