"""Progress and messages, all on stderr so that stdout holds only results."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress


class _Stderr:
    """Rich is imported only for a progress bar, since that takes a tenth of a short run."""

    console: "Console | None" = None

    @property
    def is_terminal(self) -> bool:
        return sys.stderr is not None and sys.stderr.isatty()

    def print(self, message: object) -> None:
        if self.console:
            # This keeps a bar that is being drawn intact.
            self.console.print(message)
        else:
            print(message, file=sys.stderr, flush=True)


stderr = _Stderr()


def progress_bar() -> "Progress":
    """A bar with the time remaining, drawn only on a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    # Markup is off because file names and station codes may hold square brackets.
    stderr.console = stderr.console or Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    return Progress(*columns, console=stderr.console, transient=True, disable=not stderr.is_terminal)
