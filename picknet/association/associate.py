"""From raw picks to picks grouped into events."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from picknet.association.diagnosis import explain_nothing
from picknet.association.octo import Octo
from picknet.association.results import EVENT_COLUMNS, Association, no_events
from picknet.association.rules import AssociationSettings, derive_rules
from picknet.association.slices import find_events
from picknet.diagnostics import reporting, warn
from picknet.earth.traveltimes.load import Velocity, load_travel_times
from picknet.errors import UsageError
from picknet.io.tables.picks import read_picks
from picknet.io.text.times import name_from_time
from picknet.location.observations import prepare_picks
from picknet.settings import parse_options

_EPOCH = pd.Timestamp(0, tz="UTC")


@reporting()
def associate(
    picks: Any,
    stations: Any,
    velocity: Velocity,
    *,
    corrections: str | Path | pd.DataFrame | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: str | Path | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """All of `picks`, with a new event_id: the event's rough origin time, or "" for a pick that is part of none.

    `settings` are the fields of AssociationSettings. Those left out are derived from the network, and the result's
    `attrs["rules"]` holds all that were used. If no event is found, a warning names the rule that was too strict.
    """
    return find_association(
        picks,
        stations,
        velocity,
        corrections=corrections,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        **settings,
    ).picks


@reporting()
def find_association(
    picks: Any,
    stations: Any,
    velocity: Velocity,
    *,
    corrections: str | Path | pd.DataFrame | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: str | Path | None = None,
    **settings: Any,
) -> Association:
    """`associate`, with the picks and the rules as one typed result."""
    chosen = parse_options(AssociationSettings, settings)
    if workers is not None and workers < 1:
        raise UsageError(f"--workers must be at least 1, not {workers}")
    table, model = read_picks(picks), load_travel_times(velocity).profile()
    usable = _in_order_of_time(prepare_picks(table, stations, corrections))
    event_ids = pd.Series("", table.index, dtype=table["event_id"].dtype)
    if usable.empty:
        warn("no events: there are no P or S picks")
        return Association(table.assign(event_id=event_ids), None, no_events(), table[:0])
    rules = derive_rules(usable, chosen)
    with TemporaryDirectory(prefix="picknet-") as folder:
        octo = Octo(usable.drop_duplicates("site").sort_values("site"), model, rules, Path(folder))
        groups = find_events(usable, octo, allow_p_only=chosen.min_p_and_s is None, workers=workers)
        if not groups:
            warn(f"no events: {explain_nothing(usable, model, octo, Path(folder))}")
    names = [name_from_time(_EPOCH + pd.Timedelta(seconds=group.origin_s)) for group in groups]
    event_ids.update(
        pd.Series({row: name for name, group in zip(names, groups, strict=True) for row in group.rows}, dtype=object)
    )
    rows = [
        (name, _EPOCH + pd.Timedelta(seconds=group.origin_s), *group.source, len(group.rows), float("nan"), True)
        for name, group in zip(names, groups, strict=True)
    ]
    events = pd.DataFrame(rows, columns=list(EVENT_COLUMNS)) if rows else no_events()
    table = table.assign(event_id=event_ids, false_probability=float("nan"))
    return Association(table, rules, events, table[:0], octo.volume, chosen.max_false_share)


def _in_order_of_time(prepared: pd.DataFrame) -> pd.DataFrame:
    """With `time_s` and `site`. Neither the order of the rows nor repeated rows can change the result."""
    time_s = (prepared["time"] - _EPOCH).dt.total_seconds() - prepared["correction_s"]
    timed = prepared.assign(time_s=time_s, site=prepared.groupby(["network", "station"]).ngroup())
    key = ["time_s", "site", "is_s"]
    return timed.sort_values(key, kind="stable").drop_duplicates(key)
