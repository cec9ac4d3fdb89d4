"""The columns of the tables."""

from collections.abc import Iterator, Sequence

from picknet.earth.corrections import CORRECTIONS
from picknet.io.tables.schema import AMPLITUDES, EVENTS, PICKS
from picknet.io.tables.stations import STATIONS
from picknet.io.tables.velocity import LAYERS
from picknet.io.text.headers import Column, header_key
from scripts.reference.common import described, table

_INTRODUCTION = """\
These are the tables that picknet reads and writes, as CSV files or as pandas DataFrames. A **bold** column is required
in a table that you bring. Headers may be in any order and any case, with any spaces and punctuation, so `Elev. (m)` is
read as `elevation_m` and `Pick_Time` as `picktime`. Some of the other names that are read are listed too."""
_TABLES = {
    "Picks": ("A row is one arrival of one wave at one station.", PICKS),
    "Events": ("A row is one earthquake. `locate` and `magnitude` write the columns after `depth_km`.", EVENTS),
    "Stations": ("A row is one station, or one of its channels or periods if these differ.", STATIONS),
    "Velocity": ("A row is one flat layer. A table of one row is a uniform model.", LAYERS),
    "Corrections": ("A row is one station's delay for one phase, as `network corrections` writes it.", CORRECTIONS),
    "Amplitudes": ("A row is one reading by `magnitude`. These are the columns that go into a bulletin.", AMPLITUDES),
}
_OWNED_SHOWN, _SYNONYMS_SHOWN = 3, 5


def page() -> Iterator[str]:
    yield from ("# Tables", _INTRODUCTION)
    for title, (introduction, columns) in _TABLES.items():
        yield from (f"## {title}", introduction, *columns_table(columns))


def columns_table(columns: Sequence[Column]) -> Iterator[str]:
    rows, notes = [], []
    for column in columns:
        meaning, _, note = described(column.meaning, f"the column {column.name}").partition("\n\n")
        name = f"**`{column.name}`**" if column.required else f"`{column.name}`"
        rows.append([name, f"{meaning} {_other_units(column)}", _other_names(column)])
        notes += [f"### `{column.name}`", note] if note else []
    yield from (table(["Column", "Meaning", "Also read as"], rows), *notes)


def _other_names(column: Column) -> str:
    synonyms = [key for key in column.synonyms.split() if key != header_key(column.name)]
    return ", ".join(f"`{key}`" for key in [*synonyms[:_SYNONYMS_SHOWN], *column.owned.split()[:_OWNED_SHOWN]])


def _other_units(column: Column) -> str:
    units = [unit for unit, scale in column.units.items() if scale != 1][:2]
    names = " or ".join(f"`{column.synonyms.split()[0]}_{unit}`" for unit in units)
    return names and f"Values under a header such as {names} are converted."
