"""From raw picks to picks grouped into events."""

import math
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from picknet.association.chance import Scored, accept, false_probabilities
from picknet.association.diagnosis import explain_nothing
from picknet.association.journal import Journal
from picknet.association.network import Network
from picknet.association.results import Association, by_event, no_events
from picknet.association.rules import AssociationSettings, Counts, as_flag, at_useful_stations, derive_rules
from picknet.association.search import SURE_SCORE, Event, Searcher
from picknet.association.shifts import block_edges_s, shifted
from picknet.association.slices import Runner, Slices, slice_length_s
from picknet.association.stream import Outages, Stream
from picknet.diagnostics import reporting, warn
from picknet.earth.traveltimes.load import Velocity, load_travel_times
from picknet.errors import UsageError
from picknet.io.tables.picks import read_picks
from picknet.io.text.times import name_from_time
from picknet.location.observations import prepare_picks
from picknet.settings import parse_options
from picknet.workers import Workers, core_count, dask_cluster, process_pool

_EPOCH = pd.Timestamp(0, tz="UTC")
_PICKS_WORTH_A_POOL = 1500
# Shifted copies are searched until they hold about this many picks. Of a longer run, some slices stand for the rest.
_SHIFTED_PICKS, _MOST_COPIES, _WIDEST_STRIDE = 4500, 4, 3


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
    """All of `picks`, with a new event_id: the event's rough origin time, or "" for a pick of no accepted event.

    The arguments are those of `find_association`, which also returns the candidates. An event's picks carry its
    `false_probability` and `search_volume`, and the result's `attrs["rules"]` holds the rules that were used.
    """
    where: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "progress": progress}
    return find_association(picks, stations, velocity, corrections=corrections, **where, **settings).picks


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
    """Group picks into events, measure how many arise by chance, and accept those that can be trusted.

    `picks`, `stations` and `velocity` are files or tables, and `corrections` holds station delays in s. The picks may
    span a minute or a year. `settings` are the fields of AssociationSettings: the rules, which are derived from the
    network if left out, `max_false_share` (0.05; 1 accepts every event) and the `seed` of the estimate of chance.

    Slices of time are shared among `workers` processes (default: one a core), or on the Dask cluster whose address is
    `scheduler`. With a `progress` folder, each slice's result is kept there, and a second call passes over those.

    The result holds the picks, the accepted events and the candidates. If no event is accepted, a warning says why.
    """
    chosen = parse_options(AssociationSettings, settings)
    if workers is not None and workers < 1:
        raise UsageError(f"--workers must be at least 1, not {workers}")
    if workers and scheduler:
        raise UsageError("--workers and --scheduler exclude each other: a cluster has its own workers")
    table, model = read_picks(picks), load_travel_times(velocity).profile()
    usable, sites = _in_order_of_time(prepare_picks(table, stations, corrections))
    if usable.empty:
        warn("no events: there are no P or S picks")
        unlabelled = _labelled(table, no_events().assign(search_volume=""), np.full(len(table), -1))
        return Association(unlabelled, None, no_events(), unlabelled[:0], None, chosen.max_false_share)
    usable, sites, crowded = at_useful_stations(usable, sites)
    rules = derive_rules(crowded, sites, chosen)
    network = Network(sites, model, rules, may_deepen=chosen.max_depth_km is None)
    stream = Stream.of(usable["time_s"].to_numpy(), (2 * usable["site"] + usable["is_s"]).to_numpy(), network.travel_s)
    searcher, outages = Searcher(network, chosen), Outages(stream, len(sites), network.travel_s)

    slices = Slices(stream, network, outages)
    with _pool(workers, scheduler, slices) as pool:
        runner = Runner(searcher, pool, None if progress is None else Journal(Path(progress), searcher))
        found, counts = runner.search(slices, "associating")
        false_probability = _measure_chance(found, counts, stream, outages, runner) if found else np.empty(0)
    events = _events_table(found, false_probability, network, chosen.max_false_share)
    if not found:
        warn(f"no events: {explain_nothing(stream, network, min(counts.values(), default=None))}")
    elif not events["accepted"].any():
        warn(
            f"no events: each of {len(events)} candidates may be a coincidence, the likeliest with a probability of "
            f"{false_probability.min():.2g}, which is over {as_flag('max_false_share', chosen.max_false_share)}"
        )

    owner = np.full(len(table), -1)
    rows = table.index.get_indexer(usable.index)
    for number, event in enumerate(found):
        owner[rows[event.picks]] = number
    is_aside = np.r_[~events["accepted"].to_numpy(), False][owner]
    least = min(counts.values(), default=Counts(rules.min_picks, rules.min_p_picks, rules.min_p_and_s))
    return Association(
        _labelled(table, events, np.where(is_aside, -1, owner)),
        rules.model_copy(update={"min_picks": least.picks, "min_p_and_s": least.p_and_s}),
        events.drop(columns="search_volume"),
        by_event(_labelled(table[is_aside], events, owner[is_aside])),
        network.volume,
        chosen.max_false_share,
    )


