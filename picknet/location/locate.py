"""From associated picks to hypocentres."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from picknet.console import progress_bar
from picknet.diagnostics import report_skip, reporting, warn
from picknet.earth.traveltimes.base import Sensors, TravelTimes
from picknet.earth.traveltimes.load import Velocity, load_travel_times
from picknet.errors import PicknetError, UsageError
from picknet.io.tables.picks import read_picks
from picknet.io.tables.schema import PICKS
from picknet.io.text.columns import in_order
from picknet.location.locator import (
    DEFAULT_METHOD,
    LocationSettings,
    Locator,
    NotLocatableError,
    Waveforms,
    locator_class,
)
from picknet.location.observations import Observations, observations_by_event, prepare_picks
from picknet.location.quality import ARRIVAL_MEASURES, describe
from picknet.location.results import CLOUD_COLUMNS, Locations, events_table
from picknet.location.swapped import warn_if_swapped
from picknet.settings import parse_options

MOST_PICKS_IN_AN_EVENT = 5000
_LONGEST_EVENT_S = 3600.0


@reporting()
def locate(
    picks: Any,
    stations: Any,
    velocity: Velocity,
    *,
    method: str = DEFAULT_METHOD,
    corrections: str | Path | pd.DataFrame | None = None,
    waveforms: Waveforms | None = None,
    **settings: Any,
) -> Locations:
    """Locate each event of `picks`; picks with no event_id at all are taken as one event.

    `picks`, `stations` and `velocity` are files or tables; the first two may also be an ObsPy Catalog and Inventory.
    `settings` are the fields of LocationSettings. An event that cannot be located keeps its row, with a `reason`.
    """
    locator = make_locator(method, velocity, waveforms, settings)
    table = picks_of_events(picks)
    prepared = usable_picks(table, stations, corrections, locator.travel_times)
    name = DEFAULT_METHOD if method == "default" else method
    observed = dict(observations_by_event(prepared))
    if later := len(prepared) - sum(map(len, observed.values())):
        warn(f"{later} picks follow another of the same wave at their station, and get no weight")
    events, measures, cloud = _locate_all(
        locator, {name: observed.get(name) for name in table["event_id"].unique()}, prepared.index
    )
    if corrections is not None:
        measures["correction_s"] = prepared["correction_s"]
    arrivals = table.drop(columns=[*ARRIVAL_MEASURES, "correction_s"], errors="ignore").join(measures)
    arrivals["weight"] = arrivals["weight"].fillna(0.0)
    # Matching fills in network codes that the picks left out.
    arrivals.update(prepared[["network", "station"]])
    warn_if_swapped(locator, observed, events.set_index("event_id")["rms_s"])
    return Locations(events.assign(method=name), in_order(arrivals.reset_index(drop=True), PICKS), cloud)


def make_locator(method: str, velocity: Velocity, waveforms: Waveforms | None, settings: dict[str, Any]) -> Locator:
    kind = locator_class(method)
    parsed = parse_options(LocationSettings, settings)
    if idle := sorted(parsed.method_settings() - set(kind.options)):
        raise UsageError(f"the method {method} has no setting {', '.join(idle)}")
    if kind.needs_waveforms != (waveforms is not None):
        raise UsageError(f"the method {method} {'needs' if kind.needs_waveforms else 'does not use'} --waveforms")
    return kind(load_travel_times(velocity), parsed, waveforms)


def picks_of_events(picks: Any) -> pd.DataFrame:
    """The picks that belong to an event."""
    table = read_picks(picks)
    if table.empty:
        warn("there are no picks to locate")
        return table
    loose = table["event_id"] == ""
    if not loose.all():
        if loose.any():
            warn(f"{loose.sum()} picks with no event_id are not located")
        return table[~loose]
    repeats = table.drop_duplicates(["network", "station", "phase", "time"]).duplicated(["network", "station", "phase"])
    if repeats.mean() > 0.25 or (table["time"].max() - table["time"].min()).total_seconds() > _LONGEST_EVENT_S:
        raise PicknetError("the picks have no event_id and are not of one event: group them with `picknet associate`")
    return table.assign(event_id="1")


def usable_picks(
    picks: pd.DataFrame, stations: Any, corrections: str | Path | pd.DataFrame | None, travel_times: TravelTimes
) -> pd.DataFrame:
    """`prepare_picks`, less the picks at stations outside the velocity model."""
    prepared = prepare_picks(picks, stations, corrections)
    inside = travel_times.covers(Sensors.from_table(prepared))
    for (network, station), lost in prepared[~inside].groupby(["network", "station"]):
        report_skip(f"{len(lost)} picks at {network}.{station}", "the station lies outside the velocity model")
    return prepared[inside]


def check_size(picks: Observations | None) -> Observations:
    if picks is None:
        raise NotLocatableError("no P or S pick at a known station")
    if len(picks) > MOST_PICKS_IN_AN_EVENT:
        raise NotLocatableError(f"{len(picks)} picks, and the limit is {MOST_PICKS_IN_AN_EVENT}")
    if np.median(np.abs(picks.time_s - np.median(picks.time_s))) > _LONGEST_EVENT_S:
        raise NotLocatableError("the picks are hours apart, so they are not of one event")
    return picks


def _locate_all(
    locator: Locator, events: dict[str, Observations | None], pick_index: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    rows, clouds = [], []
    measures = np.full((len(pick_index), len(ARRIVAL_MEASURES)), np.nan)
    with progress_bar() as progress:
        for event_id, picks in progress.track(events.items(), description="locating"):
            try:
                picks = check_size(picks)
                solution = locator.locate(picks)
            except NotLocatableError as error:
                report_skip(f"event {event_id}", f"not located: {error}")
                counts = {"n_picks": len(picks or ()), "n_stations": picks.station_count if picks else 0}
                rows.append({"event_id": event_id, **counts, "flags": "not_located", "reason": str(error)})
                continue
            row, measures[picks.rows] = describe(picks, solution, locator.travel_times)
            rows.append({"event_id": event_id, **row})
            if solution.cloud is not None:
                clouds.append(pd.DataFrame(solution.cloud, columns=CLOUD_COLUMNS[1:]).assign(event_id=event_id))
    cloud = pd.concat(clouds, ignore_index=True)[CLOUD_COLUMNS] if clouds else pd.DataFrame(columns=CLOUD_COLUMNS)
    return events_table(rows), pd.DataFrame(measures.round(6), pick_index, ARRIVAL_MEASURES), cloud
