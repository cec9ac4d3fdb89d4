"""A map and a depth section of located events."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from picknet.diagnostics import reporting
from picknet.earth.geodesy import LocalFrame
from picknet.io.atomic import atomic_file
from picknet.io.tables.stations import latest_sites, read_stations
from picknet.io.text.delimited import check_extension
from picknet.location.results import Locations
from picknet.location.uncertainty import CHI_SQUARE_2D, Ellipsoid

_PLACE = ["latitude", "longitude", "depth_km"]
_DOUBTFUL = "poorly_constrained|poor_fit|two_solutions"
_MOST_ELLIPSES, _MOST_NAMES, _MOST_CLOUD_POINTS = 60, 30, 5000
_STATIONS_IN_VIEW = 12
_MAP, _SECTION = [0, 1], [0, 2]


def check_plot_path(path: str | Path) -> None:
    check_extension(path, (".png", ".pdf", ".svg"))


@reporting()
def plot_locations(located: Locations, stations: Any, out: str | Path) -> None:
    """Draw the events with their 68 % ellipses and clouds, and the stations that picked them."""
    check_plot_path(out)
    events = located.events.dropna(subset=_PLACE)
    stations = latest_sites(read_stations(stations))
    picked = stations.merge(located.arrivals[["network", "station"]].drop_duplicates())
    canvas = _Canvas(
        picked if len(picked) else stations, events, f"{len(events)} of {len(located.events)} events located"
    )
    if len(located.cloud):
        cloud = located.cloud.iloc[:: len(located.cloud) // _MOST_CLOUD_POINTS + 1]
        canvas.scatter(cloud, s=2, color="tab:orange", alpha=0.3, linewidths=0, label="probability cloud")
    doubtful = events["flags"].str.contains(_DOUBTFUL)
    size = float(np.clip(200 / np.sqrt(len(events) + 1), 4, 30))
    canvas.scatter(
        events[doubtful], s=size, facecolors="none", edgecolors="0.5", linewidths=0.6, label="doubtful event"
    )
    canvas.scatter(events[~doubtful], s=size, color="tab:red", linewidths=0, alpha=0.8, label="event")
    if 0 < len(events) <= _MOST_ELLIPSES:
        canvas.ellipses(events)
    canvas.save(out)


def plot_evolution(updates: pd.DataFrame, stations: Any, out: str | Path) -> None:
    """Draw the estimates of `replay`, coloured by the time since each event's first pick."""
    check_plot_path(out)
    canvas = _Canvas(latest_sites(read_stations(stations)), updates, "Location as the picks came in")
    if len(updates):
        marks = canvas.scatter(updates, c=updates["elapsed_s"], s=18, cmap="plasma")
        canvas.figure.colorbar(marks, label="s after the first pick", shrink=0.7)
        canvas.scatter(updates.groupby("event_id").tail(1), marker="+", s=120, color="black", label="last estimate")
    canvas.save(out)


class _Canvas:
    """Both panels are in km from a centre, which stays true across longitude 180 and at the poles."""

    def __init__(self, stations: pd.DataFrame, events: pd.DataFrame, title: str) -> None:
        stations = stations.assign(depth_km=stations["elevation_m"] / -1000)
        centred_on = events if len(events) else stations
        centre = LocalFrame.around(centred_on["latitude"], centred_on["longitude"])
        self._frame = LocalFrame(round(centre.latitude, 3), round(centre.longitude, 3))
        self.figure = Figure(figsize=(7.5, 9), layout="constrained")
        self._map, self._section = self.figure.subplots(2, sharex=True, height_ratios=[3, 1])
        self._label(title)
        self._set_limits(self._points(stations), self._points(events))
        self.scatter(stations, marker="^", s=45, color="tab:blue", edgecolors="white", linewidths=0.5, label="station")
        if len(stations) <= _MOST_NAMES:
            for name, point in zip(stations["station"], self._points(stations), strict=True):
                self._map.annotate(name, point[:2], (4, 4), textcoords="offset points", size=7, parse_math=False)

    def _points(self, table: pd.DataFrame) -> np.ndarray:
        return self._frame.points(table[_PLACE].to_numpy(float))

    def _panels(self) -> list[tuple[Axes, list[int]]]:
        return [(self._section, _SECTION), (self._map, _MAP)]

    def _label(self, title: str) -> None:
        latitude, longitude = self._frame.latitude, self._frame.longitude
        self._map.set(title=title, ylabel=f"km north of {abs(latitude):.3f}° {'NS'[latitude < 0]}")
        self._section.set(xlabel=f"km east of {abs(longitude):.3f}° {'EW'[longitude < 0]}", ylabel="depth (km)")
        for axes, _ in self._panels():
            axes.grid(color="0.92")
            axes.set_axisbelow(True)

    def _set_limits(self, stations_km: np.ndarray, events_km: np.ndarray) -> None:
        """All events and the nearer stations; distant stations would shrink the events to a dot."""
        distances_km = np.hypot(*stations_km[:, :2].T)
        shown = np.r_[events_km, stations_km[np.argsort(distances_km)[:_STATIONS_IN_VIEW]]]
        low, high = shown.min(axis=0), shown.max(axis=0)
        middle, half_km = (low + high) / 2, max(0.56 * (high - low)[:2].max(), 0.1)
        self._map.set(xlim=middle[0] + half_km * np.array([-1, 1]), ylim=middle[1] + half_km * np.array([-1, 1]))
        self._map.set_box_aspect(1)
        self._section.set_box_aspect(1 / 3)
        pad_km = max(0.1 * (high[2] - low[2]), half_km / 50)
        self._section.set_ylim(high[2] + 3 * pad_km, low[2] - pad_km)

    def scatter(self, table: pd.DataFrame, **style: Any) -> Any:
        if table.empty:
            return None
        return [axes.scatter(*self._points(table)[:, plane].T, **style) for axes, plane in self._panels()][-1]

    def ellipses(self, events: pd.DataFrame) -> None:
        covariances = np.array([Ellipsoid(*row).covariance() for row in events.filter(like="ellipsoid_").to_numpy()])
        for axes, plane in self._panels():
            variances, directions = np.linalg.eigh(covariances[:, plane][:, :, plane])
            heights, widths = 2 * np.sqrt(CHI_SQUARE_2D * np.maximum(variances, 0)).T
            angles = np.degrees(np.arctan2(directions[:, 1, 1], directions[:, 0, 1]))
            place = {"offsets": self._points(events)[:, plane], "offset_transform": axes.transData}
            style = {"facecolors": "none", "edgecolors": "0.3", "linewidths": 0.5}
            axes.add_collection(EllipseCollection(widths, heights, angles, units="xy", **place, **style), autolim=False)

    def save(self, out: str | Path) -> None:
        self._map.legend(loc="upper right", fontsize=8)
        with atomic_file(out) as partial:
            self.figure.savefig(partial, dpi=110)
