"""From waveforms to a catalogue."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from picknet import __version__
from picknet.errors import UsageError
from picknet.io.atomic import atomic_directory, check_replaceable, write_text
from picknet.io.picks import write_picks
from picknet.io.stations import read_stations
from picknet.io.tables import write_table
from picknet.location.association.associate import associate, only_associated
from picknet.location.association.rules import AssociationSettings
from picknet.location.corrections import read_corrections
from picknet.location.locate import locate, make_locator
from picknet.location.locator import DEFAULT_METHOD, locator_class
from picknet.location.options import parse_options
from picknet.location.plot import plot_locations
from picknet.location.results import Locations
from picknet.location.traveltimes.load import Velocity, load_travel_times
from picknet.picking.models import Model, load_picker
from picknet.picking.pick import Time, Waveforms, pick

_RECORD = "catalog.json"
_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Catalogue(Locations):
    """`picks` holds every pick, with an event_id if it is part of an event."""

    picks: pd.DataFrame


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
    picks = associate(raw, stations, travel_times, corrections=corrections, workers=workers, **settings)
    located = locate(
        only_associated(picks),
        stations,
        travel_times,
        method=method,
        corrections=corrections,
        max_depth_km=max_depth_km,
    )
    catalogue = Catalogue(located.events, located.arrivals, located.cloud, picks)
    if out is not None:
        record = {"picker": picker.spec.name, "thresholds": picker.spec.thresholds, "method": method, **picks.attrs}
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
