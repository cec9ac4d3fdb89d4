"""Fit a scale to a bulletin's magnitudes, so that a new catalogue continues the old one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from picknet.magnitudes.averaging import event_magnitudes, station_magnitudes, with_magnitudes
from picknet.magnitudes.scale import MagnitudeScale

# How far each kind of term may be expected to lie from the starting scale's. Few events then move it little.
_PRIOR_SD = {"offset": 2.0, "spreading": 0.3, "attenuation_per_km": 0.002, "station": 0.25}
_READING_SD, _BULLETIN_SD = 0.15, 0.1
_REWEIGHTINGS = 8
_FOLDS = 5


@dataclass(frozen=True)
class Calibration:
    scale: MagnitudeScale
    events: int
    before: tuple[float, float]
    after: tuple[float, float]
    """The mean and standard deviation of ours less the bulletin's; `after` is of events left out of the fit."""

    def summary(self) -> str:
        return (
            f"calibrated on {self.events} events: ours less the bulletin's was {self.before[0]:+.2f} "
            f"(sd {self.before[1]:.2f}), and is {self.after[0]:+.2f} (sd {self.after[1]:.2f}) "
            "on events left out of the fit"
        )


def calibrate(amplitudes: pd.DataFrame, listed: pd.Series, start: MagnitudeScale) -> Calibration:
    """`listed` holds the bulletin's magnitudes by our event_id, each of an event with a usable reading."""
    known = amplitudes[amplitudes["event_id"].isin(listed.index)]
    left_out = []
    for fold in range(min(_FOLDS, len(listed))):
        is_tested = known["event_id"].isin(listed.index[fold::_FOLDS])
        left_out.append(_differences(known[is_tested], listed, _fit(known[~is_tested], listed, start)))
    before, after = _differences(known, listed, start), pd.concat(left_out)
    return Calibration(
        _fit(known, listed, start), len(listed), (before.mean(), before.std()), (after.mean(), after.std())
    )


def _differences(amplitudes: pd.DataFrame, listed: pd.Series, scale: MagnitudeScale) -> pd.Series:
    return (event_magnitudes(with_magnitudes(amplitudes, scale), scale)["magnitude"] - listed).dropna()


def _fit(amplitudes: pd.DataFrame, listed: pd.Series, start: MagnitudeScale) -> MagnitudeScale:
    """Huber's regression with priors. A station that is always an outlier is what a correction is for, so it stays."""
    table = with_magnitudes(amplitudes, start)
    rows = station_magnitudes(table.assign(reason=table["reason"].mask(table["station_magnitude"].notna(), "")))
    stations, names = pd.factorize(rows["network"] + "." + rows["station"], sort=True)
    events = pd.factorize(rows["event_id"])[0]
    distance_km = rows["distance_km"].to_numpy()
    middle_km = np.median(distance_km)
    terms = np.column_stack([np.ones(len(rows)), np.log10(distance_km / middle_km), distance_km - middle_km])
    design = sparse.hstack([sparse.csr_array(terms), _indicators(stations)], format="csr")
    *global_sds, station_sd = _PRIOR_SD.values()
    prior = np.diag(np.array([*global_sds, *[station_sd] * len(names)]) ** -2.0)
    wanted = (rows["event_id"].map(listed) - rows["station_magnitude"]).to_numpy(float)
    of_event, weights = _indicators(events), np.full(len(rows), _READING_SD**-2.0)
    for _ in range(_REWEIGHTINGS):
        # An error of the bulletin is shared by all of an event's readings, and is solved out here.
        weighted = sparse.diags(weights) @ design
        sums, shared = of_event.T @ weighted, 1 / (of_event.T @ weights + _BULLETIN_SD**-2.0)
        normal = (design.T @ weighted - sums.T @ sparse.diags(shared) @ sums).toarray() + prior
        change = np.linalg.solve(normal, weighted.T @ wanted - sums.T @ (shared * (of_event.T @ (weights * wanted))))
        misfits = np.abs(wanted - design @ change)
        weights = np.minimum(1, 2 * _READING_SD / np.maximum(misfits, 1e-9)) / _READING_SD**2
    earlier = [start.corrections.get(name, start.corrections.get(name[name.index(".") :], 0.0)) for name in names]
    fitted = {
        "offset": round(start.offset + change[0] - change[1] * np.log10(middle_km) - change[2] * middle_km, 4),
        "spreading": round(start.spreading + change[1], 4),
        "attenuation_per_km": round(start.attenuation_per_km + change[2], 6),
        "corrections": start.corrections | dict(zip(names, (earlier + change[3:]).round(3).tolist(), strict=True)),
    }
    return MagnitudeScale.model_validate(start.model_dump() | fitted)


def _indicators(groups: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
