"""A catalogue in the making. It is kept on disk a part at a time, which bounds memory and lets a killed run resume."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from picknet.console import stderr
from picknet.diagnostics import Notice, captured_notices, report
from picknet.io.atomic import write_text
from picknet.io.tables.pick_rows import Pick, to_table
from picknet.pipeline.stages import Part

FORMAT_VERSION = 1
PICKS_PER_PART = 100_000
"""Days are joined until they hold this many picks, so a sparse network's month is one part."""
# Longer than any event lasts across a network, a global one included.
_OVERLAP = pd.Timedelta(minutes=40)


class Progress:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._days: list[tuple[Path, int]] = []
        self._parts: list[Path] = []

    def keep_day(self, day: int, picks: list[Pick]) -> None:
        if picks:
            self._days.append((self.folder / f"picks-{day}.json", len(picks)))
            write_text(self._days[-1][0], json.dumps(_to_json(to_table(picks))))

    def run_parts(self, settings: str, run: Callable[[pd.DataFrame, int], Part]) -> None:
        """`run` takes picks, and how many are the part's own. A part is reused if `settings` are the same."""
        groups, taken, resumed = self._groups(), pd.Series([], dtype=str), 0
        for number, group in enumerate(groups):
            own = pd.concat([to_table([]), *map(_read_table, group)], ignore_index=True)
            own = own[~own["pick_id"].isin(taken)]
            following = _read_table(groups[number + 1][0]) if number + 1 < len(groups) else own.iloc[:0]
            picks = pd.concat([own, following[following["time"] <= own["time"].max() + _OVERLAP]], ignore_index=True)
            digest = hashlib.sha256(
                f"{settings} {len(own)}".encode() + pd.util.hash_pandas_object(picks).to_numpy().tobytes()
            )
            path = self.folder / f"part-{FORMAT_VERSION}-{digest.hexdigest()[:32]}.json"
            if path.exists():
                resumed += 1
                part, notices = _read_part(path)
            else:
                with captured_notices() as notices:
                    part = run(picks, len(own))
                _write_part(path, part, notices)
            report(notices)
            taken = part.picks["pick_id"][part.picks["pick_id"].isin(following["pick_id"])]
            self._parts.append(path)
        if resumed:
            stderr.print(f"resuming: {resumed} of {len(groups)} parts were already associated and located")

    def parts(self) -> Iterator[Part]:
        return (_read_part(path)[0] for path in self._parts)

    def _groups(self) -> list[list[Path]]:
        groups: list[list[Path]] = [[]]
        count = 0
        for path, picks in self._days:
            if count and count + picks > PICKS_PER_PART:
                groups.append([])
                count = 0
            groups[-1].append(path)
            count += picks
        return groups


@contextmanager
def progress_of(out: Path | None) -> Iterator[Progress]:
    """The folder lies hidden beside `out`, and is deleted only when the block has succeeded."""
    if out is None:
        with TemporaryDirectory(prefix="picknet-") as name:
            yield Progress(Path(name))
        return
    target = out.resolve()
    folder = target.with_name(f".{target.name[:200]}.progress")
    yield Progress(folder)
    shutil.rmtree(folder, ignore_errors=True)


def _to_json(table: pd.DataFrame) -> list[Any]:
    """Unlike CSV, this keeps each column's type and every digit."""

    def values(column: pd.Series) -> list[Any]:
        return (column.to_numpy("datetime64[ns]").view(np.int64) if column.dtype.kind == "M" else column).tolist()

    return [[name, column.dtype.kind, values(column)] for name, column in table.items()]


def _from_json(columns: list[Any]) -> pd.DataFrame:
    def column(kind: str, values: list[Any]) -> pd.Series:
        if kind == "M":
            return pd.Series(pd.DatetimeIndex(np.array(values, np.int64).view("datetime64[ns]"), tz="UTC"))
        return pd.Series(values, dtype={"f": float, "i": int, "b": bool}.get(kind, str))

    return pd.DataFrame({name: column(kind, values) for name, kind, values in columns})


def _read_table(path: Path) -> pd.DataFrame:
    return _from_json(json.loads(path.read_bytes()))


def _write_part(path: Path, part: Part, notices: list[Notice]) -> None:
    values = {one.name: getattr(part, one.name) for one in fields(part)}
    saved = {name: _to_json(value) if isinstance(value, pd.DataFrame) else value for name, value in values.items()}
    write_text(path, json.dumps([saved, notices]))


def _read_part(path: Path) -> tuple[Part, list[Notice]]:
    saved, notices = json.loads(path.read_bytes())
    values: dict[str, Any] = {
        name: _from_json(value) if isinstance(value, list) else value for name, value in saved.items()
    }
    return Part(**values), [Notice(*notice) for notice in notices]
