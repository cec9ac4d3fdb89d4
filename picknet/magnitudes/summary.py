"""Magnitudes, and the readings that were left out of them, in words."""

from collections import Counter

import pandas as pd

from picknet.magnitudes.scale import MagnitudeScale

_OTHER_COMPONENT = "other component"


def reasons_left_out(amplitudes: pd.DataFrame, scale: MagnitudeScale) -> Counter[str]:
    """How many readings have each reason. Those that count are under the empty one."""
    if amplitudes.empty:
        return Counter()
    return Counter(amplitudes["reason"].where(amplitudes["component"].isin([scale.component, ""]), _OTHER_COMPONENT))


def describe_magnitudes(events: pd.DataFrame, reasons: Counter[str], scale: MagnitudeScale) -> list[str]:
    sized = events.dropna(subset="magnitude")
    if sized.empty:
        return [f"no magnitudes: {why_none(reasons, scale)}"] if len(events) else []
    lines = [
        f"{len(sized)} of {len(events)} events have a magnitude, from {sized['magnitude'].min():.1f} to "
        f"{sized['magnitude'].max():.1f}, with a median of {sized['magnitude_stations'].median():.0f} stations "
        f"({scale.formula()})"
    ]
    total = reasons.total() - reasons[_OTHER_COMPONENT]
    return lines + (
        [f"{total - reasons['']} of {total} readings are left out: {_listed(reasons)}"] if _listed(reasons) else []
    )


def why_none(reasons: Counter[str], scale: MagnitudeScale) -> str:
    if _listed(reasons):
        return f"the readings are left out: {_listed(reasons)}"
    other = "vertical" if scale.component == "horizontal" else "horizontal"
    return (
        f"only {other} components were recorded; try --component {other}"
        if reasons
        else "no listed station has waveforms at that time"
    )


def _listed(reasons: Counter[str]) -> str:
    return ", ".join(f"{name} ({count})" for name, count in reasons.most_common() if name not in ("", _OTHER_COMPONENT))
