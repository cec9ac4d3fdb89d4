"""The finished tasks of a run, a JSON line each, kept until its output is written."""

import json
from pathlib import Path

from picknet.archive.tasks import TaskResult
from picknet.diagnostics import Notice
from picknet.errors import PicknetError
from picknet.io.tables.pick_rows import Pick

# Version 1 held neither each pick's author nor why a task has no picks.
FORMAT_VERSION = 2


class Journal:
    def __init__(self, out: Path) -> None:
        self.path = out.with_name(f".{out.name[:200]}.progress")

    def finished(self) -> dict[str, TaskResult]:
        """Results by task key. A line cut short by a kill is passed over, and its task is done again."""
        if not self.path.exists():
            return {}
        with self.path.open("rb") as lines:
            return dict(filter(None, map(self._parse, lines)))

    def record(self, key: str, result: TaskResult) -> None:
        line = json.dumps({"format_version": FORMAT_VERSION, "task": key, "result": result})
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a") as file:
                # The line break comes first, to part this line from one that was cut short.
                file.write(f"\n{line}")
        except OSError as error:
            raise PicknetError(f"{self.path.parent}: cannot be written ({error.strerror})") from None

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)

    def _parse(self, line: bytes) -> tuple[str, TaskResult] | None:
        try:
            saved = json.loads(line)
            if saved["format_version"] > FORMAT_VERSION:
                raise PicknetError(f"{self.path}: written by a newer picknet; finish with that, or delete this file")
            picks, notices, *others = saved["result"]
            return saved["task"], TaskResult([Pick(*row) for row in picks], [Notice(*row) for row in notices], *others)
        except (ValueError, KeyError, TypeError):
            return None
