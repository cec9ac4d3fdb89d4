"""Whether false_probability means what it says, on simulated picks whose events are known. Prints Markdown.

    python scripts/benchmarks/association_chance.py --plot docs/images/association-reliability.png

An event is false unless more than half of its picks come from one simulated earthquake.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import beta

from picknet.association.associate import find_association
from picknet.earth.geodesy import LocalFrame
from picknet.earth.traveltimes.base import Sensors
from picknet.earth.traveltimes.load import load_travel_times

CRUST = pd.DataFrame({"depth_km": [0, 4, 18, 33], "vp": [5.2, 6.0, 6.6, 8.0], "vs": [3.0, 3.46, 3.8, 4.6]})
BINS = np.array([0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1])


@dataclass(frozen=True)
class Scene:
    stations: int
    radius_km: float
    hours: float
    earthquakes: int  # most are too small for more than a station or two
    false_per_station_hour: float
    clustered: float  # the share of earthquakes in one aftershock sequence
    waves: str = "PS"


SCENES = {
    "sparse, with a sequence": Scene(9, 110, 3, 170, 50, 0.6),
    "sparse, scattered": Scene(10, 50, 1.5, 130, 110, 0),
    "dense, with a sequence": Scene(20, 30, 0.8, 130, 70, 0.8),
    "P only": Scene(12, 40, 2, 160, 45, 0.5, "P"),
}


def simulate(scene: Scene, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Picks, with the number of their earthquake or -1 as `truth`; and the stations."""
    rng, frame, span_s = np.random.default_rng(seed), LocalFrame(40, 20), 3600 * scene.hours
    sites_km = rng.uniform(-1, 1, (scene.stations, 2)) * scene.radius_km
    stations = pd.DataFrame(dict(zip(("latitude", "longitude"), frame.to_geographic(*sites_km.T), strict=True)))
    stations = stations.assign(elevation_m=0.0, network="XX", station=[f"S{number}" for number in stations.index])

    count, is_aftershock = scene.earthquakes, rng.random(scene.earthquakes) < scene.clustered
    points_km = rng.uniform([-1, -1, 2], [1, 1, 20], (count, 3)) * [scene.radius_km, scene.radius_km, 1]
    points_km[is_aftershock, :2] = scene.radius_km * (0.2 + rng.normal(0, [0.2, 0.07], (is_aftershock.sum(), 2)))
    omori = 0.3 + 0.05 * (15 ** rng.random(count) - 1)
    origins_s = span_s * np.where(is_aftershock, omori, rng.random(count))
    magnitudes = rng.exponential(1 / np.log(10), (count, 1))
    distances_km = np.linalg.norm(points_km[:, None] - np.pad(sites_km, ((0, 0), (0, 1))), axis=-1)
    loudness = magnitudes - 1.5 * np.log10(distances_km / (0.55 * scene.radius_km))
    loudness += rng.normal(0, 0.2, scene.stations) + rng.normal(0, 0.2, loudness.shape)

    parts = []
    for wave in scene.waves:
        sensors = Sensors.from_table(stations, wave == "S")
        travel_s = load_travel_times(CRUST).times(frame.sources(points_km), sensors)
        # The true speeds differ from the model's by station, and a few picks are poor.
        travel_s *= 1 + rng.normal(0, 0.008, scene.stations)
        errors_s = rng.normal(0, 0.06 if wave == "P" else 0.12, travel_s.shape)
        errors_s *= np.where(rng.random(travel_s.shape) < 0.05, 5, 1)
        event, site = np.nonzero(
            (loudness + rng.normal(0, 0.15, loudness.shape) > 0) & (rng.random(loudness.shape) < 0.9)
        )
        time_s = origins_s[event] + (travel_s + errors_s)[event, site]
        parts.append(pd.DataFrame({"site": site, "phase": wave, "time_s": time_s, "truth": event}))
        # False picks: stations differ, and all are three times as noisy in the last third of the time.
        mean = scene.false_per_station_hour * scene.hours / len(scene.waves)
        site = np.repeat(np.arange(scene.stations), rng.poisson(mean * rng.lognormal(-0.125, 0.5, scene.stations)))
        time_s = np.interp(rng.random(len(site)), [0, 0.4, 1], [0, 2 * span_s / 3, span_s])
        parts.append(pd.DataFrame({"site": site, "phase": wave, "time_s": time_s, "truth": -1}))
    picks = pd.concat(parts, ignore_index=True)
    picks = picks[(picks["site"] > 0) | ~picks["time_s"].between(0.4 * span_s, 0.7 * span_s)]  # one is dead for a time
    times = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(picks["time_s"].round(3), "s")
    return picks.assign(network="XX", station="S" + picks["site"].astype(str), time=times), stations


def judged_events(scene: Scene, seed: int) -> pd.DataFrame:
    found = find_association(*simulate(scene, seed), CRUST, workers=1)
    picks = pd.concat([found.picks_of_events(), found.candidate_picks])
    most = picks[picks["truth"] >= 0].groupby(["event_id", "truth"]).size().groupby("event_id").max()
    return found.events.assign(is_false=found.events["event_id"].map(most).fillna(0) <= found.events["n_picks"] / 2)


def plot(events: pd.DataFrame, path: Path) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
    bins = events.groupby(pd.cut(events["false_probability"], BINS, include_lowest=True), observed=True)
    stated, false, count = bins["false_probability"].mean(), bins["is_false"].sum(), bins.size()
    left.vlines(stated, *beta.interval(0.9, false + 0.5, count - false + 0.5), color="black", linewidth=1)
    left.plot(stated, false / count, "o", color="black")
    for point in zip(stated, false / count, count, strict=True):
        left.annotate(str(point[2]), point[:2], xytext=(6, -3), textcoords="offset points", fontsize=8)
    left.set(xlabel="false_probability", ylabel="share that is false", title="Events in each bin, with 90 % intervals")
    for name, part in events.sort_values("false_probability").groupby("scene"):
        right.plot(*(part[column].expanding().mean() for column in ("false_probability", "is_false")), label=name)
    right.set(xlabel="expected false share", ylabel="true false share", xlim=(0, 0.25), ylim=(0, 0.25))
    right.set_title("Accepting the likeliest events first")
    right.legend(frameon=False)
    for axes in (left, right):
        axes.axline((0, 0), slope=1, color="0.7", linewidth=1, zorder=0)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[10, 11])
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    events = pd.concat(
        judged_events(scene, seed).assign(scene=name) for name, scene in SCENES.items() for seed in arguments.seeds
    )
    print("| Network | Accepted | False: expected, true | Candidates | False: expected, true |\n|---|---|---|---|---|")
    for name, part in events.groupby("scene", sort=False):
        cells = [
            f"{len(some)} | {some['false_probability'].sum():.0f}, {some['is_false'].sum()}"
            for some in (part[part["accepted"]], part[~part["accepted"]])
        ]
        print(f"| {name} | {' | '.join(cells)} |")
    if arguments.plot:
        plot(events, arguments.plot)


if __name__ == "__main__":
    main()
