import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.io.quakeml.core import _validate

from picknet.cli.main import run
from picknet.errors import PicknetError, PicknetWarning, SkippedInputWarning
from picknet.io.tables.picks import read_picks
from picknet.location.locate import locate
from tests.location.scenes import as_arguments, delayed, errors_km, scene

TWO_EVENTS = [(6, -4, 8), (-12, 9, 14)]


def test_an_event_carries_its_residuals_and_geometry():
    _, picks, stations, velocity = scene([(0, 0, 8)])
    late = delayed(picks, 3, 2)
    before = late.copy()
    located = locate(late, stations, velocity)
    event, arrivals = located.events.iloc[0], located.arrivals
    assert arrivals["residual_s"].tolist() == pytest.approx(2.0 * (arrivals.index == 3), abs=1e-3)
    assert arrivals["weight"][:4].tolist() == pytest.approx([1, 0.25, 1, 0], abs=1e-3)
    assert arrivals["azimuth_deg"][2] == pytest.approx(np.degrees(2.4), abs=0.01)
    assert (event["n_picks"], event["n_stations"]) == (19, 10)
    assert (event["nearest_km"], event["gap_deg"]) == pytest.approx((40 * np.sqrt(0.05), 52.5), abs=0.1)
    pd.testing.assert_frame_equal(late, before)


def test_the_order_of_the_picks_and_repeated_picks_change_nothing():
    _, picks, *network = scene(seed=0)
    messy = pd.concat([picks, picks[:2], delayed(picks[2:3].assign(phase="Pg"), 2, 1.5)]).sample(frac=1, random_state=0)
    with pytest.warns(PicknetWarning, match="follow another of the same wave"):
        pd.testing.assert_frame_equal(locate(messy, *network).events, locate(picks, *network).events)


def test_events_that_cannot_be_located_stay_with_a_reason():
    _, picks, *network = scene()
    few = [picks[:4].assign(event_id="two stations"), picks[:6:2].assign(event_id="three picks")]
    few.append(picks[:1].assign(event_id="stranger", station="NEW"))
    with pytest.warns(SkippedInputWarning):
        located = locate(pd.concat([*few, picks]), *network)
    events = located.events.set_index("event_id")
    assert events["latitude"].isna().tolist() == [True, True, True, False]
    assert events["reason"].str[:15].tolist() == ["picks at only 2", "only 3 of the 4", "no P or S pick ", ""]
    assert len(located.arrivals) == 8 + len(picks)


def test_picks_with_no_event_id():
    truth, picks, *network = scene(TWO_EVENTS)
    assert errors_km(locate(picks[:20].drop(columns="event_id"), *network).events, truth[:1]) < 0.01
    with pytest.raises(PicknetError, match="picknet associate"):
        locate(picks.drop(columns="event_id"), *network)
    with pytest.warns(PicknetWarning, match="20 picks with no event_id"):
        assert locate(picks.replace({"event_id": {"e0": ""}}), *network).events["event_id"].tolist() == ["e1"]


def test_no_picks_give_empty_tables_with_their_columns():
    _, picks, *network = scene()
    with pytest.warns(PicknetWarning, match="no picks"):
        empty = locate(picks[:0], *network)
    full = locate(picks, *network)
    assert empty.events.empty
    assert empty.events.dtypes.equals(full.events.dtypes)
    assert empty.arrivals.columns.equals(full.arrivals.columns)


def test_swapped_latitude_and_longitude_are_noticed():
    _, picks, stations, velocity = scene(TWO_EVENTS, seed=0)
    swapped = stations.rename(columns={"latitude": "longitude", "longitude": "latitude"})
    with pytest.warns(PicknetWarning, match="latitude and longitude swapped"):
        locate(picks, swapped, velocity)


@pytest.mark.filterwarnings("error")
def test_merely_noisy_picks_are_not_taken_for_swapped_coordinates():
    _, picks, *network = scene(TWO_EVENTS, phases={"P": 0.5, "S": 1.0}, seed=0)
    assert (locate(picks.assign(uncertainty_s=0.05), *network).events["rms_s"] > 0.3).all()


