import numpy as np
import pytest

from picknet.appraisal.corrections import station_corrections
from picknet.errors import PicknetError
from picknet.location.locate import locate
from tests.appraisal.trial import LAYERED, STATIONS, misses_km, noisy_picks, scattered_events, shifted

DELAYS_S = {
    "P": np.array([0.3, -0.2, 0.1, 0.0, -0.15, 0.25, -0.3, 0.0]),
    "S": np.array([0.5, -0.3, 0.3, 0.1, -0.2, 0.4, -0.4, 0.2]),
}
NOISE_S = {"P": 0.02, "S": 0.03}


def _planted(table):
    return np.array(
        [DELAYS_S[phase][int(name[1:])] for name, phase in zip(table["station"], table["phase"], strict=True)]
    )


def _delayed_picks(count, seed):
    picks = noisy_picks(count, seed, noise_s=NOISE_S)
    return shifted(picks, _planted(picks))


@pytest.fixture(scope="module")
def found():
    picks = _delayed_picks(32, seed=5)
    return station_corrections(shifted(picks, 2.0 * (picks.index % 97 == 0)), STATIONS, LAYERED)


def test_planted_delays_are_recovered_despite_outliers(found):
    misses_s = found.table["correction_s"] - _planted(found.table)
    assert len(found.table) == 16
    assert misses_s.abs().max() < 0.04
    assert (misses_s.abs() < 3.5 * found.table["error_s"]).all()


def test_residuals_fall_on_the_events_left_out(found):
    residuals = found.details["holdout"]
    assert residuals["event_id"].nunique() == 8
    assert residuals["after_s"].abs().median() < 0.025 < 0.05 < residuals["before_s"].abs().median()


def test_locate_takes_the_file_and_finds_new_events_better(found, tmp_path):
    found.write(tmp_path)
    picks, truth = _delayed_picks(5, seed=6), scattered_events(5, 6)
    plain, corrected = (
        locate(picks, STATIONS, LAYERED, corrections=file) for file in (None, tmp_path / "corrections.csv")
    )
    assert misses_km(corrected.events, truth).mean() < 0.2 < 0.5 < misses_km(plain.events, truth).mean()


def test_too_few_events_are_explained():
    with pytest.raises(PicknetError, match="--min-events"):
        station_corrections(noisy_picks(3, seed=0), STATIONS, LAYERED)
