import json

import numpy as np
import pandas as pd
import pytest

import picknet
from picknet.cli.main import run
from picknet.earth.event_pairs import pair_events
from picknet.earth.geodesy import distance_and_azimuth
from picknet.errors import PicknetError, PicknetWarning
from picknet.io.text.delimited import write_table
from picknet.pipeline import folder
from tests.location.scenes import delayed, events_at, scene


def test_pairs_equal_those_of_trying_every_pair():
    random = np.random.default_rng(0)
    ours, theirs = (events_at(random.uniform(0, 40, (60, 3)), spacing_s=3) for _ in range(2))
    ours["time"] += pd.to_timedelta(random.normal(0, 4, 60), "s")
    options = sorted(
        (abs((one.time - other.time).total_seconds()), one.Index, other.Index)
        for one in ours.itertuples()
        for other in theirs.itertuples()
        if distance_and_azimuth(one.latitude, one.longitude, other.latitude, other.longitude)[0] <= 20
    )
    expected = {}
    for apart_s, one, other in options:
        if apart_s <= 5 and one not in expected and other not in expected.values():
            expected[one] = other
    pairs = pair_events(ours, theirs, 5, 20)
    assert dict(zip(pairs["ours"], pairs["reference"], strict=True)) == expected


@pytest.fixture
def staged(tmp_path):
    """A catalogue that has e0, and lost each of e1 to e5 at another stage. Its event `extra` is new."""
    truth, picks, stations, _ = scene([(6, -4, 8)] * 6)
    truth.loc[5, "time"] += pd.Timedelta(days=1)
    picks = picknet.read_picks(
        picks[(picks["event_id"] != "e5") & ((picks["event_id"] != "e3") | (picks["station"] == "S0"))]
    )
    ours = pd.concat([truth[:2], delayed(truth[:1], [0], 50).assign(event_id="<b>extra</b>")], ignore_index=True)
    ours.loc[1, "latitude"] += 0.5
    ours.loc[0, "depth_km"] += 2
    home = tmp_path / "catalogue"
    write_table(ours.assign(magnitude=1.5), home / folder.EVENTS)
    write_table(picks.assign(event_id=picks["event_id"].where(picks["event_id"] < "e2", "")), home / folder.PICKS)
    write_table(picks[picks["event_id"] == "e2"].assign(false_probability=0.4), home / folder.CANDIDATES)
    write_table(stations, home / folder.STATIONS)
    folder.write_record(home, {"rules": {"min_picks": 6}})
    write_table(truth.assign(magnitude=1.25), tmp_path / "bulletin.csv")
    return home, tmp_path / "bulletin.csv", picks


def test_each_missed_event_names_the_stage_that_lost_it(staged, tmp_path, capsys):
    home, bulletin, _ = staged
    assert run(["compare", str(home), "--reference", str(bulletin), "--out", str(tmp_path / "out")]) == 0
    figures = json.loads((tmp_path / "out/comparison.json").read_text())
    assert [figures[name] for name in ("matched", "missed", "new")] == [1, 5, 2]
    assert [figures["offsets"][name]["median"] for name in ("depth_km", "magnitude")] == [2, 0.25]
    stages = pd.read_csv(tmp_path / "out/missed.csv")["stage"].tolist()
    assert stages == ["location", "chance", "picking", "association", "no data"]
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;extra" in page
    assert "<b>" not in page
    assert "1 of the reference's 6 events are matched" in capsys.readouterr().out


def test_a_bulletins_picks_are_compared_too(staged):
    home, bulletin, picks = staged
    result = picknet.compare(home, bulletin, reference_picks=delayed(picks, picks["phase"] == "S", 0.2))
    assert result.picks.groupby("phase")["offset_s"].mean().tolist() == pytest.approx([0, -0.2])


def test_no_match_says_why(tmp_path):
    events = events_at([(0, 0, 5), (3, 3, 9)])
    with pytest.raises(PicknetError, match="swapped"):
        picknet.compare(
            events, events.rename(columns={"latitude": "longitude", "longitude": "latitude"}), out=tmp_path / "a"
        )
    with pytest.warns(PicknetWarning, match="must be in UTC"):
        assert picknet.compare(events, delayed(events, [0, 1], 3600)).missed["stage"].tolist() == ["unknown"] * 2
    assert len(picknet.compare(events[:0], events, out=tmp_path / "b").missed) == 2
