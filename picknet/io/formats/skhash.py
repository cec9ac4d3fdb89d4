"""The input of SKHASH, which finds focal mechanisms from first motions: polarities with their rays, and the events."""

from pathlib import Path

import numpy as np
import pandas as pd

from picknet.diagnostics import warn
from picknet.errors import PicknetError
from picknet.io.atomic import check_replaceable, write_text
from picknet.io.text.delimited import write_table

TABLES = _POLARITIES, _EVENTS = "polarities.csv", "events.csv"
_CONTROL_FILE = "picknet_control.txt"
_SIGNS = {"positive": 1.0, "negative": -1.0}
# A velocity model's error turns every ray by a few degrees, however well the event is located.
_LEAST_TAKEOFF_ERROR_DEG, _LEAST_AZIMUTH_ERROR_DEG = 5.0, 1.0
_SIGMAS_IN_ELLIPSE = 1.515  # the semi-axis of a 68 % ellipse
_LEAST_POLARITIES = 8  # SKHASH's default
_CONTROL = {
    "input_format": "skhash",
    "fpfile": _POLARITIES,
    "catfile": _EVENTS,
    "outfile1": "mechanisms.csv",
    "require_location_match": False,
    "require_channel_match": False,
}


def check_skhash_folder(folder: str | Path) -> None:
    check_replaceable(Path(folder), marker=_CONTROL_FILE, force=True)


def write_skhash(events: pd.DataFrame, arrivals: pd.DataFrame, folder: str | Path) -> None:
    """Write polarities.csv, events.csv and a control file into `folder`, from the tables of `locate`.

    A control file that is already there may have been edited, so it stays, as do SKHASH's own outputs.
    """
    check_skhash_folder(folder)
    polarities = _polarities(events, arrivals)
    if polarities.empty:
        raise PicknetError(f"{folder}: not written, as no P pick that was used has a polarity (positive or negative)")
    if (most := polarities["event_id"].value_counts().max()) < _LEAST_POLARITIES:
        warn(f"{folder}: no event has more than {most} polarities, and SKHASH wants {_LEAST_POLARITIES} by default")
    names = {"depth_km": "depth", "horizontal_error_km": "horz_uncert_km", "depth_error_km": "vert_uncert_km"}
    catalogue = events.loc[
        events["event_id"].isin(polarities["event_id"]), ["event_id", "time", "latitude", "longitude", *names]
    ]
    if not (control := Path(folder, _CONTROL_FILE)).exists():
        write_text(control, "\n".join(f"${name}\n{value}\n" for name, value in _CONTROL.items()))
    write_table(polarities, Path(folder, _POLARITIES))
    write_table(catalogue.rename(columns=names), Path(folder, _EVENTS))


def _polarities(events: pd.DataFrame, arrivals: pd.DataFrame) -> pd.DataFrame:
    """One for each event and station: that of its earliest P that kept a weight and has one."""
    picks = arrivals.assign(sign=arrivals["polarity"].map(_SIGNS))
    picks = picks[picks["branch"].str.startswith("P") & (picks["weight"] > 0) & picks["sign"].notna()]
    picks = picks.sort_values("time", kind="stable").drop_duplicates(["event_id", "network", "station"]).sort_index()
    error_km = picks["event_id"].map(events.set_index("event_id")["horizontal_error_km"]).astype(float)
    azimuth_error_deg = np.degrees(np.arctan2(error_km / _SIGMAS_IN_ELLIPSE, picks["distance_km"]))
    rays = {
        # SKHASH takes the size as a weight: a toss of a coin gets none.
        "p_polarity": picks["sign"] * (2 * picks["polarity_probability"].fillna(1.0) - 1).clip(0, 1),
        # HASH counts this angle from the upward vertical.
        "takeoff": 180 - picks["takeoff_deg"],
        "takeoff_uncertainty": np.hypot(picks["takeoff_error_deg"], _LEAST_TAKEOFF_ERROR_DEG),
        "azimuth": picks["azimuth_deg"],
        "azimuth_uncertainty": np.hypot(azimuth_error_deg, _LEAST_AZIMUTH_ERROR_DEG),
        "sr_dist_km": picks["distance_km"],
    }
    return picks[["event_id", "network", "station", "location", "channel"]].join(pd.DataFrame(rays).round(3))
