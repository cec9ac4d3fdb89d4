"""Warnings as values, so that they can cross between processes and be shown once however often they recur."""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from picknet.errors import PicknetWarning, SkippedInputWarning

# The warnings module's settings are shared by all threads.
_CAPTURE_LOCK = threading.RLock()


class Notice(NamedTuple):
    message: str
    is_skip: bool

    def show(self) -> None:
        warnings.warn(self.message, SkippedInputWarning if self.is_skip else PicknetWarning, stacklevel=2)


@contextmanager
def captured_notices() -> Iterator[list[Notice]]:
    """The list is filled, without repeats, when the block ends."""
    notices: list[Notice] = []
    with _CAPTURE_LOCK, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PicknetWarning)
        yield notices
    notices += dict.fromkeys(Notice(str(one.message), issubclass(one.category, SkippedInputWarning)) for one in caught)


def show_once(notices: Iterable[Notice]) -> None:
    for notice in dict.fromkeys(notices):
        notice.show()
