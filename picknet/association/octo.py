"""PyOcto, set up with our travel times."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyocto

from picknet.association.results import SearchVolume
from picknet.association.rules import Rules
from picknet.earth.geodesy import LocalFrame
from picknet.earth.traveltimes.base import RadialTravelTimes

# PyOcto's own defaults keep about these proportions.
_NODE_KM_PER_TOLERANCE_S = 7.0
_LOCATION_KM_PER_TOLERANCE_S = 1.0
_MOST_TABLE_NODES = 1_000_000


@dataclass(frozen=True)
class Group:
    origin_s: float
    rows: frozenset[int]  # labels of its picks
    source: tuple[float, ...] = ()


def write_table(
    path: Path, model: RadialTravelTimes, distances_km: np.ndarray, depths_km: np.ndarray, sensor_km: float
) -> None:
    """PyOcto's layered table: two counts and the spacing, then P and S times [distance, depth]."""
    times_s = model.rays(distances_km[:, None], depths_km, sensor_km, np.array([False, True])[:, None, None])[0]
    header = struct.pack("iid", len(distances_km), len(depths_km), distances_km[1])
    path.write_bytes(header + np.ascontiguousarray(times_s, np.float64).tobytes())


class Octo:
    """Finds events among picks of the given stations. It keeps its table in `folder`."""

    def __init__(self, stations: pd.DataFrame, model: RadialTravelTimes, rules: Rules, folder: Path) -> None:
        self.rules = rules
        latitude, longitude = stations["latitude"], stations["longitude"]
        self._frame = LocalFrame.around(latitude, longitude)
        east_km, north_km = self._frame.to_local(latitude, longitude)
        sensors_km = stations["elevation_m"].to_numpy() / -1000
        # PyOcto's depths start at zero, so they are counted from the highest ground.
        top_km = max(min(sensors_km.min(), 0), model.depth_range_km[0])
        sensor_km, height_km = float(np.median(sensors_km)), rules.max_depth_km - top_km
        self._limits = [(km.min() - rules.margin_km, km.max() + rules.margin_km) for km in (east_km, north_km)]
        self.volume = SearchVolume(
            self._frame.latitude, self._frame.longitude, *self._limits, (top_km, rules.max_depth_km)
        )
        self._limits.append((0.0, height_km))

        width_km = math.hypot(*np.ptp(self._limits[:2], axis=1))
        step_km = max(
            _LOCATION_KM_PER_TOLERANCE_S * rules.tolerance_s / 2, math.sqrt(width_km * height_km / _MOST_TABLE_NODES)
        )
        distances_km, depths_km = (step_km * np.arange(int(km / step_km) + 3) for km in (width_km, height_km))
        self._table = folder / "times"
        write_table(self._table, model, distances_km, top_km + depths_km, sensor_km)

        farthest_km = math.hypot(*(np.ptp(km) + rules.margin_km for km in (east_km, north_km)))
        ends_km = np.array([top_km, rules.max_depth_km])
        self.longest_travel_s = float(model.rays(farthest_km, ends_km, sensor_km, True)[0].max()) + rules.tolerance_s

        # One table serves all stations. Each one's height becomes a delay, true for a typical ray.
        typical = np.median(np.hypot(east_km, north_km)), max(top_km + height_km / 3, sensors_km.max())
        delays_s = {
            f"{wave}_residual": model.rays(*typical, sensors_km, wave == "s")[0]
            - model.rays(*typical, sensor_km, wave == "s")[0]
            for wave in "ps"
        }
        self._stations = pd.DataFrame({"id": _names(stations), "x": east_km, "y": north_km, "z": 0.0, **delays_s})

    def find(self, picks: pd.DataFrame, rules: Rules) -> list[Group]:
        """The events among `picks`, searched as one slice of time on one thread, so that the result repeats."""
        if len(picks) < rules.min_picks:
            return []
        start_s = picks["time_s"].min()
        table = pd.DataFrame(
            {
                "station": _names(picks),
                "time": picks["time_s"].to_numpy() - start_s,
                "phase": np.where(picks["is_s"], "S", "P"),
            }
        )
        events, assignments = self._associator(rules, table["time"].max()).associate(table, self._stations)
        if events.empty:
            return []
        sources = self._frame.sources(events[["x", "y", "z"]].to_numpy() + np.array([0, 0, self.volume.depth_km[0]]))
        return [
            Group(start_s + events["time"][event], frozenset(picks.index[members.to_numpy()]), tuple(sources[event]))
            for event, members in assignments.groupby("event_idx")["pick_idx"]
        ]

    def _associator(self, rules: Rules, duration_s: float) -> pyocto.OctoAssociator:
        min_p_picks = max(rules.min_p_picks, rules.min_p_and_s)
        model = pyocto.VelocityModel1D(
            self._table, rules.tolerance_s * 2 / 3, surface_p_velocity=1, surface_s_velocity=1
        )
        return pyocto.OctoAssociator(
            *self._limits,
            velocity_model=model,
            time_before=self.longest_travel_s,
            time_slicing=duration_s + 2 * self.longest_travel_s,
            min_node_size=_NODE_KM_PER_TOLERANCE_S * rules.tolerance_s,
            min_node_size_location=_LOCATION_KM_PER_TOLERANCE_S * rules.tolerance_s,
            pick_match_tolerance=rules.tolerance_s,
            min_interevent_time=rules.tolerance_s,
            n_picks=max(rules.min_picks, min_p_picks + rules.min_p_and_s),
            n_p_picks=min_p_picks,
            n_s_picks=rules.min_p_and_s,
            n_p_and_s_picks=rules.min_p_and_s,
            n_threads=1,
        )


def _names(table: pd.DataFrame) -> np.ndarray:
    return table["site"].to_numpy().astype(str).astype(object)
