"""A simulated bulletin: only the clearer earthquakes and onsets, with the errors of routine picking."""

import numpy as np
import pandas as pd

from picknet.earth.geodesy import displace

_VISIBLE_SNR = 2.0
_FEWEST_P_PICKS = 3
_LISTED_SHARE = 0.9
_PICKED_SHARE = {"P": 0.95, "S": 0.7}
_READING_SD_S = {"P": 0.015, "S": 0.04}
_BLUNDER_SHARE, _BLUNDER_SD_S = 0.02, 0.5
_EPICENTRE_SD_KM, _DEPTH_SD_KM, _ORIGIN_SD_S, _MAGNITUDE_SD = 0.5, 1.0, 0.1, 0.1


def make_bulletin(
    rng: np.random.Generator, events: pd.DataFrame, arrivals: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The bulletin's events and picks, from the true ones. `arrivals` has each onset's `snr`."""
    is_noticed = rng.random(len(arrivals)) < arrivals["phase"].map(_PICKED_SHARE)
    seen = arrivals[is_noticed & (arrivals["snr"] >= _VISIBLE_SNR)]
    p_counts = events["event_id"].map(seen.loc[seen["phase"] == "P", "event_id"].value_counts())
    listed = events[(p_counts >= _FEWEST_P_PICKS) & (rng.random(len(events)) < _LISTED_SHARE)]
    return _mislocated(rng, listed), _misread(rng, seen[seen["event_id"].isin(listed["event_id"])])


def _misread(rng: np.random.Generator, arrivals: pd.DataFrame) -> pd.DataFrame:
    count, faintness = len(arrivals), _VISIBLE_SNR / arrivals["snr"]
    # A faint onset is read less exactly, and late, because its first swing is lost in the noise.
    errors_s = arrivals["phase"].map(_READING_SD_S) * rng.normal(2 * faintness, 1 + 2 * faintness)
    errors_s += (rng.random(count) < _BLUNDER_SHARE) * rng.normal(0, _BLUNDER_SD_S, count)
    times = (arrivals["time"] + pd.to_timedelta(errors_s, unit="s")).dt.round("10ms")
    return arrivals.drop(columns="snr").assign(time=times).sort_values("time", ignore_index=True)


def _mislocated(rng: np.random.Generator, events: pd.DataFrame) -> pd.DataFrame:
    count = len(events)
    shifts_km = rng.normal(0, _EPICENTRE_SD_KM, (2, count))
    latitude, longitude = np.round(displace(*events[["latitude", "longitude"]].to_numpy().T, *shifts_km), 4)
    return events.assign(
        time=(events["time"] + pd.to_timedelta(rng.normal(0, _ORIGIN_SD_S, count), unit="s")).dt.round("10ms"),
        latitude=latitude,
        longitude=longitude,
        depth_km=(events["depth_km"] + rng.normal(0, _DEPTH_SD_KM, count)).round(1),
        magnitude=(events["magnitude"] + rng.normal(0, _MAGNITUDE_SD, count)).round(1),
        magnitude_type="ML",
    ).reset_index(drop=True)
