"""The picks table: from any format that users have, and back out."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from picknet.errors import PicknetError, UsageError, report_skip, warn
from picknet.io.atomic import write_text
from picknet.io.columns import (
    CHANNEL,
    LOCATION,
    NETWORK,
    STATION,
    UTC_UNITS,
    Column,
    complete,
    convert_cells,
    map_text,
    split_station_ids,
)
from picknet.io.formats import nonlinloc
from picknet.io.formats.bulletin import Bulletin, as_cells
from picknet.io.formats.detect import read_bulletin
from picknet.io.formats.quakeml import read_catalog
from picknet.io.formats.quakeml_writer import write_quakeml
from picknet.io.phases import phase_family, tidy_phase
from picknet.io.tables import check_extension, describe, parse_table, write_table
from picknet.io.times import TIME_DTYPE, name_from_time

if TYPE_CHECKING:
    from obspy import Catalog

__all__ = ["PICK_COLUMNS", "check_picks_path", "empty_picks", "phase_family", "read_picks", "write_picks"]

_COLUMNS = (
    NETWORK,
    STATION,
    Column("phase", synonyms="phasetype phasehint phasename pha ph fase wave type", required=True),
    Column(
        "time",
        "time",
        "time picktime phasetime arrivaltime peaktime onsettime datetime timestamp arrival onset utc epoch hora date",
        UTC_UNITS,
        required=True,
    ),
    Column("event_id", synonyms="event evid evtid eventidx eventindex eventname evento sourceid"),
    LOCATION,
    CHANNEL,
    Column("probability", "number", "prob phasescore phaseprob peakvalue score confidence"),
    Column(
        "uncertainty_s",
        "number",
        "uncertainty timeuncertainty pickerror timeerror error err sigma",
        {"s": 1, "sec": 1, "ms": 1e-3},
    ),
)
PICK_COLUMNS = tuple(column.name for column in _COLUMNS)
QUAKEML_EXTENSIONS = (".xml", ".qml", ".quakeml")

_SAME_PICK = ["event_id", "network", "station", "location", "phase", "time"]
_LONGEST_EVENT = pd.Timedelta(hours=1)


def _typed(cells: pd.DataFrame, origin: object) -> pd.DataFrame:
    picks = split_station_ids(convert_cells(cells, _COLUMNS, origin))
    picks["phase"] = map_text(picks["phase"], tidy_phase)
    # Associators mark a pick of no event with -1; a blank location is often written as two dashes.
    for name, blank in (("event_id", "-1"), ("location", "--")):
        if name in picks:
            picks[name] = picks[name].mask(picks[name] == blank, "")
    if "uncertainty_s" in picks:
        picks["uncertainty_s"] = picks["uncertainty_s"].where(picks["uncertainty_s"].between(0, np.inf, "neither"))
    return complete(picks, _COLUMNS)


def _from_bulletin(bulletin: Bulletin, origin: object) -> pd.DataFrame:
    return _typed(as_cells(bulletin.picks, ["station", "phase", "time"], "pick"), origin)


def _read_file(path: Path) -> pd.DataFrame:
    content = read_bulletin(path)
    if isinstance(content, Bulletin):
        return _from_bulletin(content, path)
    return _typed(parse_table(content, path, _COLUMNS), path)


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


def read_picks(source: "str | Path | Sequence[str | Path] | pd.DataFrame | Catalog") -> pd.DataFrame:
    """Picks from files, folders or globs (CSV, QuakeML, Nordic, NonLinLoc, hypoDD, SAC), a table or a catalogue.

    The result has all of `PICK_COLUMNS`, blank where unknown, and then the source's other columns.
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
    dtypes = {"text": str, "number": float, "time": TIME_DTYPE}
    return pd.DataFrame({column.name: pd.Series(dtype=dtypes[column.kind]) for column in _COLUMNS})


def check_picks_path(path: str | Path) -> str:
    """The extension of `path`, if picks can be written under it."""
    return check_extension(path, (".csv", *QUAKEML_EXTENSIONS, ".obs"))


def write_picks(picks: pd.DataFrame, path: str | Path) -> None:
    """Write CSV (.csv), QuakeML (.xml, .qml, .quakeml) or a NonLinLoc phase file (.obs)."""
    extension = check_picks_path(path)
    if extension == ".csv":
        write_table(picks, path)
    elif extension == ".obs":
        write_text(path, nonlinloc.format_phases(read_picks(picks)))
    else:
        write_quakeml(read_picks(picks), path)
