import numpy as np
import pandas as pd
import pytest

from picknet.cli.main import run
from tests.location.scenes import as_arguments, delayed, scene


def test_polarities_are_written_with_their_rays(tmp_path):
    _, picks, *network = scene()
    picks["polarity"] = ["positive"] * 2 + ["negative"] * 16 + [""] * 2
    picks["polarity_probability"] = [0.9] * 4 + [np.nan] * 16
    outputs = ["--out", f"{tmp_path}/events.csv", "--arrivals", f"{tmp_path}/a.csv", "--skhash", f"{tmp_path}/hash"]
    command = ["locate", *as_arguments(tmp_path, delayed(picks, 8, -2), *network), *outputs]
    assert run(command) == 0
    written, arrivals = pd.read_csv(tmp_path / "hash/polarities.csv"), pd.read_csv(tmp_path / "a.csv")
    used = arrivals.iloc[[0, 2, 4, 6, 10, 12, 14, 16]]
    assert written["station"].tolist() == used["station"].tolist()
    assert written["p_polarity"].tolist() == [0.8, -0.8] + [-1] * 6
    assert written["takeoff"].tolist() == pytest.approx((180 - used["takeoff_deg"]).tolist(), abs=1e-3)
    assert written["takeoff"][0] < 90  # the ray to the nearest station rises
    assert pd.read_csv(tmp_path / "hash/events.csv")["depth"].tolist() == pytest.approx([8], abs=0.01)
    (tmp_path / "hash/picknet_control.txt").write_text("edited")
    assert run(command) == 0
    assert (tmp_path / "hash/picknet_control.txt").read_text() == "edited"


def test_no_polarities_and_a_folder_in_use_are_errors(tmp_path, capsys):
    command = ["locate", *as_arguments(tmp_path, *scene()[1:]), "--out", f"{tmp_path}/out.csv", "--skhash"]
    assert run([*command, str(tmp_path)]) == 1
    assert not (tmp_path / "out.csv").exists()
    assert run([*command, f"{tmp_path}/hash"]) == 1
    assert "has a polarity" in capsys.readouterr().err
    assert (tmp_path / "out.csv").exists()
