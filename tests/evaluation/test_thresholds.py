import numpy as np
import pytest

from picknet.errors import PicknetWarning, UsageError
from picknet.evaluation import baselines
from picknet.evaluation.reference import build_reference
from picknet.evaluation.scan import lowered, scan_records
from picknet.evaluation.score import score_picker
from picknet.evaluation.thresholds import CANDIDATES, choose_thresholds, sweep_phase
from picknet.picking.stalta.picker import StaLtaPicker
from picknet.picking.stalta.settings import TUNED, TUNED_AIC
from tests.dataset.generated import make_record, quake_data, write_records
from tests.evaluation.made_up import EchoPicker, spiked

BOTH = [("P", 10), ("S", 15)]


def dev_set(folder, picks_by_event, noise_picks=(), labels=BOTH, more=()):
    records = [spiked(labels, picks, event=n, split="dev") for n, picks in enumerate(picks_by_event)]
    return write_records(folder, [*records, spiked(picks=noise_picks, event=99, split="dev", duration_s=360), *more])


def test_each_phase_gets_a_threshold_between_its_right_and_wrong_picks(tmp_path):
    picks = [("P", 10, 0.9), ("P", 13, 0.6), ("S", 15, 0.3), ("S", 11, 0.1)]
    # Were the test split consulted, P's threshold would fall to catch these.
    test = [spiked(BOTH, [("P", 10, 0.1)], event=n) for n in range(20, 40)]
    chosen = choose_thresholds(EchoPicker(), dev_set(tmp_path / "a", [picks] * 3, more=test))
    assert 0.7 < chosen["P"] < 0.85
    assert 0.13 < chosen["S"] < 0.25


def test_a_narrow_range_of_probabilities_is_still_resolved(tmp_path):
    picks = [("P", 10, 0.53), ("P", 13, 0.5)]
    assert 0.5 < choose_thresholds(EchoPicker(("Pn",)), dev_set(tmp_path / "a", [picks] * 3))["Pn"] < 0.53


def test_a_lucky_sliver_does_not_beat_a_broad_plateau(tmp_path):
    # Exactly between 0.200 and 0.205 one more hit comes free; below it is a cliff of false picks.
    clear = [[("P", 10, 0.9), ("P", 12, 0.2)]] * 10
    dataset = dev_set(tmp_path / "a", [*clear, [("P", 10, 0.205)]], labels=[("P", 10)])
    assert 0.3 < choose_thresholds(EchoPicker(("P",)), dataset)["P"] < 0.85


def test_the_cap_is_shared_and_spent_where_it_buys_most(tmp_path):
    events = [[("P", 10, 0.4 if n < 1 else 0.9), ("S", 15, 0.4 if n < 4 else 0.9)] for n in range(5)]
    dataset = dev_set(tmp_path / "a", events, [("P", 20, 0.6), ("S", 40, 0.6)])
    outcomes = {}
    for cap in (None, 10.1, 0):
        chosen = choose_thresholds(EchoPicker(), dataset, max_false_picks_per_hour=cap)
        rate = score_picker(EchoPicker().with_thresholds(chosen), dataset, "dev").false_picks_per_hour
        outcomes[cap] = (chosen["P"] < 0.4, chosen["S"] < 0.4, round(rate))
    assert outcomes == {None: (True, True, 20), 10.1: (False, True, 10), 0: (False, False, 0)}


def test_one_record_of_pulses_does_not_set_the_threshold_but_many_do(tmp_path):
    pulses = [("P", 5 + 4 * n, 0.9) for n in range(12)]
    quiet = [spiked(event=50 + n, split="dev", duration_s=360) for n in range(9)]
    events = [[("P", 10, 0.6)], [("P", 10, 0.99)]]
    with pytest.warns(PicknetWarning, match=r"12\.0 false picks per station-hour, over the cap of 4"):
        dataset = dev_set(tmp_path / "a", events, pulses, more=quiet)
        assert choose_thresholds(EchoPicker(("P",)), dataset, max_false_picks_per_hour=4)["P"] < 0.6
    spread = [spiked(picks=pulses[:1], event=50 + n, split="dev", duration_s=360) for n in range(9)]
    dataset = dev_set(tmp_path / "b", events, more=spread)
    assert choose_thresholds(EchoPicker(("P",)), dataset, max_false_picks_per_hour=4)["P"] > 0.9


