"""What a table's columns are called and hold, and the conversion of a user's cells into them."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from picknet.errors import PicknetError, report_skip, warn
from picknet.io.numbers import parse_numbers, uses_decimal_comma
from picknet.io.text import quoted
from picknet.io.times import AmbiguousDatesError, as_utc, parse_times

_MAX_NAMED_ROWS = 10
_UNITS_OF_NAMES = {"m": "m", "km": "km", "s": "s", "vp": "km/s", "vs": "km/s"}
_CLOCK_PARTS = (("year", "yr"), ("month", "mo"), ("day", "dy"), ("hour", "hr"), ("minute", "min"), ("second", "sec"))


def header_key(name: object) -> str:
    """A header without case, accents, spaces or punctuation: `Elev. (m)` gives `elevm`."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", str(name)).lower())


@dataclass(frozen=True)
class Column:
    """`synonyms` are header keys, best first; each may end in one of `units`, which scales the values."""

    name: str
    kind: Literal["text", "number", "time", "date"] = "text"
    synonyms: str = ""
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = False
    may_be_blank: bool = False
    hemispheres: str = ""
    in_thousands: bool = False

    @cached_property
    def scales(self) -> dict[str, float]:
        units = {"": 1.0, **self.units}
        spelled = {stem + unit: scale for stem in self.synonyms.split() for unit, scale in units.items()}
        return {header_key(self.name): 1.0, **spelled}


UTC_UNITS = dict.fromkeys(("utc", "gmt", "z", "iso", "s", "epoch"), 1.0)
NETWORK = Column("network", synonyms="net networkcode netcode stationnetworkcode netw red")
STATION = Column(
    "station", synonyms="sta stationcode stacode stn stat stationid traceid seedid estacion stationname", required=True
)
LOCATION = Column("location", synonyms="loc locationcode loccode locid")
CHANNEL = Column("channel", synonyms="cha chan channelcode chn component comp")
LATITUDE = Column(
    "latitude",
    "number",
    "latitude lat latitud stla evla stationlatitude sourcelatitude",
    {"deg": 1, "degrees": 1, "dd": 1, "n": 1, "degn": 1},
    required=True,
    hemispheres="ns",
)
LONGITUDE = Column(
    "longitude",
    "number",
    "longitude lon long lng longitud stlo evlo stationlongitude sourcelongitude",
    {"deg": 1, "degrees": 1, "dd": 1, "e": 1, "dege": 1},
    required=True,
    hemispheres="ew",
)


def _clock_part_headers(keys: Sequence[str]) -> list[int]:
    """Where the year, month, day, hour, minute and second stand, if each has a column."""
    places = [next((keys.index(key) for key in spellings if key in keys), None) for spellings in _CLOCK_PARTS]
    return [] if None in places else [place for place in places if place is not None]


def find_columns(headers: Sequence[object], columns: Sequence[Column]) -> dict[str, list[int]]:
    """The places among `headers` of each column that is present; a time may be spread over several."""
    keys = [header_key(header) for header in headers]
    found: dict[str, list[int]] = {}
    for column in columns:
        taken = {place for places in found.values() for place in places}
        matches = [keys.index(key) for key in column.scales if key in keys and keys.index(key) not in taken]
        if matches:
            found[column.name] = matches[:1]
        elif column.kind == "time" and (parts := _clock_part_headers(keys)):
            found[column.name] = parts
    return found


def map_text(texts: pd.Series, change: Callable[[str], Any]) -> pd.Series:
    """Apply `change` once per distinct text, since codes repeat thousands of times."""
    codes, distinct = pd.factorize(texts)
    changed = np.array([change(text) for text in distinct.to_numpy(dtype=object)], dtype=object)
    return pd.Series(changed[codes], index=texts.index, dtype=object)


def _cell_text(value: object) -> str:
    # pandas turns a column of whole numbers into floats as soon as one is missing.
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


def _as_text(values: pd.Series) -> pd.Series:
    if pd.api.types.infer_dtype(values, skipna=False) == "string" and not values.hasnans:
        return values
    return pd.Series([_cell_text(value) for value in values.astype(object)], values.index, object).mask(
        values.isna(), ""
    )


def report_faults(faults: pd.Series, origin: object, unit: str, *, fatal: bool) -> None:
    """Report `faults` (line or row number to reason) as skips, or raise the first if they are `fatal`."""
    if fatal and len(faults):
        others = f" ({len(faults) - 1} more cannot be used either)" if len(faults) > 1 else ""
        raise PicknetError(f"{origin}, {unit} {faults.index[0]}: {faults.iloc[0]}{others}")
    for label, reason in faults.iloc[:_MAX_NAMED_ROWS].items():
        report_skip(f"{origin}, {unit} {label}", reason)
    if len(rest := faults.iloc[_MAX_NAMED_ROWS:]):
        report_skip(f"{origin}, {len(rest)} more {unit}s", f"the last is {unit} {rest.index[-1]}: {rest.iloc[-1]}")


def drop_rows(frame: pd.DataFrame, faults: pd.Series, origin: object, *, strict: bool = False) -> pd.DataFrame:
    """Leave out and report the rows that `faults` names. Losing all is an error, as is losing any when `strict`."""
    if faults.empty:
        return frame
    faults = faults[~faults.index.duplicated()].sort_index()
    report_faults(faults, origin, frame.index.name or "row", fatal=strict or len(faults) == len(frame))
    return frame.drop(index=faults.index)


