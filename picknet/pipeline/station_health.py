"""Each station's rate of picks and its residuals, and which stations look dead or noisy."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from picknet.io.text.phases import phase_family

_DEAD_SHARE, _NOISY_FACTOR = 0.05, 3.0
_LEAST_EXPECTED_PICKS = 20
_MOST_BINS = 120
_BIN_LENGTHS = [
    pd.Timedelta(length) for length in ("1min", "2min", "5min", "10min", "30min", "1h", "3h", "6h", "1D", "7D", "30D")
]


def station_names(table: pd.DataFrame) -> pd.Series:
    return (table["network"] + "." + table["station"]).str.lstrip(".")


def quartiles(residuals_s: dict[tuple[str, str], np.ndarray]) -> pd.DataFrame:
    """A row for each station and phase."""
    rows = {key: [*np.percentile(values, (25, 50, 75)), len(values)] for key, values in sorted(residuals_s.items())}
    index = pd.MultiIndex.from_tuples(list(rows), names=["station", "phase"])
    return pd.DataFrame(list(rows.values()), index, ["low", "median", "high", "count"], dtype=float)


def by_station_and_phase(picks: pd.DataFrame, column: str) -> dict[tuple[str, str], np.ndarray]:
    known = picks.dropna(subset=column)
    groups = known[column].groupby([station_names(known), known["phase"].map(phase_family)])
    return {key: values.to_numpy(np.float32) for key, values in groups}


class StationHealth:
    """It takes a catalogue a part at a time, and keeps only counts and residuals."""

    def __init__(self, recorded: Iterable[tuple[str, str]], listed: pd.DataFrame) -> None:
        self._recorded = pd.Index(sorted(f"{network}.{station}".lstrip(".") for network, station in recorded))
        self._listed = listed
        self._counts: list[pd.Series] = []
        self._in_events = pd.Series(0, self._recorded)
        self._residuals_s: dict[tuple[str, str], list[np.ndarray]] = defaultdict(list)

    def add(self, picks: pd.DataFrame, arrivals: pd.DataFrame) -> None:
        names = station_names(picks)
        step = "1min" if picks["time"].max() - picks["time"].min() < pd.Timedelta(hours=12) else "10min"
        self._counts.append(picks.groupby([names, picks["time"].dt.floor(step)]).size())
        self._in_events = self._in_events.add(names[picks["event_id"] != ""].value_counts(), fill_value=0)
        for key, values in by_station_and_phase(arrivals, "residual_s").items():
            self._residuals_s[key].append(values)

    def rates(self) -> tuple[pd.DataFrame, pd.Timedelta]:
        """Picks per hour, for each station and each bin of time, and the bins' length."""
        counts = pd.concat(self._counts)
        names, times = (counts.index.get_level_values(level) for level in (0, 1))
        length = next((one for one in _BIN_LENGTHS if times.max() - times.min() < _MOST_BINS * one), _BIN_LENGTHS[-1])
        table = counts.groupby([names, times.floor(length)]).sum().unstack(fill_value=0)
        starts = pd.date_range(table.columns.min(), table.columns.max(), freq=length)
        return table.reindex(self._recorded, columns=starts, fill_value=0) * (pd.Timedelta(hours=1) / length), length

    def residuals(self) -> pd.DataFrame:
        return quartiles({key: np.concatenate(values) for key, values in self._residuals_s.items()})

    def table(self) -> pd.DataFrame:
        picks = pd.concat(self._counts).groupby(level=0).sum().reindex(self._recorded, fill_value=0)
        in_events = self._in_events.reindex(self._recorded).astype(int)
        share, loose = in_events / picks, picks - in_events
        state = pd.Series("", self._recorded)
        state[(loose > _NOISY_FACTOR * loose.median() + _LEAST_EXPECTED_PICKS) & (share < share.median() / 2)] = "noisy"
        if picks.median() >= _LEAST_EXPECTED_PICKS:
            state[picks < _DEAD_SHARE * picks.median()] = "dead"
        if in_events.median() >= _LEAST_EXPECTED_PICKS:
            state[(in_events < _DEAD_SHARE * in_events.median()) & (picks > picks.median() / 2)] = "out of step"
        codes = self._recorded.str.rpartition(".").get_level_values(2)
        state[~codes.str.upper().isin(self._listed["station"].str.upper())] = "not listed"
        medians = self.residuals()["median"].unstack().reindex(self._recorded, columns=["P", "S"]).round(2)
        columns = {
            "picks": picks,
            "in events": in_events,
            "P residual (s)": medians["P"],
            "S residual (s)": medians["S"],
        }
        return pd.DataFrame(columns | {"state": state}).rename_axis("station").reset_index()

    def cautions(self) -> list[str]:
        meanings = {
            "dead": "dead, with almost no picks",
            "noisy": "noisy, with many picks that join no event",
            "out of step": "out of step, with picks that almost never join an event (check clocks and positions)",
        }
        table = self.table()
        named = {state: ", ".join(table["station"][table["state"] == state]) for state in meanings}
        return [f"Stations that look {meanings[state]}: {names}" for state, names in named.items() if names]
