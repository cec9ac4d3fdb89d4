"""Run a picker on each evaluation record.

The picks have the columns `record`, `phase` (P or S), `offset_s`, `probability`, `uncertainty_s`, `polarity` (1 or -1)
and `polarity_probability`.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from picknet.console import progress_bar
from picknet.diagnostics import captured_notices, report, reporting, warn
from picknet.evaluation.reference import Reference
from picknet.io.text.phases import phase_family
from picknet.picking.picker import Picker

_TYPES = {"record": int, "phase": str, "offset_s": float, "probability": float, "uncertainty_s": float}
_TYPES |= {"polarity": float, "polarity_probability": float}


@reporting()
def scan_records(picker: Picker, reference: Reference) -> pd.DataFrame:
    """Run the picker over each record, exactly as `picknet pick` would."""
    parts, skips = [], []
    with progress_bar() as progress:
        for number, record in progress.track(reference, len(reference.used_records), description=picker.spec.name):
            with captured_notices() as notices:
                parts.append(record_columns(picker.pick(record.to_stream()), number, record.start.ns))
            skips += [notice.message for notice in notices if notice.is_skip][:1]
            report(notice for notice in notices if not notice.is_skip)
    # Such a record is not left out of the score, so this is one notice rather than a skip for each.
    if skips:
        where = f"{len(skips)} record(s), such as {skips[0]}"
        warn(f"{picker.spec.name} can pick nothing in {where}; labels there are missed, and noise gives no false picks")
    return gather(parts)


def record_columns(picks: pd.DataFrame, number: int, start_ns: int) -> dict[str, np.ndarray]:
    return {
        "record": np.full(len(picks), number),
        "phase": picks["phase"].to_numpy(object),
        "offset_s": (times_ns(picks) - start_ns) / 1e9,
        "probability": picks["probability"].to_numpy(float),
        "uncertainty_s": picks["uncertainty_s"].to_numpy(float),
        "polarity": polarity_signs(picks),
        "polarity_probability": picks["polarity_probability"].to_numpy(float),
    }


def polarity_signs(picks: pd.DataFrame) -> np.ndarray:
    polarities = picks["polarity"].to_numpy(object)
    return np.select([polarities == "positive", polarities == "negative"], [1.0, -1.0], np.nan)


def times_ns(picks: pd.DataFrame) -> np.ndarray:
    return picks["time"].to_numpy("datetime64[ns]").astype("int64")


def gather(parts: list[dict[str, np.ndarray]]) -> pd.DataFrame:
    """One table from the columns of each record. A column that the parts lack is NaN."""
    names = parts[0] if parts else _TYPES
    picks = pd.DataFrame({name: np.concatenate([[], *(part[name] for part in parts)]) for name in names})
    picks = picks.reindex(columns=list(_TYPES))
    picks["phase"] = picks["phase"].map({name: phase_family(name) for name in picks["phase"].unique()})
    return picks.dropna(subset="phase").astype(_TYPES).reset_index(drop=True)


def family_thresholds(picker: Picker) -> dict[str, float]:
    """The picker's thresholds under the names that are scored: a Pn picker's is its P threshold."""
    families = {phase_family(name): value for name, value in picker.spec.thresholds.items()}
    return {str(family): value for family, value in families.items() if family}


def at_thresholds(picker: Picker, thresholds: Mapping[str, float]) -> Picker:
    """The picker with these thresholds for P and S, whatever it calls those phases."""
    own = picker.spec.thresholds
    return picker.with_thresholds({name: thresholds.get(phase_family(name) or name, own[name]) for name in own})


def lowered(picker: Picker, floor: float) -> Picker:
    return picker.with_thresholds({name: min(value, floor) for name, value in picker.spec.thresholds.items()})


def reaching(picks: pd.DataFrame, thresholds: Mapping[str, float]) -> pd.DataFrame:
    return picks[picks["probability"] >= picks["phase"].map(thresholds).astype(float)]


def in_noise(picks: pd.DataFrame, reference: Reference) -> pd.DataFrame:
    """The picks in the noise records or, if there are none, before the labelled P."""
    bounds_s = reference.records[["noise_start_s", "noise_end_s"]].to_numpy()[picks["record"].to_numpy()]
    return picks[(picks["offset_s"] >= bounds_s[:, 0]) & (picks["offset_s"] < bounds_s[:, 1])]
