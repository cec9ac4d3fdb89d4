"""The demo's results against the simulation's truth, which no real network has."""

from pathlib import Path

import pandas as pd

from picknet.demo.sequence import TRUE_EVENTS
from picknet.earth.event_pairs import pair_events
from picknet.io.tables.events import read_events

# Tighter than `compare` is by default, because aftershocks come seconds apart.
WITHIN_S, WITHIN_KM = 2.0, 10.0
_ERRORS = {"epicentre_km": "epicentre_error_km", "depth_km": "depth_error_km", "time_s": "time_error_s"}


def compare_hypocentres(truth: pd.DataFrame, located: pd.DataFrame) -> pd.DataFrame:
    """For each true event, the errors of the located one that is paired with it; NaN if there is none."""
    pairs = pair_events(located.dropna(subset="latitude"), truth, WITHIN_S, WITHIN_KM).set_index("reference")
    return truth[["event_id"]].join(pairs[list(_ERRORS)].rename(columns=_ERRORS)).reset_index(drop=True)


def count_found(errors: pd.DataFrame, located: pd.DataFrame) -> str:
    """One sentence on what `compare_hypocentres` gave for the events `located`."""
    found = errors["epicentre_error_km"].dropna()
    offset = f", a median {found.median():.1f} km from their true epicentres" if len(found) else ""
    return (
        f"{len(found)} of the {len(errors)} simulated earthquakes are found{offset}; "
        f"false events: {len(located) - len(found)}"
    )


def trace_sequence(folder: Path) -> pd.DataFrame:
    """The sequence's true events, with the catalogue's errors and the columns `is_listed` and `is_found`."""
    truth = read_events(folder / TRUE_EVENTS)
    events = truth.merge(compare_hypocentres(truth, read_events(folder / "catalogue" / "events.csv")))
    is_listed = events["event_id"].isin(read_events(folder / "events.csv")["event_id"])
    return events.assign(is_listed=is_listed, is_found=events["epicentre_error_km"].notna())
