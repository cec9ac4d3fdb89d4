import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from picknet.errors import PicknetError, SkippedInputWarning
from picknet.location import batches
from picknet.location.locate import locate
from picknet.location.replay import replay
from picknet.location.volume import SearchVolume
from tests.location.scenes import FRAME, PLACE, errors_km, scene

VOLUME = SearchVolume(FRAME.latitude, FRAME.longitude, -50, 50, -45, 45, 20)


def points_km(table):
    return FRAME.points(table[PLACE].to_numpy())


@pytest.mark.parametrize("method", ["robust", "geiger", "vfsa", "minimax", "edt", "gaussian", "circles"])
def test_every_method_keeps_to_the_volume_and_flags_what_it_holds(method):
    truth, picks, *network = scene([(6, -4, 8), (54, 10, 8), (0, 0, 24)])
    located = locate(picks.assign(search_volume=str(VOLUME)), *network, method=method)
    assert errors_km(located.events, truth)[0] < 0.1
    assert (np.abs(points_km(pd.concat([located.events, located.cloud]))) < [50.01, 45.01, 20.001]).all()
    assert located.events["flags"].str.contains("search_limit").tolist() == [False, True, True]


def test_settings_override_the_volume():
    truth, picks, *network = scene([(54, 10, 8), (0, 0, 24)])
    bounded = picks.assign(search_volume=str(VOLUME))
    assert (errors_km(locate(bounded, *network, margin_km=60).events, truth) < 0.01).tolist() == [True, False]
    assert (errors_km(locate(bounded, *network, max_depth_km=60).events, truth) < 0.01).tolist() == [False, True]
    assert locate(picks, *network, margin_km=5).events["flags"].str.contains("search_limit").tolist() == [True, False]


def test_a_replay_keeps_to_the_volume():
    _, picks, *network = scene([(70, 10, 28)])
    updates = replay(picks[:10].assign(search_volume=str(VOLUME)), *network, tick_s=100)
    assert (np.abs(points_km(updates)) < [50.01, 45.01, 20.001]).all()


def test_a_volume_may_span_longitude_180():
    volume = SearchVolume.parse(str(SearchVolume.around([-17, -18], [179.8, -179.7], 20, 50)))
    inside, outside = volume.confine(np.array([[-17.5, -179.9, 5], [-17.5, 170, 5]]))
    assert inside.tolist() == [-17.5, -179.9, 5]
    assert outside[1] == pytest.approx(179.61, abs=0.01)


@pytest.mark.parametrize("text", ["everywhere", "45 10 -5 5", "45 10 5 -5 -5 5 20", "45 10 -5 5 -5 5 nan"])
def test_a_damaged_volume_is_an_error(text):
    _, picks, *network = scene()
    with pytest.raises(PicknetError, match="search_volume"):
        locate(picks.assign(search_volume=text), *network)


def test_workers_and_batches_change_nothing(monkeypatch):
    _, picks, *network = scene([(6, -4, 8), (-12, 9, 14), (3, 3, 3)], seed=0)
    picks = picks.assign(false_probability=picks["event_id"].map({"e0": "0.25", "e1": "", "e2": "0"}))
    picks = pd.concat([picks, picks[:2].assign(event_id="lost")]).sample(frac=1, random_state=0)
    with pytest.warns(SkippedInputWarning, match="event lost"):
        alone = locate(picks, *network, method="edt", samples=500, workers=1)
    monkeypatch.setattr(batches, "_EVENTS_IN_A_BATCH", 1)
    with pytest.warns(SkippedInputWarning, match="event lost"):
        shared = locate(picks, *network, method="edt", samples=500, workers=2)
    for name in ("events", "arrivals", "cloud"):
        pd.testing.assert_frame_equal(getattr(shared, name), getattr(alone, name))
    chances = alone.events.set_index("event_id")["false_probability"]
    assert chances[["e0", "e1", "e2"]].tolist() == pytest.approx([0.25, np.nan, 0], nan_ok=True)


def test_events_are_located_on_one_blas_thread(monkeypatch):
    locate_event, seen = batches.locate_event, set()

    def watched(*arguments):
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return locate_event(*arguments)

    monkeypatch.setattr(batches, "locate_event", watched)
    with threadpool_limits(2, "blas"):
        locate(*scene()[1:])
    assert seen == {1}
