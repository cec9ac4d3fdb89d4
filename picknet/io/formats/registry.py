"""Find the format of a file from its content, or of an output from its extension.

A format is one file in this folder that sets `FORMAT`. Nothing lists them. ObsPy's own detection is avoided, as it
unpickles.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from picknet.errors import PicknetError
from picknet.io import formats
from picknet.io.formats import xml
from picknet.io.text.decoding import check_size, decode, first_lines, read_bytes
from picknet.io.text.delimited import check_extension

Content = Literal["bulletin", "stations", "responses", "velocity"]
Table = Literal["picks", "events"]


class InputFile:
    """A file's bytes. With `content`, such as a data centre's reply, `path` only names them in messages."""

    def __init__(self, path: str | Path, content: bytes | None = None) -> None:
        self.path, self.content = path, read_bytes(path) if content is None else content
        check_size(len(self.content), path)
        self.xml_root = xml.root_name(self.content)

    def __fspath__(self) -> str:
        return str(self.path)

    @cached_property
    def text(self) -> str:
        return decode(self.content, self.path)

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not blank, from which a format is recognised."""
        return [line for line in first_lines(self.text, 2000) if line.strip()]


def as_input(source: str | Path | InputFile) -> InputFile:
    return source if isinstance(source, InputFile) else InputFile(source)


class Reader(NamedTuple):
    recognises: Callable[[InputFile], bool]
    read: Callable[[InputFile], Any]
    """Gives a `Bulletin`, an ObsPy inventory of responses, or a frame of cells under the table's column names."""
    evidence: Literal["bytes", "text", "shape"] = "text"
    """Readers are tried in this order. One that knows a file only by its shape yields to a table's header."""


class Writer(NamedTuple):
    extensions: tuple[str, ...]
    write: Callable[[pd.DataFrame, pd.DataFrame | None, str | Path], None]
    """Takes the picks, their events if there are any, and the path."""
    tables: tuple[Table, ...] = ("picks", "events")


@dataclass(frozen=True)
class Format:
    name: str
    readers: dict[Content, Reader] = field(default_factory=dict)
    writer: Writer | None = None


@cache
def known_formats() -> list[Format]:
    modules = (import_module(f"{formats.__name__}.{one.name}") for one in pkgutil.iter_modules(formats.__path__))
    return [module.FORMAT for module in modules if hasattr(module, "FORMAT")]


def find_reader(file: InputFile, content: Content, has_header: Callable[[str], bool]) -> Reader | None:
    """None if the file should be read as a delimited table."""
    readers = [one.readers[content] for one in known_formats() if content in one.readers]
    for evidence in ("bytes", "text", "shape"):
        for reader in readers:
            if reader.evidence == evidence and reader.recognises(file):
                return None if evidence == "shape" and has_header(file.text) else reader
        if file.xml_root:
            xml.well_declared(file.content, file.path)
            raise PicknetError(
                f"{file.path}: is XML with the root <{file.xml_root}>, which is no known format of {content}"
            )
    return None


def find_writer(path: str | Path, table: Table) -> Writer | None:
    """None for CSV. An extension that no format has is an error."""
    able = (one.writer for one in known_formats() if one.writer and table in one.writer.tables)
    writers = {extension: writer for writer in able for extension in writer.extensions}
    return writers.get(check_extension(path, [".csv", *writers]))
