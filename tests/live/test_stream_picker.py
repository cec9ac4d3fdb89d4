import json
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy import Stream

from picknet.archive.pick import pick as pick_whole
from picknet.errors import PicknetWarning
from picknet.io.tables.pick_rows import Pick, to_table
from picknet.live.picker import StreamPicker
from picknet.live.provisional import Announcer
from picknet.picking.models import load_picker
from tests.picking.records import START, assert_same_picks, miniseed, recording, seconds, split, without

ONSETS_S = (25, 95, 170, 233)


@pytest.fixture(scope="module")
def record():
    return recording(ONSETS_S, 240, start=START + 0.0042)


def streamed(picker, packets, **options):
    live = StreamPicker(picker, **options)
    return to_table([pick for packet in packets for pick in live.feed(packet)] + live.flush())


def timed(live, packets):
    """Each pick, with how long after it the data that brought it out ends."""
    return [(pick, packet.stats.endtime - pick.time) for packet in packets for pick in live.feed(packet)]


@pytest.mark.parametrize("samples", [777, 10_000, 24_000])
def test_streamed_picks_equal_those_of_the_whole_record(any_picker, record, samples):
    assert_same_picks(streamed(any_picker, split(record, samples)), any_picker.pick(record))


@pytest.mark.parametrize(("rate_hz", "samples"), [(20, 1), (100.01, 411), (250, 977)])
def test_other_rates_and_single_samples(toy, rate_hz, samples):
    record = recording((25,), 36, rate_hz)
    assert_same_picks(streamed(toy, split(record, samples)), toy.pick(record))


def test_raw_records_of_two_stations(toy, record):
    both = record + recording((60,), 240, 50, station="TWO")
    assert_same_picks(streamed(toy, [miniseed(both)]), toy.pick(both))
    assert_same_picks(streamed(toy, [miniseed(both)], select="XX.T*"), toy.pick(both.select(station="TWO")))


def test_a_pick_comes_after_the_stated_delay(any_picker):
    live = StreamPicker(any_picker)
    delays_s = [delay_s for _, delay_s in timed(live, split(recording(duration_s=36 + live.delay_s), 100))]
    assert delays_s
    assert live.delay_s - 0.2 <= min(delays_s) <= max(delays_s) <= live.delay_s + 1.2


def test_provisional_picks_come_within_two_seconds_and_change_no_final_one(any_picker):
    record = recording((15,), 22)
    live = StreamPicker(any_picker, provisional=True)
    picks = timed(live, split(record, 50))
    early = [(pick.time - START, delay_s) for pick, delay_s in picks if pick.provisional and pick.phase == "P"]
    assert any(abs(time_s - 15) < 0.4 and time_s + delay_s < 17 for time_s, delay_s in early)
    final = [pick for pick, _ in picks if not pick.provisional] + live.flush()
    assert_same_picks(to_table(final), any_picker.pick(record))


@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), samples=st.integers(300, 900), lost_share=st.sampled_from([0, 0.05]))
@pytest.mark.filterwarnings("ignore:.*already picked")
def test_late_repeated_reordered_and_lost_packets(toy, record, seed, samples, lost_share):
    random = np.random.default_rng(seed)
    packets = [packet for packet in split(record, samples) if random.random() >= lost_share]
    sent = [packet for packet in packets for _ in range(1 + (random.random() < 0.2))]
    sent.sort(key=lambda packet: packet.stats.endtime + random.uniform(0, 40) * (packet.stats.starttime > START + 20))
    assert_same_picks(streamed(toy, sent), toy.pick(Stream(packets)))


@pytest.mark.parametrize("samples", [400, 6000])
def test_a_gap_and_a_component_that_dies(toy, samples):
    record = without(recording((25, 140, 300, 500), 540), 60, 120)
    record = record.select(component="[ZN]") + record.select(component="E").slice(None, START + 200)
    assert_same_picks(streamed(toy, split(record, samples)), toy.pick(record))


def test_the_same_instrument_is_chosen_as_for_the_whole_record(toy):
    record = recording((25, 100), 130).slice(None, START + 70) + recording((26, 101), 130, 200, channels="HNZ HNN HNE")
    with pytest.warns(PicknetWarning, match="is used rather than"):
        picks, expected = streamed(toy, split(record, 450)), toy.pick(record)
    assert picks["channel"].tolist() == ["HHZ", "HHN", "HNZ", "HNN"]
    assert_same_picks(picks, expected)


def test_a_dead_component_delays_picks_only_at_first(toy):
    record = recording((100, 300), 330)
    record[2].trim(None, START + 90)
    live = StreamPicker(toy)
    first, later = [delay_s for pick, delay_s in timed(live, split(record, 200)) if pick.phase == "P"]
    assert live.delay_s + 50 < first < live.delay_s + 70
    assert later < live.delay_s + 2.5


@pytest.mark.parametrize("jump_s", [86_400 * 365, 400, -86_400 * 365 * 30])
def test_a_clock_that_jumps_away_and_back(toy, record, jump_s):
    packets = split(record, 500)
    for packet in packets:
        if 80 < packet.stats.starttime - START < 120:
            packet.stats.starttime += jump_s
    assert_same_picks(streamed(toy, packets), toy.pick(Stream(packets)))


def test_data_filled_in_much_later_is_still_picked_and_a_replay_is_not(toy):
    record = recording((25, 95, 400), 480)
    packets = split(without(record, 70, 130), 500) + split(record, 500)
    with pytest.warns(PicknetWarning, match="already picked"):
        picks = streamed(toy, packets)
    assert seconds(picks, "P") == pytest.approx(seconds(toy.pick(record), "P"), abs=0.002)


