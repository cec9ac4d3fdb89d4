"""Stations with several sensors, such as a borehole string."""

import pytest
from obspy import Stream

from picknet.archive.pick import pick
from picknet.errors import PicknetWarning
from picknet.io.tables.pick_rows import to_table
from picknet.live.picker import StreamPicker
from picknet.picking.detections import find_detections
from tests.picking.records import assert_same_picks, miniseed, recording, split

pytestmark = pytest.mark.filterwarnings("error::picknet.errors.PicknetWarning")


@pytest.fixture(scope="module")
def string():
    levels = Stream()
    for level in (1, 2, 3):
        for trace in recording((20 - 0.1 * level,), 30, seed=level + 1):
            trace.stats.location = f"0{level}"
            levels += trace
    return levels


@pytest.mark.parametrize("options", [{"all_sensors": True}, {"select": "XX.ONE.01,XX.ONE.02,XX.*.03.HH?"}])
def test_every_level_is_picked_as_if_alone(toy, string, tmp_path, options):
    (tmp_path / "string.mseed").write_bytes(miniseed(string))
    live = StreamPicker(toy, provisional=True, **options)
    streamed = [one for packet in split(string, 300) for one in live.feed(packet)] + live.flush()
    assert {one.location for one in streamed if one.provisional and one.phase == "P"} == {"01", "02", "03"}
    final = to_table(one for one in streamed if not one.provisional)
    for picks in (pick(string, toy, **options), pick(tmp_path, toy, **options), final):
        for location in ("01", "02", "03"):
            assert_same_picks(picks[picks["location"] == location], toy.pick(string.select(location=location)))
    assert sorted(find_detections(final).dropna()["location"]) == ["01", "02", "03"]


def test_by_default_one_level_is_picked_and_the_others_are_named_once(toy, string):
    with pytest.warns(PicknetWarning, match=r"02.HH\?, XX.ONE.03.HH\?.*--all-sensors") as caught:
        assert set(pick(string, toy, select="XX.*.*.HH?")["location"]) == {"01"}
    assert len(caught) == 1


def test_sensors_at_one_location_are_picked_apart_but_not_two_rates_of_one(toy):
    stream = recording() + recording(channels="HNZ HNN HNE") + recording(rate_hz=40, channels="BHZ BHN BHE")
    with pytest.warns(PicknetWarning, match=r"rather than XX.ONE..BH\?;"):
        assert sorted(pick(stream, toy, all_sensors=True)["channel"]) == ["HHN", "HHZ", "HNN", "HNZ"]
