"""Other programs' picks, laid on the same records as our own."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from obspy import Catalog

from picknet.evaluation.reference import Reference
from picknet.evaluation.scan import gather, record_columns, times_ns
from picknet.io.tables.picks import read_picks
from picknet.io.text.phases import phase_family

PickSource: TypeAlias = str | Path | Sequence[str | Path] | pd.DataFrame | Catalog
PeerPicks: TypeAlias = PickSource | Mapping[str, PickSource]


def read_peers(picks: PeerPicks, reference: Reference) -> dict[str, pd.DataFrame]:
    """Each program's picks on the records, by name."""
    return {name: place_picks(table, reference) for name, table in read_programs(picks, reference).items()}


def read_programs(picks: PeerPicks, reference: Reference) -> dict[str, pd.DataFrame]:
    """Each program's picks table. Files with one stem are one program's, unless they cover the same records."""
    if isinstance(picks, pd.DataFrame | Catalog):
        picks = {"picks": picks}
    if isinstance(picks, Mapping):
        return {name: read_picks(source) for name, source in picks.items()}
    paths = list(dict.fromkeys(map(Path, [picks] if isinstance(picks, str | Path) else picks)))
    programs: dict[str, pd.DataFrame] = {}
    for stem in dict.fromkeys(path.stem for path in paths):
        programs |= _read_files([path for path in paths if path.stem == stem], reference)
    return programs


def _read_files(paths: list[Path], reference: Reference) -> dict[str, pd.DataFrame]:
    tables = {str(path): read_picks(path) for path in paths}
    covered = [set(place_picks(table, reference)["record"]) for table in tables.values()] if len(paths) > 1 else []
    if any(2 * len(one & other) > min(len(one), len(other)) for one, other in combinations(covered, 2)):
        return tables
    return {paths[0].stem: pd.concat(tables.values(), ignore_index=True)}


def place_picks(picks: pd.DataFrame, reference: Reference) -> pd.DataFrame:
    """Give each record the picks at its station and time. A missing network code matches any."""
    picks = picks[picks["phase"].map(phase_family).notna()].sort_values("time", kind="stable")
    rows_of = picks.groupby(picks["station"].str.upper()).indices
    networks, nanoseconds = picks["network"].str.upper().to_numpy(object), times_ns(picks)
    is_false = np.zeros(len(picks), bool)
    parts = []
    for record in reference.records.itertuples():
        rows = rows_of.get(record.station.upper(), np.empty(0, int))
        bounds_ns = [record.start_ns, record.start_ns + round(record.duration_s * 1e9)]
        rows = rows[slice(*np.searchsorted(nanoseconds[rows], bounds_ns))]
        if record.network:
            rows = rows[(networks[rows] == record.network.upper()) | (networks[rows] == "")]
        # Two instruments at a station may both have noise at one time, and a pick is false only once.
        offsets_s = (nanoseconds[rows] - record.start_ns) / 1e9
        in_noise = (offsets_s >= record.noise_start_s) & (offsets_s < record.noise_end_s)
        rows, in_noise = (values[~(in_noise & is_false[rows])] for values in (rows, in_noise))
        is_false[rows[in_noise]] = True
        if len(rows):
            parts.append(record_columns(picks.iloc[rows], record.Index, record.start_ns))
    return _distinct(gather(parts))


def _distinct(picks: pd.DataFrame) -> pd.DataFrame:
    # A program that was run on overlapping records reports the same pick from each.
    return picks.drop_duplicates(["record", "phase", "offset_s"])
