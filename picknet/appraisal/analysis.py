"""What each analysis of a network returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from picknet.errors import UsageError
from picknet.io.atomic import atomic_file
from picknet.io.text.delimited import write_table


@dataclass(frozen=True)
class Analysis:
    """`table` is the answer and `details` the tables behind it; `summary` says what they mean; `draw()` plots them."""

    name: str
    table: pd.DataFrame
    details: dict[str, pd.DataFrame] = field(repr=False)
    summary: str
    draw: Callable[[], Figure] = field(repr=False)

    def write(self, folder: str | Path) -> list[Path]:
        """Write <name>.csv, <name>_<detail>.csv and <name>.png, so that several analyses can share a folder."""
        tables = {self.name: self.table, **{f"{self.name}_{key}": table for key, table in self.details.items()}}
        paths = [Path(folder) / f"{name}.csv" for name in tables]
        for path, table in zip(paths, tables.values(), strict=True):
            write_table(table.round(dict.fromkeys(table.select_dtypes("float"), 6)), path)
        picture = Path(folder) / f"{self.name}.png"
        with atomic_file(picture) as partial:
            self.draw().savefig(partial, dpi=100)
        return [*paths, picture]


def require(holds: bool, rule: str) -> None:
    if not holds:
        raise UsageError(rule)


def station_label(network: str, station: str) -> str:
    return f"{network}.{station}" if network else station
