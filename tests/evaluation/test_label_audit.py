import pandas as pd
import pytest

from picknet.errors import UsageError
from picknet.evaluation import label_audit
from picknet.evaluation.label_audit import audit_labels
from picknet.training.dataset_views import leave_out_labels
from tests.dataset.generated import write_records
from tests.evaluation.made_up import EchoPicker, spiked

QUAKE = [("P", 10, 0.9), ("S", 15, 0.9)]
# The labels and the picks of each record.
CASES = {
    "right": ([("P", 10.05), ("S", 15.2)], QUAKE),
    "early": ([("Pn", 9), ("S", 15)], QUAKE),
    "late": ([("P", 10), ("S", 16.5)], QUAKE),
    "wrong phase": ([("S", 10)], QUAKE),
    "a faint onset backs the label": ([("P", 8), ("S", 15)], [("P", 8, 0.3), *QUAKE]),
    "the picker is unsure": ([("P", 9)], [("P", 10, 0.6)]),
    "another label has the onset": ([("Pn", 8), ("Pg", 10)], QUAKE),
    "an unlisted event follows": ([("P", 10)], [*QUAKE, ("P", 22, 0.9), ("S", 26, 0.9)]),
    "doubtful noise": ([], [("P", 10, 0.9)]),
    "noise": ([], [("P", 10, 0.6)]),
}


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    records = [
        spiked(labels, picks, event=n, split=("train", "dev", "test")[n % 3])
        for n, (labels, picks) in enumerate(CASES.values())
    ]
    return write_records(tmp_path_factory.mktemp("audit") / "set", records)


def test_wrong_labels_are_named_and_can_be_left_out(dataset, tmp_path):
    audit = audit_labels(dataset, EchoPicker(), tmp_path / "wrong.csv")
    found = audit.suspects.sort_values("event_id")[["event_id", "phase", "problem", "lag_s", "picker_phase"]]
    assert found.to_numpy().tolist() == [
        ["ev1", "Pn", "early", pytest.approx(1, abs=0.01), "P"],
        ["ev2", "S", "late", pytest.approx(-1.5, abs=0.01), "S"],
        ["ev3", "S", "wrong phase", pytest.approx(0, abs=0.01), "P"],
    ]
    (thinned,) = leave_out_labels([dataset], [tmp_path / "wrong.csv"])
    gone = pd.concat([dataset.labels(), thinned.labels()]).drop_duplicates(["event_id", "phase"], keep=False)
    # The third is in the test split, which training never changes.
    assert sorted(gone["event_id"]) == ["ev1", "ev3"]
    assert [label.phase for label in thinned.record(1).labels] == ["S"]
    assert (thinned.record(3).labels, thinned.record(3).noise_samples) == ((), 0)


def test_completeness_is_the_share_of_sure_onsets_with_a_label(dataset):
    audit = audit_labels(dataset, EchoPicker())
    assert audit.sure_onsets == {"P": 8, "S": 8}
    assert (audit.completeness["P"].value, audit.completeness["S"].value) == (6 / 8, 4 / 8)
    assert audit.completeness["S"].low < 0.5 < audit.completeness["S"].high
    assert audit.doubtful_noise == (dataset.record(8).name,)
    assert "Completeness of S: 50%" in str(audit)


def test_a_sample_says_so_and_a_picker_of_p_alone_judges_no_s(dataset, monkeypatch):
    assert list(audit_labels(dataset, EchoPicker(("P",))).suspects["event_id"]) == ["ev1"]
    monkeypatch.setattr(label_audit, "SAMPLED_RECORDS", 2)
    assert "on 3 of 10 records" in str(audit_labels(dataset, EchoPicker()))


def test_a_catalogue_is_never_overwritten(dataset):
    with pytest.raises(UsageError, match="not replaced"):
        audit_labels(dataset, EchoPicker(), dataset.path / "labels.csv")