def _in_order_of_time(prepared: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The picks' `time_s`, `site` and `is_s`, and each site's position. Repeated rows and their order do not count."""
    time_s = (prepared["time"] - _EPOCH).dt.total_seconds() - prepared["correction_s"]
    # A station that has moved is two sites.
    by_site = prepared.groupby(
        [prepared["network"], prepared["station"], *(prepared[name].round(2) for name in ("latitude", "longitude"))]
    )
    timed = pd.DataFrame({"time_s": time_s, "site": by_site.ngroup(), "is_s": prepared["is_s"]})
    sites = by_site[["latitude", "longitude", "elevation_m"]].median().reset_index(drop=True)
    return timed.sort_values(list(timed), kind="stable").drop_duplicates(), sites


def _pool(workers: int | None, scheduler: str | None, slices: Slices) -> AbstractContextManager[Workers | None]:
    if scheduler:
        return dask_cluster(scheduler)
    useful = core_count() if len(slices.stream) > _PICKS_WORTH_A_POOL else 1
    return process_pool(max(min(workers or useful, len(slices)), 1))


def _measure_chance(
    found: list[Event], counts: dict[int, Counts], stream: Stream, outages: Outages, runner: Runner
) -> np.ndarray:
    """Search shifted copies of the picks as the picks themselves were searched, and compare."""
    network, seed = runner.searcher.network, runner.searcher.settings.seed
    # The picks of sure events were never free to form others. Shifting them too would overstate chance in a sequence.
    loose = np.ones(len(stream), bool)
    for event in found:
        loose[event.picks] = event.score < SURE_SCORE
    wanted = _SHIFTED_PICKS / max(loose.sum(), 1)
    copies, stride = min(max(round(wanted), 1), _MOST_COPIES), min(math.ceil(0.5 / wanted), _WIDEST_STRIDE)
    sampled = {number: counts[number] for number in sorted(counts)[::stride]}
    blocks_s = block_edges_s(stream.time_s, network.travel_s)
    by_chance = []
    for copy in range(copies):
        slices = Slices(shifted(stream[loose], blocks_s, network.travel_s, [seed, copy]), network, outages, sampled)
        by_chance += runner.search(slices, f"measuring chance ({copy + 1} of {copies})")[0]

    def scored(events: list[Event]) -> Scored:
        points = np.reshape([event.point for event in events], (-1, 4))
        is_sampled = np.isin(points[:, 3] // slice_length_s(network), list(sampled))
        return Scored(points, np.array([event.score for event in events]), copies * is_sampled)

    chance = scored(by_chance)
    return false_probabilities(scored(found), chance[chance.copies > 0], network, (stream.time_s[0], stream.time_s[-1]))


def _events_table(
    found: list[Event], false_probability: np.ndarray, network: Network, max_false_share: float
) -> pd.DataFrame:
    if not found:
        return no_events().assign(search_volume="")
    points = np.array([event.point for event in found])
    times = pd.Series(pd.to_datetime(np.round(points[:, 3] * 1e3).astype(np.int64) * 10**6, utc=True))
    names = times.map(name_from_time)
    repeat = names.groupby(names).cumcount()
    false_probability = false_probability.round(4)
    volumes = {
        floor_km: str(replace(network.volume, max_depth_km=floor_km)) for floor_km in {e.floor_km for e in found}
    }
    return pd.DataFrame(
        {
            "event_id": names.mask(repeat > 0, names + "-" + (repeat + 1).astype(str)),
            "time": times,
            **dict(zip(("latitude", "longitude", "depth_km"), network.frame.sources(points[:, :3]).T, strict=True)),
            "n_picks": [len(event.picks) for event in found],
            "false_probability": false_probability,
            "accepted": accept(false_probability, max_false_share),
            "search_volume": [volumes[event.floor_km] for event in found],
        }
    )


def _labelled(picks: pd.DataFrame, events: pd.DataFrame, owner: np.ndarray) -> pd.DataFrame:
    """`picks` with what they carry of their event, which is a row of `events`, or -1 for none."""
    blanks = {"event_id": "", "false_probability": np.nan, "search_volume": ""}
    return picks.assign(
        **{name: pd.Series([*events[name], blank]).take(owner).set_axis(picks.index) for name, blank in blanks.items()}
    )
