import numpy as np
import pandas as pd
import pytest

from picknet.association.associate import associate
from picknet.association.rules import usual_s_minus_p_s
from picknet.cli.main import run
from picknet.earth.geodesy import LocalFrame
from picknet.errors import PicknetWarning
from picknet.location.synthetic import synthetic_picks
from tests.location.scenes import CRUST, FRAME, P_AND_S, START, as_arguments, delayed, events_at, spiral_network


def stream(count, radius_km=40, *, events=8, phases=P_AND_S, false_share=0.2, frame=FRAME, depth=(0.05, 0.4)):
    """Picks with `truth` for their event, or "" if false; and the stations."""
    rng = np.random.default_rng(count)
    stations = spiral_network(count, radius_km, frame)
    points_km = radius_km * rng.uniform([-0.7, -0.7, depth[0]], [0.7, 0.7, depth[1]], (events, 3))
    noise = {phase: sigma_s * radius_km / 40 for phase, sigma_s in phases.items()}
    real = synthetic_picks(events_at(points_km, frame, 3.7 * radius_km), stations, CRUST, noise, seed=0)
    false = real.sample(frac=false_share, random_state=0).assign(event_id="")
    false["time"] = START + pd.to_timedelta(rng.uniform(0, 3.7 * radius_km * events, len(false)).round(3), "s")
    return pd.concat([real, false], ignore_index=True).rename(columns={"event_id": "truth"}), stations


def assert_recovered(associated):
    real = associated[associated["truth"] != ""]
    pairs = real[real["event_id"] != ""][["truth", "event_id"]]
    assert len(pairs) >= 0.95 * len(real)
    assert len(pairs.drop_duplicates()) == real["truth"].nunique() == len(set(associated["event_id"]) - {""})


@pytest.mark.parametrize(("count", "radius_km"), [(3, 10), (4, 40), (8, 1), (12, 300), (60, 40)])
def test_any_network_works_with_no_settings(count, radius_km):
    picks, stations = stream(count, radius_km)
    assert_recovered(associate(picks, stations, CRUST))


def test_p_picks_alone_across_longitude_180():
    picks, stations = stream(8, phases={"P": 0.05}, frame=LocalFrame(-17, 180))
    assert_recovered(associate(picks, stations, CRUST))


def test_a_large_event_with_no_s_is_found_among_ordinary_ones():
    picks, stations = stream(12)
    assert_recovered(associate(picks.query("truth != 'e3' or phase == 'P'"), stations, CRUST))


def test_events_deep_beneath_a_small_network():
    picks, stations = stream(6, 15, depth=(4, 6))
    assert_recovered(associate(picks, stations, CRUST))


def test_neither_order_nor_workers_change_the_result_over_many_slices():
    picks, stations = stream(6, events=40)
    one = associate(picks, stations, CRUST, workers=1)
    shuffled = picks.sample(frac=1, random_state=1)
    three = associate(shuffled, stations, CRUST, workers=3).set_axis(shuffled.index).sort_index()
    assert_recovered(one)
    assert one["event_id"].equals(three["event_id"])


def test_corrections_bring_a_late_station_back():
    picks, stations = stream(8, false_share=0)
    late = picks["station"] == "S2"
    terms = pd.DataFrame({"station": "S2", "phase": ["P", "S"], "correction_s": 5.0})
    assert (associate(delayed(picks, late, 5), stations, CRUST)["event_id"][late] == "").all()
    assert_recovered(associate(delayed(picks, late, 5), stations, CRUST, corrections=terms))


def test_s_minus_p_is_measured_through_false_picks():
    rng = np.random.default_rng(0)
    false = pd.DataFrame({"site": 0, "time_s": rng.uniform(0, 86400, 4000), "is_s": rng.random(4000) < 0.5})
    p_times = rng.uniform(0, 86400, 200)
    real = pd.DataFrame({"site": 0, "time_s": np.r_[p_times, p_times + 3], "is_s": np.arange(400) >= 200})
    assert usual_s_minus_p_s(false) == 0
    assert usual_s_minus_p_s(pd.concat([false, real])) == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize(
    ("keep", "settings", "message"),
    [
        ("station in ('S0', 'S1')", {}, "P picks come from 2 stations, and the rule is --min-p-picks 3"),
        ("phase == 'P'", {"min_p_and_s": 1}, "none meets --min-p-and-s 1. Try --min-p-and-s 0"),
        ("truth != ''", {"min_picks": 14}, "none meets --min-picks 14. Try --min-picks 9"),
        ("index % 26 == 0 or index == 52", {}, "hold more than 1 picks"),
    ],
)
def test_nothing_found_names_the_rule_that_is_too_strict(keep, settings, message):
    picks, stations = stream(6, false_share=0)
    with pytest.warns(PicknetWarning, match=message):
        assert (associate(picks.query(keep), stations, CRUST, **settings)["event_id"] == "").all()


def test_associate_then_locate(tmp_path, capsys):
    picks, stations = stream(8)
    arguments = as_arguments(tmp_path, picks, stations, CRUST)
    assert run(["associate", *arguments, "--out", f"{tmp_path}/grouped.csv"]) == 0
    assert "8 events hold" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "grouped.csv")["event_id"].notna().all()
    assert run(["locate", f"{tmp_path}/grouped.csv", *arguments[1:], "--out", f"{tmp_path}/events.csv"]) == 0
    assert (pd.read_csv(tmp_path / "events.csv")["rms_s"] < 0.1).sum() == 8
    assert pd.read_csv(tmp_path / "events.csv")["false_probability"].between(0, 0.05).all()
    assert run(["associate", *arguments, "--out", f"{tmp_path}/all.csv", "--keep-all"]) == 0
    assert len(pd.read_csv(tmp_path / "all.csv")) == len(picks)
    assert run(["associate", *arguments, "--out", f"{tmp_path}/x.csv", "--min-picks", "2"]) == 2
