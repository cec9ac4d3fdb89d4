"""The comparison in plain words."""

import numpy as np

from picknet.dataset.catalog import Rejection
from picknet.evaluation.assessment import Assessment, Comparison
from picknet.evaluation.bootstrap import Estimate


def verdict(comparison: Comparison) -> list[str]:
    """Who is first, and then a sentence on each model against the best STA/LTA."""
    if comparison.reference.labels.empty:
        return ["There are no labels here, so only false picks are measured."]
    return [_leader(comparison), *(against_stalta(comparison, item) for item in comparison.challengers)]


def _leader(comparison: Comparison) -> str:
    first, second = comparison.ranked[:2]
    lead = first.difference(second, "score")
    if lead.value == 0:
        return f"{first.name} and {second.name} share the highest score, {first.estimate('score').text()}."
    return (
        f"{first.name} scores highest, {first.estimate('score').text()}. "
        f"Its lead over {second.name}, {lead.value:.3f}, is {'more than' if lead.low > 0 else 'within'} chance."
    )


def _outcome(difference: Estimate, rival: str) -> str:
    if round(difference.value, 3) == 0:
        return f"ties with {rival}"
    by = f"{rival} by {abs(difference.value):.3f}"
    if difference.low > 0:
        return f"beats {by}"
    if difference.high < 0:
        return f"loses to {by}"
    return f"{'leads' if difference.value > 0 else 'trails'} {by}, which is within chance"


def against_stalta(comparison: Comparison, item: Assessment) -> str:
    measure = comparison.fair_measure(item)
    baseline = comparison.best_baseline(measure)
    difference = item.difference(baseline, measure)
    scope = "" if measure == "score" else f" picks only {item.phases[0]}, and on {item.phases[0]} alone"
    sentence = f"{item.name}{scope} {_outcome(difference, f'the best STA/LTA ({baseline.name})')}"
    rates = item.false_picks_per_hour.value, baseline.false_picks_per_hour.value
    if np.isfinite(rates).all():
        sentence += f", with {rates[0]:.1f} false picks per station-hour against {rates[1]:.1f}"
    return sentence + "."


def cautions(comparison: Comparison) -> list[str]:
    """What makes a figure mean less than it seems to."""
    reference = comparison.reference
    events = reference.labels.groupby(["source", "event_id"]).ngroups
    found = [
        f"{item.name} was trained on {item.known_events} of the {events} events scored here, so its score flatters it"
        for item in comparison.ranked
        if item.known_events
    ]
    if comparison.split != "test":
        found.append(f"the {comparison.split} split is scored, and models may have been fitted or tuned on it")
    for item in comparison.challengers:
        silent = sorted(set(reference.records["source"]) - comparison.assessor.sources_of(item.picks))
        if silent and item.compared.role == "picks":
            found.append(
                f"{item.name} has no picks in {', '.join(silent)}: "
                "any labels there count as missed, and no false picks are measured there"
            )
    return found


def notes(comparison: Comparison) -> list[str]:
    """What was counted and what was not."""
    reference = comparison.reference
    found = []
    if counted := int(reference.labels["rejected"].sum()):
        found.append(f"{counted} label(s) rejected for a gap or a dead channel are counted all the same, for everyone")
    unseen = sum(
        (
            (dataset.rejected["reason"] == Rejection.NO_WAVEFORM)
            & dataset.rejected["split"].isin([comparison.split, ""])
        ).sum()
        for dataset in reference.datasets
    )
    if unseen:
        found.append(f"{unseen} label(s) with no waveform are left out, for everyone")
    if reference.noise.empty:
        found.append("there is no noise in these records, so false picks and detection are not measured")
    elif not reference.noise["is_noise"].any():
        found.append("there are no noise records, so false picks are counted in the noise before P")
    if any(item.compared.thresholds_from == "defaults" for item in comparison.baselines):
        found.append(
            "there are no dev labels, so STA/LTA runs at its defaults, which were tuned on other networks; "
            "--dev DATASET tunes it"
        )
    return found