def test_the_sweep_agrees_with_picking_at_each_threshold(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    events = [[("P", at_s, rng.random()) for at_s in (8, rng.uniform(9.6, 10.4), 14)] for _ in range(5)]
    dataset = dev_set(tmp_path / "a", events, [("P", at_s, rng.random()) for at_s in (9, 50, 70)], labels=[("P", 10)])
    monkeypatch.setattr("picknet.evaluation.thresholds._smooth", lambda score, _: score)
    dev = build_reference(dataset, "dev")
    sweep = sweep_phase(scan_records(lowered(EchoPicker(), 0.02), dev), dev, "P")
    for index in (0, 150, 200, 260):
        slow = score_picker(EchoPicker(threshold=CANDIDATES[index]), dataset, "dev")
        assert (sweep.score[index], sweep.false_picks_per_hour[index]) == pytest.approx(
            (slow.score, slow.false_picks_per_hour)
        )


def test_a_phase_without_dev_labels_keeps_its_threshold(tmp_path):
    dataset = dev_set(tmp_path / "a", [[("P", 10, 0.2)]], labels=[("P", 10)])
    with pytest.warns(PicknetWarning, match="no S labels"):
        chosen = choose_thresholds(EchoPicker(threshold=0.45), dataset)
    assert chosen["S"] == 0.45
    assert chosen["P"] < 0.2


def test_a_picker_that_is_never_right_keeps_its_threshold(tmp_path):
    with pytest.warns(PicknetWarning, match="no P pick on dev is correct"):
        assert choose_thresholds(EchoPicker(("P",)), dev_set(tmp_path / "a", [[("P", 12, 0.9)]])) == {"P": 0.5}


def test_a_cap_that_silences_a_phase_is_said(tmp_path):
    dataset = dev_set(tmp_path / "a", [[("P", 10, 0.3), ("P", 12, 0.25)]], [("P", 20, 0.95)])
    with pytest.warns(PicknetWarning, match="raise the cap"):
        choose_thresholds(EchoPicker(("P",)), dataset, max_false_picks_per_hour=0)
    with pytest.raises(UsageError, match="0 or more"):
        choose_thresholds(EchoPicker(), dataset, max_false_picks_per_hour=-1)


def test_tuning_raises_the_filter_above_strong_slow_noise(tmp_path):
    rng = np.random.default_rng(0)
    hum = 60 * np.sin(2 * np.pi * 0.7 * np.arange(3000) / 100, dtype=np.float32)
    labels = spiked(BOTH).labels
    records = [
        make_record(quake_data(rng, p_s=10, s_s=15) + hum, labels, split="dev", station=f"S{n}") for n in range(4)
    ]
    dataset = write_records(tmp_path / "a", records)
    tuned, with_aic = baselines.tune_stalta(build_reference(dataset, "dev"), None)
    picker = StaLtaPicker(tuned)
    picker = picker.with_thresholds(choose_thresholds(picker, dataset))
    assert tuned.highpass_hz > TUNED.highpass_hz
    assert (tuned.aic, with_aic.aic, with_aic.highpass_hz) == (False, True, tuned.highpass_hz)
    assert score_picker(picker, dataset, "dev").score > score_picker(StaLtaPicker(), dataset, "dev").score + 0.3


def test_the_defaults_stand_on_the_ladders_that_the_search_climbs():
    for key, ladder in {**baselines.LADDERS, **baselines.AIC_LADDERS}.items():
        assert TUNED_AIC in [TUNED_AIC.changed({key: value}) for value in ladder], key
