"""The figures that stand beside the score: equal rates, all cells, misses apart from timing, and the breakdowns."""

import numpy as np
import pandas as pd
import pytest

from picknet.evaluation.assessment import Assessor, Comparison
from picknet.evaluation.breakdowns import fact_bands, label_facts
from picknet.evaluation.compared import ComparedPicker
from picknet.evaluation.metrics import collect_metrics
from picknet.evaluation.peers import read_peers
from picknet.evaluation.reference import build_reference
from picknet.evaluation.report import tables
from picknet.evaluation.scan import in_noise, reaching
from picknet.evaluation.score import score_picks
from picknet.evaluation.tradeoff import picks_at_rate, recall_curve
from tests.dataset.generated import START, write_records
from tests.dataset.test_store import DATA, write_foreign
from tests.evaluation.made_up import EchoPicker, picks_table, spiked


@pytest.fixture(autouse=True)
def quick_cost(monkeypatch):
    monkeypatch.setattr("picknet.evaluation.cost._TRIAL_S", 10)


def measured(reference, **sources):
    """The first is taken for the baseline."""
    assessor, items = Assessor(reference), []
    for name, source in sources.items():
        is_file = isinstance(source, pd.DataFrame)
        role = "baseline" if not items else "picks" if is_file else "model"
        placed = read_peers(source, reference)["picks"] if is_file else source
        items.append(assessor.assess(ComparedPicker(name, role, "the program", placed)))
    metrics = collect_metrics(Comparison(assessor, "test", sorted(items, key=lambda item: -item.result.score)))
    return metrics, {picker["name"]: picker for picker in metrics["pickers"]}


@pytest.fixture(scope="module")
def with_noise(tmp_path_factory):
    """Four labels at 10 s past each hour, and then 360 s of noise in each of two sources."""
    folder = tmp_path_factory.mktemp("sets")
    records = [*(spiked([("P", 10)], event=n) for n in range(4)), spiked(event=4, duration_s=360)]
    quiet = write_records(folder / "quiet", [spiked(event=5, duration_s=360)])
    return build_reference([write_records(folder / "a", records), quiet], "test")


def random_picks():
    rng = np.random.default_rng(0)
    offsets_s = {"record": rng.integers(6, size=300), "offset_s": rng.uniform(7, 13, 300)}
    probabilities = {"probability": rng.uniform(size=300).round(2), "uncertainty_s": np.nan}
    return pd.DataFrame({"phase": rng.choice(["P", "S"], 300), **offsets_s, **probabilities})


def test_the_recall_curve_is_the_score_at_each_threshold(with_noise):
    picks = random_picks()
    curve = recall_curve(picks, with_noise, "P")
    assert curve["recall"].nunique() > 2
    for point in curve.iloc[[0, -6, -4, -2, -1]].itertuples():
        result = score_picks(reaching(picks, {"P": point.threshold}), with_noise)
        expected = result.cells["recall"].iloc[1], result.false_picks_per_hour
        assert (point.recall, point.false_picks_per_hour) == pytest.approx(expected)


def test_a_rate_is_kept_to_and_the_thresholds_keep_their_order(with_noise):
    noise = in_noise(picks_at_rate(random_picks(), {"P": 0.2, "S": 0.6}, with_noise, 100), with_noise)
    assert 18 <= len(noise) <= 20
    assert noise.groupby("phase")["probability"].min().diff()["S"] > 0.1


def test_a_lead_that_is_bought_with_false_picks_is_gone_at_an_equal_rate(with_noise):
    hits = [("P", 3600 * n + 10) for n in range(4)]
    noise = [("P", 3600 * hour + 10 * n) for hour in (4, 5) for n in range(1, 6)]
    eager = picks_table([*hits, *noise]).assign(probability=[0.9, 0.3, 0.3, 0.3, *np.linspace(0.4, 0.6, 10)])
    careful = picks_table([*hits[:3], *noise[2:]]).assign(probability=[0.9] * 3 + [*np.linspace(0.4, 0.6, 8)])
    metrics, found = measured(with_noise, eager=eager, careful=careful, partial=careful[:-5])
    at_30 = {name: picker["at_equal_false_picks"] for name, picker in found.items()}
    assert [(entry["allowed_per_hour"], entry["false_picks_per_hour"]) for entry in at_30["eager"]] == [(30, 30)]
    assert [at_30[name][0]["score"]["value"] for name in ("eager", "careful")] == pytest.approx(
        [2 / 5, 6 / 7], abs=1e-5
    )
    assert found["careful"]["difference_from_others"]["partial"]["score"]["value"] == 0
    assert at_30["partial"] == [] and list(found["partial"]["false_picks_by_source"]) == ["a"]
    assert metrics["verdict"][0].startswith("eager scores highest")
    assert "30 false picks per station-hour each, careful scores highest" in metrics["verdict"][1]


