"""From waveforms to a catalogue."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from picknet import __version__
from picknet.archive.pick import Time, Waveforms, pick
from picknet.association.associate import find_association
from picknet.association.results import Association
from picknet.association.rules import AssociationSettings
from picknet.diagnostics import reporting
from picknet.earth.corrections import read_corrections
from picknet.earth.traveltimes.load import Velocity, load_travel_times
from picknet.errors import UsageError
from picknet.io.atomic import atomic_directory, check_replaceable, write_text
from picknet.io.tables.picks import write_picks
from picknet.io.tables.stations import read_stations
from picknet.io.text.delimited import write_table
from picknet.location.locate import locate, make_locator
from picknet.location.locator import DEFAULT_METHOD, locator_class
from picknet.location.results import Locations
from picknet.picking.models import Model, load_picker
from picknet.plots.events import plot_locations
from picknet.settings import parse_options

_RECORD = "catalog.json"
_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Catalogue(Locations):
    """`picks` holds every pick, with an event_id if it is part of an event."""

    picks: pd.DataFrame
    association: Association


@reporting()
def catalog(
    waveforms: Waveforms,
    stations: Any,
    velocity: Velocity,
    *,
    out: str | Path | None = None,
    force: bool = False,
    model: Model = None,
    thresholds: Mapping[str, float] | None = None,
    select: str | Iterable[str] = (),
    start: Time = None,
    end: Time = None,
    vertical: str | None = None,
    workers: int | None = None,
    method: str = DEFAULT_METHOD,
    corrections: str | Path | pd.DataFrame | None = None,
    **settings: Any,
) -> Catalogue:
    """`pick`, `associate` (which takes the `settings`) and `locate`, each with the arguments of the same name.

    With `out`, that folder gets picks.csv, events.csv, arrivals.csv, events.xml, map.png and catalog.json.
    """
    # Picking may take hours, so everything that can be checked is checked before it.
    if out is not None:
        check_replaceable(Path(out), marker=_RECORD, force=force)
    stations, travel_times = read_stations(stations), load_travel_times(velocity)
    corrections = None if corrections is None else read_corrections(corrections)
    max_depth_km = parse_options(AssociationSettings, settings).max_depth_km
    if locator_class(method).needs_waveforms:
        raise UsageError(f"the method {method} is for `picknet locate` only")
    make_locator(method, travel_times, None, {"max_depth_km": max_depth_km})
    picker = load_picker(model).with_thresholds(thresholds or {})

    raw = pick(waveforms, picker, select=select, start=start, end=end, vertical=vertical, workers=workers)
    found = find_association(raw, stations, travel_times, corrections=corrections, workers=workers, **settings)
    located = locate(
        found.picks_of_events(),
        stations,
        travel_times,
        method=method,
        corrections=corrections,
        max_depth_km=max_depth_km,
    )
    catalogue = Catalogue(located.events, located.arrivals, located.cloud, found.picks, found)
    if out is not None:
        record = {"picker": picker.spec.name, "thresholds": picker.spec.thresholds, "method": method}
        record |= {"rules": found.rules.model_dump()} if found.rules else {}
        _write(catalogue, stations, record, out, force)
    return catalogue


def _write(catalogue: Catalogue, stations: pd.DataFrame, record: dict[str, Any], out: str | Path, force: bool) -> None:
    with atomic_directory(out, marker=_RECORD, force=force) as folder:
        write_picks(catalogue.picks, folder / "picks.csv")
        catalogue.write(folder / "events.csv")
        catalogue.write(folder / "events.xml")
        write_table(catalogue.arrivals, folder / "arrivals.csv")
        plot_locations(catalogue, stations, folder / "map.png")
        versions = {"format_version": _FORMAT_VERSION, "picknet": __version__}
        write_text(folder / _RECORD, json.dumps(versions | record, indent=2) + "\n")