def test_corrections_are_subtracted(tmp_path):
    truth, picks, *network = scene()
    arguments = [*as_arguments(tmp_path, delayed(picks, [0, 3], 0.4), *network), "--method", "geiger"]
    (tmp_path / "terms.csv").write_text("network,station,phase,correction_s\nXX,S0,P,0.4\n,S1,S,0.4\nYY,S2,P,9\n")
    assert run(["locate", *arguments, "--out", f"{tmp_path}/raw.csv"]) == 0
    assert run(["locate", *arguments, "--out", f"{tmp_path}/out.csv", "--corrections", f"{tmp_path}/terms.csv"]) == 0
    assert (
        errors_km(pd.read_csv(tmp_path / "out.csv"), truth) < 0.01 < errors_km(pd.read_csv(tmp_path / "raw.csv"), truth)
    )


def test_contradictory_corrections_are_refused():
    terms = pd.DataFrame({"network": "XX", "station": "S0", "phase": ["P", "Pg"], "correction_s": [0.1, 0.2]})
    with pytest.raises(PicknetError, match="S0 has two different corrections"):
        locate(*scene()[1:], corrections=terms)


def test_every_output_format(tmp_path):
    truth, picks, *network = scene(TWO_EVENTS)
    arguments = ["locate", *as_arguments(tmp_path, pd.concat([picks, picks[:2].assign(event_id="lost")]), *network)]
    extras = [
        "--method",
        "edt",
        "--arrivals",
        f"{tmp_path}/a.csv",
        "--cloud",
        f"{tmp_path}/c.csv",
        "--plot",
        f"{tmp_path}/p.png",
    ]
    assert run([*arguments, "--out", f"{tmp_path}/out.csv", *extras]) == 3
    assert list(pd.read_csv(tmp_path / "out.csv"))[:6] == [
        "event_id",
        "time",
        "latitude",
        "longitude",
        "depth_km",
        "rms_s",
    ]
    assert pd.read_csv(tmp_path / "a.csv")["residual_s"].count() == 40
    assert set(pd.read_csv(tmp_path / "c.csv")["event_id"]) == {"e0", "e1"}
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    for extension in ("xml", "obs", "pha"):
        assert run([*arguments, "--out", f"{tmp_path}/out.{extension}"]) == 3
        assert len(read_picks(tmp_path / f"out.{extension}")) >= 40
    assert _validate(str(tmp_path / "out.xml"))
    first, _, lost = obspy.read_events(tmp_path / "out.xml")
    origin = first.preferred_origin()
    assert (origin.latitude, origin.depth) == pytest.approx((truth["latitude"][0], 8000), rel=1e-3)
    assert len(origin.arrivals) == 20
    assert origin.origin_uncertainty.confidence_ellipsoid.semi_major_axis_length > 0
    assert not lost.origins


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method hypo71", "choose from"),
        ("--norm 1.5", "robust has no setting norm"),
        ("--method vfsa --norm 3", "norm: Input should be less than or equal to 2"),
        ("--depth 5 --max-depth 9", "cannot be combined"),
        ("--min-depth 9 --max-depth 5", "lies below"),
        ("--depth 8000", "outside the model"),
        ("--depth nan", "finite"),
        ("--cloud cloud.csv", "edt or gaussian"),
        ("--plot map.doc", "extension"),
        ("--waveforms somewhere", "does not use --waveforms"),
        ("--evolve --method edt", "method of its own"),
        ("--evolve --tick 0", "--tick must"),
    ],
)
def test_wrong_usage(tmp_path, capsys, options, message):
    assert run(["locate", *as_arguments(tmp_path, *scene()[1:]), "--out", f"{tmp_path}/out.csv", *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out.csv").exists()


def test_the_picks_are_never_overwritten_and_wrong_stations_are_an_error(tmp_path, capsys):
    _, picks, stations, velocity = scene()
    arguments = as_arguments(tmp_path, picks, stations.assign(station=stations["station"] + "X"), velocity)
    assert run(["locate", *arguments, "--out", arguments[0]]) == 2
    assert run(["locate", *arguments, "--out", f"{tmp_path}/out.csv"]) == 1
    assert "none of the stations" in capsys.readouterr().err
