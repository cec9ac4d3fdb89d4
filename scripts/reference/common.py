"""Reading descriptions from the source, and writing Markdown."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import griffe

ROOT = Path(__file__).parents[2]


class UndescribedError(ValueError):
    """Something that the reference lists has no description."""


def described(text: str | None, what: str) -> str:
    if not text or not text.strip():
        raise UndescribedError(f"{what} has no description")
    return text


@cache
def package() -> Any:
    """picknet's source as griffe parses it. Unlike the imported package, it has the docstrings of attributes."""
    return griffe.load("picknet", search_paths=[ROOT], allow_inspection=False)


def source_of(member: Any) -> Any:
    return package().modules_collection[member.__module__].members[member.__qualname__]


def docstring(source: Any) -> str:
    return source.docstring.value if source is not None and source.docstring else ""


def one_line(text: str) -> str:
    return " ".join(text.split())


def link(heading: str, page: str = "") -> str:
    """To a heading, by the anchor that code hosts and MkDocs both give it."""
    return f"[{heading}]({page}#{re.sub(r'[^a-z0-9_ -]', '', heading.lower()).replace(' ', '-')})"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(one_line(cell).replace("|", r"\|") for cell in line) + " |" for line in lines)


def toml(value: Any) -> str:
    """A value as it is written in a recipe."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)
