import numpy as np
import pytest

from picknet.appraisal.wadati import wadati
from picknet.errors import PicknetError
from picknet.location.synthetic import synthetic_picks
from tests.appraisal.trial import NOISE_S, STATIONS, UNIFORM, noisy_picks, scattered_events, shifted


def _origin_misses_s(found, truth):
    return (found.table["time"] - truth["time"]).dt.total_seconds()


def test_exact_times_give_the_ratio_and_the_origins():
    events = scattered_events(3, 0)
    found = wadati(synthetic_picks(events, STATIONS, UNIFORM, NOISE_S))
    assert found.table["vp_vs"].tolist() == pytest.approx([1.75] * 3, abs=1e-4)
    assert _origin_misses_s(found, events).abs().max() < 1e-3
    assert not found.details["pairs"]["outlier"].any()


def test_noisy_p_does_not_bias_the_ratio_and_errors_are_honest():
    found = wadati(noisy_picks(150, 1, UNIFORM, {"P": 0.3, "S": 0.3}))
    ratio = found.details["ratio"].iloc[0]
    assert abs(ratio["vp_vs"] - 1.75) < 2.5 * ratio["vp_vs_error"] < 0.04
    assert (_origin_misses_s(found, scattered_events(150, 1)) / found.table["time_error_s"]).std() == pytest.approx(
        1, 0.2
    )
    assert found.details["pairs"]["outlier"].mean() < 0.005


def test_wrong_picks_are_marked_even_when_no_uncertainty_is_stated():
    picks = noisy_picks(12, 2, UNIFORM, {"P": 0.02, "S": 0.03}).drop(columns="uncertainty_s")
    errors_s = np.zeros(len(picks))
    errors_s[[3, 40, 77, 131]] = 0.5, -0.4, -30, 6
    found = wadati(shifted(picks, errors_s))
    marked = found.details["pairs"].query("outlier")
    assert set(marked["event_id"] + marked["station"]) == set((picks["event_id"] + picks["station"])[errors_s != 0])
    assert found.details["ratio"]["vp_vs"][0] == pytest.approx(1.75, abs=0.01)


@pytest.mark.parametrize("kept", ["phase == 'P'", "station == 'S0'"])
def test_picks_that_give_no_line_are_explained(kept):
    with pytest.raises(PicknetError, match="two stations"):
        wadati(noisy_picks(3, 0).query(kept))
