"""The picks table: from any format that users have, and back out."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from picknet.diagnostics import report_skip, reporting, warn
from picknet.errors import PicknetError, UsageError
from picknet.io.formats.bulletin import Bulletin, as_cells
from picknet.io.formats.quakeml import read_catalog
from picknet.io.formats.registry import InputFile, find_reader, find_writer
from picknet.io.tables.pick_rows import NAMING_COLUMNS, pick_ids, to_table
from picknet.io.tables.schema import ORIGINS, PICKS
from picknet.io.text.columns import complete, convert_cells, map_text, split_station_ids
from picknet.io.text.delimited import describe, has_header, parse_table, write_table
from picknet.io.text.phases import tidy_phase
from picknet.io.text.times import name_from_time

if TYPE_CHECKING:
    from obspy import Catalog

_SAME_PICK = ["event_id", "network", "station", "location", "phase", "time"]
_LONGEST_EVENT = pd.Timedelta(hours=1)


def _typed(cells: pd.DataFrame, origin: object) -> pd.DataFrame:
    picks = split_station_ids(convert_cells(cells, PICKS, origin))
    picks["phase"] = map_text(picks["phase"], tidy_phase)
    # Associators mark a pick of no event with -1; a blank location is often written as two dashes.
    for name, blank in (("event_id", "-1"), ("location", "--")):
        if name in picks:
            picks[name] = picks[name].mask(picks[name] == blank, "")
    if "uncertainty_s" in picks:
        picks["uncertainty_s"] = picks["uncertainty_s"].where(picks["uncertainty_s"].between(0, np.inf, "neither"))
    picks = complete(picks, PICKS)
    if len(unnamed := picks[picks["pick_id"] == ""]):
        times_ns = unnamed["time"].to_numpy("datetime64[ns]").view(np.int64)
        picks.loc[unnamed.index, "pick_id"] = pick_ids(times_ns, *(unnamed[name].tolist() for name in NAMING_COLUMNS))
    return picks


def _from_bulletin(bulletin: Bulletin, origin: object) -> pd.DataFrame:
    return _typed(as_cells(bulletin.picks, ["station", "phase", "time"], "pick"), origin)


def read_bulletin(path: str | Path) -> Bulletin | str:
    """The file's picks and events if it has a bulletin format, or else its text, to be read as a table."""
    file = InputFile(path)
    reader = find_reader(file, "bulletin", lambda text: has_header(text, PICKS) or has_header(text, ORIGINS))
    return reader.read(file) if reader else file.text


def _read_file(path: Path) -> pd.DataFrame:
    content = read_bulletin(path)
    if isinstance(content, Bulletin):
        return _from_bulletin(content, path)
    return _typed(parse_table(content, path, PICKS), path)


def _files(name: str | Path) -> list[Path]:
    path = Path(name)
    if path.is_dir():
        visible = (file for file in path.rglob("*") if not any(part[0] == "." for part in file.relative_to(path).parts))
        files = sorted(file for file in visible if file.is_file())
    elif path.exists():
        files = [path]
    else:
        files = sorted(map(Path, glob.glob(str(name), recursive=True)))  # noqa: PTH207 (the pattern may be absolute)
    if not files:
        raise PicknetError(f"{name}: {'holds no files' if path.is_dir() else 'No such file or directory'}")
    return files


def _separate_reused_ids(picks: pd.DataFrame, file_numbers: np.ndarray) -> pd.DataFrame:
    """Files that each number their events from 1 must not have them merged."""
    spans = picks.groupby([picks["event_id"], file_numbers])["time"].transform("min")
    ordered = spans[picks["event_id"] != ""].sort_values(kind="stable")
    ids = picks["event_id"].loc[ordered.index]
    starts_anew = ordered.groupby(ids).diff() > _LONGEST_EVENT
    reused = starts_anew.groupby(ids).transform("any")
    if not reused.any():
        return picks
    first_times = ordered.groupby([ids, starts_anew.groupby(ids).cumsum()]).transform("min")[reused]
    warn(f"the id '{ids[reused].iloc[0]}' names different events in different files; such ids get their time added")
    renamed = ids[reused] + "_" + first_times.map(name_from_time)
    return picks.assign(event_id=renamed.reindex(picks.index).fillna(picks["event_id"]))


def _read_files(paths: list[Path]) -> pd.DataFrame:
    tables, failures = [], []
    for path in paths:
        try:
            tables.append(_read_file(path))
        except PicknetError as error:
            failures.append((path, error))
    if not tables:
        raise failures[0][1]
    for path, failure in failures:
        report_skip(path, str(failure).removeprefix(str(path)).lstrip(":, "))
    filled = [table for table in tables if len(table)] or tables[:1]
    if len(filled) == 1:
        return filled[0]
    picks = pd.concat(filled, ignore_index=True)
    file_numbers = pd.Series(np.repeat(np.arange(len(filled)), [len(table) for table in filled]))
    # A pick that several files hold, as the three SAC files of a station do, counts once.
    first_file = file_numbers.groupby([picks[name] for name in _SAME_PICK]).transform("min")
    fresh = (file_numbers == first_file).to_numpy()
    return _separate_reused_ids(picks[fresh].reset_index(drop=True), file_numbers.to_numpy()[fresh])


@reporting()
def read_picks(source: "str | Path | Sequence[str | Path] | pd.DataFrame | Catalog") -> pd.DataFrame:
    """Picks from files, folders or globs (CSV, QuakeML, Nordic, NonLinLoc, hypoDD, SAC), a table or a catalogue.

    The result has every column of the picks table, blank where unknown, and the source's other columns.
    """
    if isinstance(source, pd.DataFrame):
        return _typed(source.reset_index(drop=True), describe(source))
    if hasattr(source, "events"):
        return _from_bulletin(read_catalog(source, describe(source)), describe(source))
    names = [source] if isinstance(source, str | Path) else list(source)
    if not names:
        raise UsageError("no file of picks was given")
    return _read_files([path for name in names for path in _files(name)])


def empty_picks() -> pd.DataFrame:
    return to_table([])


def check_picks_path(path: str | Path) -> None:
    find_writer(path, "picks")


@reporting()
def write_picks(picks: pd.DataFrame, path: str | Path) -> None:
    """Write CSV (.csv), or the format that the extension names, such as QuakeML (.xml) or NonLinLoc's (.obs)."""
    if writer := find_writer(path, "picks"):
        writer.write(read_picks(picks), None, path)
    else:
        write_table(picks, path)