def test_a_restored_picker_carries_on(toy, record):
    picks, live = [], StreamPicker(toy)
    for packet in split(record, 700):
        picks += live.feed(packet)
        state, live = json.dumps(live.state()), StreamPicker(toy)
        live.restore(json.loads(state))
    assert_same_picks(to_table(picks + live.flush()), toy.pick(record))


def test_what_is_held_stays_flat_over_a_week(toy):
    live = StreamPicker(toy)
    # Nothing is picked, to keep this quick; scripts/benchmarks/speed.py measures a whole process.
    live._scan = lambda buffer, span: []
    packet = recording((), 300, 20, channels="HHZ")[0]
    sizes = []
    for number in range(7 * 288):
        packet.stats.starttime += 300 + (1 + number % 7) * (number % 2)
        live.feed(packet)
        if number % 48 == 0:
            sizes.append(len(json.dumps(live.state())))
    assert max(sizes[12:]) <= 1.02 * max(sizes[:12]) < 200_000


def test_channels_that_arrive_in_turn_give_the_provisional_picks_of_channels_that_arrive_together():
    packets = split(recording((15,), 22), 100)
    together = [Stream(packets[first : first + 3]) for first in range(0, len(packets), 3)]
    found = []
    for feed in (packets, together):
        live = StreamPicker(provisional=True)
        found.append([pick[:7] for packet in feed for pick in live.feed(packet) if pick.provisional])
    assert found[0] == found[1] != []


@pytest.mark.parametrize(
    ("phase", "probability", "packet_s", "announced_at_s"),
    [
        ("P", 0.99, 0.5, 1),
        ("P", 0.5, 0.45, 1.8),
        ("P", 0.5, 3, 3),
        ("P", 0.1, 0.5, None),
        ("S", 0.35, 0.5, None),
        ("S", 0.99, 1, 1),
    ],
)
def test_a_provisional_pick_is_announced_when_sure_or_due(toy, phase, probability, packet_s, announced_at_s):
    announcer, pick, times_s = Announcer(toy), Pick(0, "XX", "ONE", phase, "", "HHZ", probability, 0.1), []
    for start_s in np.arange(0, 6, packet_s):
        announcer.add((round(start_s * 1e9), round((start_s + packet_s) * 1e9)))
        (search,) = announcer.searches([])
        if search.onsets[0] <= 0 < search.onsets[1]:
            times_s += [start_s + packet_s for _ in announcer.announce([pick], search, (), -(10**11))]
    assert times_s == pytest.approx([announced_at_s] if announced_at_s else [])


def test_a_recording_turned_over_gives_the_opposite_first_motions():
    upright, turned = recording(duration_s=50), recording(duration_s=50)
    for trace in turned:
        trace.data = -trace.data
    for record, polarity in ((upright, "positive"), (turned, "negative")):
        for picks in (load_picker().pick(record), streamed(None, split(record, 1000))):
            assert picks["polarity"].tolist() == [polarity, ""]


def test_an_inventory_corrects_the_first_motions_of_a_channel_that_points_down(tmp_path):
    inventory, record = tmp_path / "stations.csv", recording(duration_s=50)
    inventory.write_text("network,station,channel,latitude,longitude,elevation_m,dip\nXX,ONE,HHZ,35,-117,0,90\n")
    for picks in (pick_whole(record, stations=inventory), streamed(None, split(record, 1000), stations=inventory)):
        assert picks["polarity"].tolist() == ["negative", ""]


@pytest.mark.filterwarnings("ignore:.*has spikes")
@pytest.mark.parametrize("samples", [290, 1000])
def test_spikes_and_filled_gaps_across_packets_are_mended_as_in_the_whole_record(toy, samples):
    holed = without(without(recording((30, 52, 95), 110), 39.5, 40.5), 60, 85)
    faulty = holed.copy().merge(fill_value="interpolate")
    for trace in faulty:
        trace.data[[2899, 2900, 9000]] = 2**23
    expected = toy.pick(faulty)
    assert_same_picks(streamed(toy, split(faulty, samples)), expected)
    assert_same_picks(expected, toy.pick(holed))


def test_final_picks_that_are_made_less_often_are_the_same_and_come_within_the_stated_delay(toy, record):
    live = StreamPicker(toy, final_every_s=10)
    picks = timed(live, split(record, 100))
    assert_same_picks(to_table([pick for pick, _ in picks] + live.flush()), toy.pick(record))
    assert StreamPicker(toy).delay_s + 2 < max(delay_s for _, delay_s in picks) <= live.delay_s + 1.2


def test_the_sieve_spares_most_scans_and_loses_no_provisional_pick():
    packets, found, scans = split(recording((25, 50), 70), 100), [], []
    for has_sieve in (True, False):
        live = StreamPicker(provisional=True, final_every_s=15)
        live._sieve = live._sieve if has_sieve else None
        live._lowered.curves = Mock(wraps=live._lowered.curves)
        found.append([pick[:7] for packet in packets for pick in live.feed(packet) if pick.provisional])
        scans.append(live._lowered.curves.call_count)
    assert found[0] == found[1] != []
    assert scans[0] < scans[1] / 3


def test_packets_whose_time_stamps_jitter_are_picked_at_the_stamped_times(toy, record):
    packets = split(record, 300)
    for packet in packets:
        packet.stats.starttime += 0.003 * (packet.stats.starttime - START > 90)
    assert_same_picks(streamed(toy, packets), toy.pick(Stream(packets)))
