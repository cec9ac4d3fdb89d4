"""Convert a user's cells into typed columns."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from picknet.diagnostics import report_skip, warn
from picknet.errors import PicknetError
from picknet.io.text.decoding import quoted
from picknet.io.text.headers import Column, find_columns, header_key
from picknet.io.text.numbers import parse_numbers, uses_decimal_comma
from picknet.io.text.times import AmbiguousDatesError, as_utc, parse_times

_MAX_NAMED_ROWS = 10
_UNITS_OF_NAMES = {"m": "m", "km": "km", "s": "s", "vp": "km/s", "vs": "km/s"}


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
    named = len(faults) if len(faults) <= _MAX_NAMED_ROWS else 3
    for label, reason in faults.iloc[:named].items():
        report_skip(f"{origin}, {unit} {label}", reason)
    if len(rest := faults.iloc[named:]):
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
    return in_order(frame, columns)


def in_order(frame: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """Those of `columns` that `frame` has, with its other columns before the appended ones."""
    first, last = (
        [one.name for one in columns if one.is_appended is end and one.name in frame] for end in (False, True)
    )
    return frame[[*first, *(name for name in frame.columns if name not in first + last), *last]]


def split_station_ids(frame: pd.DataFrame) -> pd.DataFrame:
    """Take the codes from ids such as `CI.CLC..HHZ` in a table that has no network column."""
    if "network" in frame or not any("." in code for code in frame["station"].unique()):
        return frame
    parts = frame["station"].str.replace(r"^(?=[^.]*$)", ".", regex=True).str.split(".", expand=True).fillna("")
    names = ("network", "station", "location", "channel")
    return frame.assign(
        **{name: parts[at] for at, name in enumerate(names) if at in parts and (at < 2 or name not in frame)}
    )
