"""What counts as an event, and where to look for one: derived from the network and its picks."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from picknet.earth.geodesy import LocalFrame
from picknet.settings import Settings

# Errors of a velocity model grow with the path, though more slowly than in proportion.
TOLERANCE_S_PER_ROOT_KM = 0.14
FEWEST_PICKS = 4
_FEW_PICKS = 6
_KM_PER_S_MINUS_P_SECOND = 8.0
_S_MINUS_P_TRIED_S = np.geomspace(0.02, 90, 60)
# With fewer S picks than this share of the P picks, most events have none.
_SCARCE_S = 0.25


class AssociationSettings(Settings):
    """The rules by which picks are grouped into events. Each rule that is left out is derived from the network."""

    min_picks: int | None = Field(default=None, ge=FEWEST_PICKS)
    """The fewest picks in an event.

    By default it is 6, or fewer on a tiny network. Where loose picks are dense, a proposed event needs up to 4 + 0.8
    times the root of the number of stations, at most 12, and may lose three of them in the fit.
    """
    min_p_picks: int | None = Field(default=None, ge=0)
    """The fewest P picks in an event. By default it is 3."""
    min_p_and_s: int | None = Field(default=None, ge=0)
    """The fewest stations that have both a P and an S pick in an event.

    By default it is 1 where two stations give S picks, 2 where six do, and 3 for an event proposed among the dense
    picks of 40 stations. It is 0 if there are under a quarter as many S picks as P picks.
    """
    tolerance_s: float | None = Field(default=None, ge=0.005, le=30)
    """The largest residual of an associated pick, in seconds.

    By default it is 0.14 s times the root of the aperture or the source distance in km, whichever is longer: 0.44 s for
    10 km, and 1.4 s for 100 km.
    """
    margin_km: float | None = Field(default=None, ge=0, le=3000)
    """How far beyond the stations to search, in km.

    By default it is half the network's aperture, or the source distance if that is more.
    """
    max_depth_km: float | None = Field(default=None, gt=0, le=700)
    """The deepest source, in km below sea level.

    By default it is derived as the margin is, but is at least twice the aperture, up to 30 km.
    """
    max_false_share: float = Field(default=0.05, gt=0, le=1)
    """The largest share of the accepted events that may be expected to be coincidences. With 1, all are accepted."""
    seed: int = Field(default=0, ge=0)
    """The seed of the random shifts by which chance is measured."""


class Rules(Settings):
    min_picks: int
    min_p_picks: int
    min_p_and_s: int
    tolerance_s: float
    margin_km: float
    max_depth_km: float


class Counts(NamedTuple):
    """What an event needs."""

    picks: int
    p_picks: int
    p_and_s: int  # stations with both


def as_flag(name: str, value: float) -> str:
    return f"--{name.removesuffix('_km').replace('tolerance_s', 'tolerance').replace('_', '-')} {value:g}"


def aperture_km(sites: pd.DataFrame) -> float:
    latitude, longitude = sites["latitude"], sites["longitude"]
    radii_km = np.hypot(*LocalFrame.around(latitude, longitude).to_local(latitude, longitude))
    # A few distant stations should not loosen the rules for all the others.
    return max(2 * float(np.quantile(radii_km, 0.9)), 0.1)


def derive_rules(picks: pd.DataFrame, sites: pd.DataFrame, settings: AssociationSettings) -> Rules:
    """`picks` and `sites` are as in `Usable`."""
    across_km = aperture_km(sites)
    source_distance_km = _KM_PER_S_MINUS_P_SECOND * usual_s_minus_p_s(picks)
    lengths = {
        "tolerance_s": TOLERANCE_S_PER_ROOT_KM * math.sqrt(max(across_km, source_distance_km)),
        "margin_km": min(max(across_km / 2, source_distance_km), 1000),
        "max_depth_km": min(max(across_km / 2, source_distance_km, min(2 * across_km, 30)), 700),
    }
    derived = _counts(picks) | {name: float(f"{value:.2g}") for name, value in lengths.items()}
    if settings.min_picks is not None:
        derived["min_p_picks"] = min(derived["min_p_picks"], settings.min_picks)
        derived["min_p_and_s"] = min(derived["min_p_and_s"], settings.min_picks // 2)
    return overruled(derived, settings)


def overruled(derived: dict[str, Any], settings: AssociationSettings) -> Rules:
    """The rules that were derived, except where the user gave one."""
    return Rules.model_validate(derived | settings.model_dump(exclude_none=True, include=set(Rules.model_fields)))


def local_counts(rules: Rules, settings: AssociationSettings, crowding: float) -> Counts:
    """The network's counts are for dense picks. Where few picks are loose, a smaller event stands out from them.

    `crowding` is the number of loose picks that lie within the tolerance of any time.
    """
    picks = settings.min_picks or min(rules.min_picks, max(_FEW_PICKS, round(5 + 4 * crowding)))
    p_and_s = min(rules.min_p_and_s, 2) if settings.min_p_and_s is None and picks < 10 else rules.min_p_and_s
    return Counts(picks, rules.min_p_picks, p_and_s)


def least_counts(proposed: Counts, settings: AssociationSettings) -> Counts:
    """Fitting sheds the stray picks of a proposed event. What is left may fall short of any count that was derived."""
    picks = settings.min_picks or min(proposed.picks, max(_FEW_PICKS, proposed.picks - 3))
    return Counts(
        picks, proposed.p_picks, min(proposed.p_and_s, 2) if settings.min_p_and_s is None else proposed.p_and_s
    )


def _counts(picks: pd.DataFrame) -> dict[str, float]:
    """The more stations, the more ways for false picks to line up, so the more picks an event needs."""
    is_s = picks["is_s"]
    with_p, with_s = set(picks["site"][~is_s]), set(picks["site"][is_s])
    both = len(with_p & with_s) if is_s.sum() >= _SCARCE_S * (~is_s).sum() else 0
    wanted = round((4 if both else 3) + 0.8 * math.sqrt(len(with_p | with_s)))
    return {
        "min_picks": max(min(wanted, 12, len(with_p) + both), 4),
        "min_p_picks": 3,
        "min_p_and_s": int(np.searchsorted([2, 6, 40], both, side="right")),
    }


def usual_s_minus_p_s(picks: pd.DataFrame) -> float:
    """The S-P time that four in five events stay within, or 0 if the picks show none.

    At a station, unrelated picks are as often S before P as P before S. The excess of the latter is earthquakes.
    """
    after, before = np.zeros((2, len(_S_MINUS_P_TRIED_S)))
    for _, station in picks.groupby("site"):
        p_times, s_times = (np.sort(station["time_s"][station["is_s"] == is_s]) for is_s in (False, True))
        at_p = np.searchsorted(s_times, p_times).sum()
        after += [np.searchsorted(s_times, p_times + lag_s).sum() - at_p for lag_s in _S_MINUS_P_TRIED_S]
        before += [at_p - np.searchsorted(s_times, p_times - lag_s).sum() for lag_s in _S_MINUS_P_TRIED_S]
    sure_excess = after - before - 3 * np.sqrt(2 * before + 1)
    if sure_excess.max() <= 0:
        return 0.0
    return float(_S_MINUS_P_TRIED_S[np.argmax(sure_excess >= 0.8 * sure_excess.max())])