def test_all_cells_stand_beside_a_score_that_leaves_some_out(tmp_path):
    dataset = write_records(tmp_path / "a", [spiked([("P", 10)], event=n) for n in range(4)])
    late, exact = (picks_table([("P", 3600 * n + at_s) for n in range(count)]) for at_s, count in ((10.3, 4), (10, 3)))
    metrics, found = measured(build_reference(dataset, "test", coarse_sources=["a"]), late=late, exact=exact)
    assert (found["late"]["score"]["value"], found["late"]["score_all_cells"]["value"]) == (1, 0.5)
    assert "leaves out the 0.1 s cells of a. With all cells, exact scores highest, 0.857" in metrics["verdict"][1]
    assert found["exact"]["score_all_cells"]["value"] == pytest.approx(6 / 7, abs=1e-5)
    assert "all cells" in tables.ranking(metrics)
    # These records hold no known noise.
    assert metrics["noise_pick_kind"] == "unlabelled" and "unlabelled picks/h" in tables.ranking(metrics)
    assert "false" not in " ".join([*metrics["verdict"], *metrics["notes"], *tables.summary(metrics)])


def test_a_miss_is_not_a_timing_error(tmp_path):
    class Shy(EchoPicker):
        def curves(self, waveform):
            return {"probability": np.where(waveform[:2] > 0.5, waveform[:2], 0)}

    records = [spiked([("P", 10)], [("P", at_s, p)], event=n) for n, (at_s, p) in enumerate([(10.1, 0.9), (10.5, 0.2)])]
    _, found = measured(build_reference(write_records(tmp_path / "a", records), "test"), shy=Shy(), echo=EchoPicker())
    shy, echo = found["shy"]["timing"], found["echo"]["timing"]
    assert (shy["no_response_share"]["value"], echo["no_response_share"]["value"]) == (0.5, 0)
    assert (shy["error_samples"]["value"], echo["error_samples"]["value"]) == pytest.approx((6, 18), abs=0.01)
    assert echo["difference_from"]["shy"]["value"] == pytest.approx(0, abs=0.01)
    assert found["shy"]["timing_samples"]["value"] == pytest.approx(33, abs=0.01)


def test_distance_and_magnitude_in_a_set_that_names_no_stations(tmp_path):
    facts = [("a", 5, -0.5), ("a", 150, -0.5), ("b", 100, 2.0), ("c", np.nan, np.nan)]
    fixed = {"trace_name": "t", "split": "test", "trace_p_arrival_sample": 300}
    rows = [fixed | {"source_id": event, "path_ep_distance_km": km, "source_magnitude": m} for event, km, m in facts]
    reference = build_reference(write_foreign(tmp_path, rows, {"t": DATA}), "test")
    assert list(fact_bands(label_facts(reference))["distance"]) == [
        "3 to 10 km",
        "100 to 200 km",
        "100 to 200 km",
        "unknown",
    ]
    metrics, _ = measured(reference, one=EchoPicker(), other=EchoPicker())
    table = tables.breakdown(metrics, "by_magnitude", "magnitude")
    assert table[["magnitude", "labels"]].to_numpy().tolist() == [["-1 to 0", "2"], ["2 to 3", "1"], ["unknown", "1"]]


def test_polarities_are_scored_where_labels_have_them(tmp_path):
    fixed = {
        "trace_name": "t",
        "split": "test",
        "station_code": "ST0",
        "trace_p_arrival_sample": 300,
        "trace_s_arrival_sample": 500,
    }
    rows = [
        fixed | {"source_id": n, "trace_start_time": str(START + 3600 * n), "trace_polarity": mark}
        for n, mark in enumerate(["up", "D", "negative", "positive", "U", "undecidable"])
    ]
    reference = build_reference(write_foreign(tmp_path, rows, {"t": DATA}), "test")
    # Two are right and one is wrong. Then come no polarity, a pick that is too late, and a label with none.
    plain = picks_table([("P", 3600 * n + (3.6 if n == 4 else 3)) for n in range(6)])
    polarities = ["positive", "negative", "positive", "", "positive", "positive"]
    stated = plain.assign(polarity=polarities, polarity_probability=[0.9, 0.8, 0.7, np.nan, 0.5, 0.5])
    metrics, _ = measured(reference, plain=plain, stated=stated)
    table = tables.polarity(metrics).set_index("picker")
    assert table.loc["stated"].str[:4].tolist() == ["5", "60%", "0.67", "0.80"]
    assert table.loc["plain"].tolist() == ["5", "0%", "-", "-"]
