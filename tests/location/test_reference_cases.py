"""Published and real cases. Each test skips where the reference data is absent."""

import numpy as np
import pandas as pd
import pytest

from picknet.io.tables.picks import read_picks
from picknet.location.locate import locate
from tests.location.scenes import offsets_km


def misses_km(folder, method, reference, event_ids=None):
    """Distances in epicentre and depth from the rows of `reference`."""
    reference = reference.astype({"event_id": str}).set_index("event_id")
    picks = read_picks(folder / "picks.csv")
    picks = picks[picks["event_id"].isin(reference.index if event_ids is None else event_ids)]
    events = locate(picks, folder / "stations.csv", folder / "velocity.csv", method=method).events
    offsets = offsets_km(events, reference.loc[events["event_id"]])
    return np.column_stack([np.hypot(*offsets[:, :2].T), np.abs(offsets[:, 2])])


@pytest.mark.parametrize(
    ("method", "event_id", "limits_km"),
    [
        *((method, "sigma0.0", (0.3, 0.75)) for method in ("geiger", "vfsa", "robust")),
        *((method, "outlier", (0.6, 1.0)) for method in ("edt", "robust")),
    ],
)
def test_lima(locations, method, event_id, limits_km):
    assert (
        misses_km(locations / "lima", method, pd.read_csv(locations / "lima/events.csv"), [event_id]) < limits_km
    ).all()


def test_gaussian_matches_ugartes_table(locations):
    published = pd.read_csv(locations / "lima/published.csv").query("method == 'GAU_ANALYTIC'")
    assert (misses_km(locations / "lima", "gaussian", published) < (0.5, 1.2)).all()


@pytest.mark.parametrize("method", ["robust", "geiger", "edt"])
def test_four_stations_to_one_side_are_flagged(locations, method):
    files = (locations / "lima4" / f"{name}.csv" for name in ("picks", "stations", "velocity"))
    assert locate(*files, method=method).events["flags"].str.contains("poorly_constrained").all()


@pytest.mark.parametrize(("method", "every"), [("robust", 1), ("edt", 10)])
def test_parkfield_agrees_with_nonlinloc(locations, method, every):
    reference = pd.read_csv(locations / "parkfield/nonlinloc.csv")[::every]
    assert (np.median(misses_km(locations / "parkfield", method, reference), axis=0) < (0.4, 0.7)).all()


def test_alaska_agrees_with_nonlinloc(locations):
    reference = pd.read_csv(locations / "alaska/nonlinloc.csv")
    assert (misses_km(locations / "alaska", "robust", reference, ["ak1", "ak4"]) < (1.5, 3)).all()
