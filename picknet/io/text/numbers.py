"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

_BLANKS = frozenset(("", "na", "n/a", "nan", "none", "null", "<na>", "#n/a", "-", "--", "?"))
_GROUPING_SPACE = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_THOUSANDS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^{mark}\d]\d*)?") for mark in ",."}
_HEMISPHERE = re.compile(r"([nsew]?) ?([\d.,]+) ?[°º]? ?([nsew]?)")
_SEXAGESIMAL = re.compile(
    r"([nsew+-]?) ?(\d{1,3})(?: ?[°º:d] ?| )([0-5]?\d(?:[.,]\d+)?)"
    r"(?:(?: ?[':m\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}] ?| )([0-5]?\d(?:[.,]\d+)?))?"
    r"[ '\"\N{PRIME}\N{DOUBLE PRIME}\N{RIGHT SINGLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}]*([nsew]?)"
)


def uses_decimal_comma(columns: Iterable[pd.Series]) -> bool:
    """Judge from columns whose values stay below 1,000, where a comma can mean nothing else."""
    return any("," in "".join(column.to_numpy(dtype=object)) for column in columns)


def _signed_by_hemisphere(text: str, hemispheres: str) -> str:
    if parts := _SEXAGESIMAL.fullmatch(text):
        degrees = sum(float((parts[at] or "0").replace(",", ".")) / 60 ** (at - 2) for at in (2, 3, 4))
        text = f"{parts[1]}{degrees:.9f}{parts[5]}"
    found = _HEMISPHERE.fullmatch(text)
    letter = found[1] + found[3] if found else ""
    if found and len(letter) == 1 and letter in hemispheres:
        return f"-{found[2]}" if letter == hemispheres[1] else found[2]
    return text.rstrip("°º")


def _number(text: str, thousands_mark: str, hemispheres: str, unit: str) -> float:
    text = _GROUPING_SPACE.sub("", text.lower().replace("\N{MINUS SIGN}", "-"))
    if text in _BLANKS:
        return np.nan
    text = text.removesuffix(unit).rstrip()
    if hemispheres:
        text = _signed_by_hemisphere(text, hemispheres)
    if thousands_mark and _THOUSANDS[thousands_mark].fullmatch(text):
        text = text.replace(thousands_mark, "")
    if "_" in text:  # float() would take it for a digit separator
        raise ValueError(text)
    return float(text.replace(",", "."))


def parse_numbers(
    texts: pd.Series, *, thousands_mark: str = "", hemispheres: str = "", unit: str = ""
) -> tuple[pd.Series, pd.Series]:
    """The numbers (NaN where blank or unreadable), and which texts were unreadable.

    `hemispheres` is "ns" or "ew" where a letter may stand for the sign; `unit` may follow each number.
    """
    codes, distinct = pd.factorize(texts)
    numbers, unreadable = np.full(len(distinct), np.nan), np.zeros(len(distinct), dtype=bool)
    for place, text in enumerate(distinct.to_numpy(dtype=object)):
        try:
            numbers[place] = _number(text, thousands_mark, hemispheres, unit)
        except ValueError:
            unreadable[place] = True
    return pd.Series(numbers[codes], index=texts.index), pd.Series(unreadable[codes], index=texts.index)