def _time_text(cells: pd.DataFrame, places: list[int]) -> pd.Series:
    parts = [_as_text(cells.iloc[:, place]).astype(object) for place in places]
    if len(parts) > 1:
        return pd.Series(["{}-{}-{} {}:{}:{}".format(*row) for row in zip(*parts, strict=True)], cells.index, object)
    keys = [header_key(header) for header in cells.columns]
    date_key = next((key for key in ("date", "dateutc", "fecha") if key in keys), None)
    if date_key and keys.index(date_key) != places[0] and parts[0].str.match(r"\d\d?:\d").any():
        return _as_text(cells.iloc[:, keys.index(date_key)]).astype(object) + " " + parts[0]
    return parts[0]


def _convert(cells: pd.DataFrame, places: list[int], column: Column, thousands: str) -> tuple[pd.Series, pd.Series]:
    """One column's values, and the fault of each cell that could not be read."""
    values = cells.iloc[:, places[0]]
    no_faults = pd.Series(dtype=object)
    if column.kind == "text":
        return _as_text(values).astype(str), no_faults
    if column.kind != "number":
        if pd.api.types.is_datetime64_any_dtype(values):
            return as_utc(values), no_faults
        return parse_times(_time_text(cells, places), exact=column.kind == "time")
    scale = column.scales[header_key(values.name)]
    if pd.api.types.is_numeric_dtype(values):
        return values.astype(float) * scale, no_faults
    mark = thousands if column.in_thousands and scale == 1 else ""
    unit = _UNITS_OF_NAMES.get(column.name.rpartition("_")[2], "") if scale == 1 else ""
    numbers, unreadable = parse_numbers(
        _as_text(values), thousands_mark=mark, hemispheres=column.hemispheres, unit=unit
    )
    return numbers * scale, values[unreadable].astype(object).map(lambda text: f"{quoted(text)} is not a number")


def _check_headers(
    headers: list[object], found: Mapping[str, list[int]], columns: Sequence[Column], origin: object
) -> None:
    if missing := [column.name for column in columns if column.required and column.name not in found]:
        present = ", ".join(quoted(header) for header in headers[:12])
        raise PicknetError(f"{origin}: has no column for {', '.join(missing)}; its header holds {present}")
    keys = [header_key(header) for header in headers]
    for name, places in found.items():
        if keys.count(keys[places[0]]) > 1:
            raise PicknetError(f"{origin}: has two columns for {name}; remove or rename one")


def _thousands_mark(cells: pd.DataFrame, found: Mapping[str, list[int]], columns: Sequence[Column]) -> str:
    numeric = [column for column in columns if column.kind == "number" and column.name in found]
    if not any(column.in_thousands for column in numeric):
        return ""
    small = (_as_text(cells.iloc[:, found[column.name][0]]) for column in numeric if not column.in_thousands)
    return "." if uses_decimal_comma(small) else ","


def convert_cells(
    cells: pd.DataFrame, columns: Sequence[Column], origin: object, *, strict: bool = False
) -> pd.DataFrame:
    """A new frame with the `columns` that are present, named and typed, and then all others as they were.

    A row whose required value is unreadable is reported and left out; an unreadable optional value becomes blank.
    """
    found = find_columns(list(cells.columns), columns)
    _check_headers(list(cells.columns), found, columns, origin)
    thousands = _thousands_mark(cells, found, columns)
    converted, row_faults = {}, []
    for column in (column for column in columns if column.name in found):
        try:
            values, faults = _convert(cells, found[column.name], column, thousands)
        except AmbiguousDatesError as error:
            raise PicknetError(f"{origin}: {error}") from None
        converted[column.name] = values
        if len(faults) and (column.required or strict):
            row_faults.append(f"the {column.name} " + faults)
        elif len(faults):
            warn(f"{origin}: {len(faults)} value(s) of {column.name} are taken as blank: {faults.iloc[0]}")
        blank = values == "" if column.kind == "text" else values.isna()
        if column.required and not column.may_be_blank and blank.any():
            row_faults.append(pd.Series(f"the {column.name} is blank", index=values.index[blank], dtype=object))
    used = {place for places in found.values() for place in places}
    for place, name in enumerate(cells.columns):
        if place not in used:
            converted.setdefault(name, cells.iloc[:, place])
    frame = pd.DataFrame(converted, index=cells.index)
    return drop_rows(frame, pd.concat(row_faults), origin, strict=strict) if row_faults else frame


def complete(frame: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """`frame` renumbered from 0 and led by all of `columns`, which are blank where they were absent."""
    frame = frame.reset_index(drop=True)
    for column in columns:
        if column.kind == "text":
            frame[column.name] = (
                frame[column.name].astype(str) if column.name in frame else pd.Series("", frame.index, str)
            )
        elif column.name not in frame:
            frame[column.name] = np.nan
    names = [column.name for column in columns]
    return frame[[*names, *(name for name in frame.columns if name not in names)]]


def split_station_ids(frame: pd.DataFrame) -> pd.DataFrame:
    """Take the codes from ids such as `CI.CLC..HHZ` in a table that has no network column."""
    if "network" in frame or not any("." in code for code in frame["station"].unique()):
        return frame
    parts = frame["station"].str.replace(r"^(?=[^.]*$)", ".", regex=True).str.split(".", expand=True).fillna("")
    names = ("network", "station", "location", "channel")
    return frame.assign(
        **{name: parts[at] for at, name in enumerate(names) if at in parts and (at < 2 or name not in frame)}
    )
