"""The habits of published sets: their names for things, and what they leave unsaid."""

import numpy as np
import pytest

from picknet.dataset.store import open_dataset
from picknet.diagnostics import captured_notices
from picknet.errors import PicknetError
from tests.dataset.test_store import DATA, write_foreign

P = "trace_p_arrival_sample"


@pytest.fixture
def opened(tmp_path):
    def opened(rows, arrays=None):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        write_foreign(folder, [{"trace_name": "t"} | row for row in rows], arrays or {"t": DATA})
        with captured_notices() as notices:
            dataset = open_dataset(folder)
        return dataset, "\n".join(("skipped " * notice.is_skip) + notice.message for notice in notices)

    return opened


def test_any_first_arrival_is_read_and_what_only_describes_one_is_not_named(opened):
    names = ["trace_Pb_arrival_sample", "trace_Pdiff_arrival_sample", "s_arrival_sample", f"{P}_manual"]
    extras = {"trace_p_arrival_time": "2020-01-01T00:00:03", "trace_P_arrival_uncertainty_s": 0.1, "trace_dt_s": 0.01}
    dataset, notices = opened([{name: 300, "trace_P_onset": "emergent", **extras} for name in names])
    assert " ".join(dataset.labels()["phase"]) == "Pb Pdiff S P" and not notices


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("trace_PKP_arrival_sample", 300),
        ("trace_pP_arrival_sample", 300),
        (f"{P}_predicted", 300),
        ("trace_P_arrival_time", "2020-01-01T00:00:03Z"),
        ("p_idx", 300),
        ("S pick", 3.5),
        ("itp", "[300, 700]"),
    ],
)
def test_picks_that_are_not_read_are_named_and_never_noise(opened, column, value):
    dataset, notices = opened([{column: value}, {column: value, "trace_category": "noise"}, {column: -1}, {}])
    assert dataset.labels().empty and dataset.noise_indices().tolist() == [2, 3]
    assert notices.count(column) == 1


def test_a_second_opinion_on_a_pick_is_named(opened):
    dataset, notices = opened([{P: 300, f"{P}_manual": 310}, {f"{P}_manual": 320}])
    assert dataset.labels()["sample"].tolist() == [300, 320] and f"{P}_manual are not used" in notices


def test_lists_give_every_event_and_only_the_records_own_has_its_magnitude(opened):
    lists = {"trace_phase_arrival_sample_list": "[100 150\n 300 400]", "trace_phase_type_list": "['P' 'S' 'P' 'S']"}
    row = {"trace_name": "b/t", "source_id_list": "['a', 'a', 'b', 'b']", P: 300, "source_magnitude": 2.5, **lists}
    dataset, notices = opened([row | {"trace_phase_polarity_list": "['' 'U' 'D' '']"}], {"b/t": DATA})
    labels = dataset.labels()
    assert labels["polarity"].tolist() == ["", "", "negative", ""]
    assert (labels["event_id"] + labels["phase"]).tolist() == ["aP", "aS", "bP", "bS"] and not notices
    np.testing.assert_array_equal(labels["magnitude"], [np.nan, np.nan, 2.5, 2.5])


@pytest.mark.parametrize(
    "event",
    [
        lambda event, station: {"event_id": f"e{event}"},
        lambda event, station: {"source_origin_time": f"2020-01-01T00:{event:02d}:00"},
        lambda event, station: {"trace_start_time": f"2020-01-01T{event // 2:02d}:{event % 2}0:{5 * station:02d}"},
    ],
)
def test_events_are_dealt_whole_however_they_can_be_told(opened, event):
    rows = [
        {"trace_name": f"t{n}", P: 300, "station_code": f"S{n % 3}", "split": "", **event(n // 3, n % 3)}
        for n in range(120)
    ]
    dataset, notices = opened(rows)
    splits = dataset.metadata["split"].to_numpy().reshape(40, 3)
    assert dataset.labels()["event_id"].nunique() == 40 and "flatter" not in notices
    assert (splits == splits[:, :1]).all() and len(set(splits.flat)) == 3


def test_events_that_share_a_record_share_a_split(opened):
    lists = {"trace_phase_arrival_sample_list": "[100 300]", "trace_phase_type_list": "['P' 'P']", "split": ""}
    rows = [{"source_id_list": f"['{one}{n}' '{other}{n}']", **lists} for n in range(30) for one, other in ("ab", "ba")]
    labels = opened(rows)[0].labels()
    assert labels.groupby("event_id")["split"].nunique().max() == 1 and labels["split"].nunique() == 3


def test_splits_that_may_leak_are_warned_of(opened):
    assert "each count as an event" in opened([{P: 300, "split": ""}])[1]
    dataset, notices = opened([{P: 300, "source_id": "e", "split": split} for split in ("train", "test")])
    assert dataset.metadata["split"].tolist() == ["train", "test"] and "share 1 event(s), such as e" in notices


def test_numbered_noise_is_noise_but_an_unpicked_earthquake_is_not(opened):
    dataset, notices = opened([{"source_id": "a"}, {"source_id": "b", "source_magnitude": 3}])
    assert dataset.noise_indices().tolist() == [0] and "taken for noise" in notices and "are not noise" in notices
    assert not len(opened([{"source_id": "a"}, {"source_id": "b", P: 300}])[0].noise_indices())


def test_other_names_for_codes(opened):
    row = {"receiver_code": "007", "network_code": "NA", "station_channel_code": "EH", "station_location_code": "--"}
    assert opened([row])[0].record(0).to_stream()[0].id == "NA.007..EHZ"


def test_a_hydrophone_is_named_and_a_record_with_nothing_else_is_left_out(opened):
    rows = [{"trace_name": f"t$:{len(order)}", "trace_component_order": order, P: 300} for order in ("H", "ZH")]
    dataset, notices = opened(rows)
    assert len(dataset) == len(dataset.labels()) == 1 and dataset.record(0).components == "Z"
    assert "skipped" in notices and "trace t$:1" in notices and "component H is not used" in notices
    with pytest.raises(PicknetError, match="components are H"):
        opened(rows[:1])


def test_distances_come_from_whatever_the_set_has(opened):
    positions = {"source_latitude_deg": 0, "source_longitude_deg": 179.5, "station_latitude_deg": 0}
    rows = [{"path_ep_distance_km": 5, "path_hyp_distance_km": 9}, {"path_hyp_distance_km": 9}, {}]
    rows += [{"source_distance_deg": 2}, {**positions, "station_longitude_deg": -179.5}]
    distances_km = opened([{P: 300} | row for row in rows])[0].labels()["distance_km"]
    assert distances_km.tolist() == pytest.approx([5, 9, np.nan, 222.39, 111.195], abs=0.01, nan_ok=True)
