import json

import pytest

from picknet.errors import PicknetWarning
from picknet.io.tables.pick_rows import to_table
from picknet.live.shared import shared_picker
from tests.picking.records import assert_same_picks, miniseed, recording, split

NAMES = ("ONE", "TWO", "THREE")


@pytest.fixture(scope="module")
def network():
    first, *others = (recording((30 + 9 * seed,), station=name, seed=seed) for seed, name in enumerate(NAMES))
    record = sum(others, first)
    return record, list(map(miniseed, split(record, 1000)))


@pytest.mark.parametrize(("before", "after"), [(2, 3), (3, 1), (1, 2)])
def test_any_number_of_processes_gives_the_whole_records_picks_and_carries_on_from_any_other(
    toy, network, before, after
):
    record, packets = network
    half = len(packets) // 2
    with shared_picker(before, toy) as live:
        picks = live.feed(b"".join(packets[:half]))
        state = json.dumps(live.state())
    with shared_picker(after, toy) as live:
        live.restore(json.loads(state))
        picks += live.feed(b"".join(packets[half:]))
        assert {codes.station for codes in live.received_until()} == set(NAMES)
        picks += live.flush([("XX", "TWO")]) + live.flush()
        assert live.has_data
    assert_same_picks(to_table(picks), toy.pick(record))


def test_a_notice_from_another_process_reaches_the_user(toy, network):
    slow = recording(rate_hz=1, station="SLOW")
    with shared_picker(2, toy) as live:
        live.feed(network[1][0] + miniseed(slow))
        with pytest.warns(PicknetWarning, match="XX.SLOW: no channel can be picked"):
            live.flush()
