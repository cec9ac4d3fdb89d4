"""The demo from start to finish, and the manual's Python examples in the folder that it leaves."""

import json
import re
import shutil
from pathlib import Path

import matplotlib.image
import pandas as pd
import pytest

from picknet.io.tables.picks import read_picks

ROOT = Path(__file__).parents[2]
PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```python" in page.read_text("utf-8")
]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def test_it_says_that_it_is_simulated_and_shows_each_command(demo_folder):
    printed = (demo_folder / "printed.txt").read_text()
    commands = re.findall(r"^\$ picknet (\w+)", printed, re.MULTILINE)
    assert commands == ["dataset", "train", "evaluate", "export", "pick", "associate", "locate", "pick", "pick"]
    assert "SIMULATED" in printed and "epicentre_error_km" in printed


def test_the_trained_picker_is_scored_beside_stalta(demo_folder):
    metrics = json.loads((demo_folder / "evaluation" / "metrics.json").read_text())
    p_scores = {picker["name"]: picker["p_score"]["value"] for picker in metrics["pickers"]}
    assert p_scores["run"] > 0.7 and p_scores["stalta"] > 0.7
    assert "<html" in (demo_folder / "evaluation" / "report.html").read_text("utf-8")


def test_its_picks_locate_every_new_earthquake(demo_folder):
    errors = pd.read_csv(demo_folder / "location-errors.csv")
    assert len(errors) == 5
    assert (errors["epicentre_error_km"] < 1).all() and (errors["depth_error_km"].abs() < 2).all()


def test_the_real_earthquakes_are_picked_and_drawn(demo_folder):
    # RJOB's P is at 00:20:07.7; the UH stations share a clear event just after 16:24:33.
    for name, time, stations in (("rjob", "2009-08-24T00:20:07.7Z", 1), ("uh", "2010-05-27T16:24:33.6Z", 4)):
        picks = read_picks(demo_folder / f"real-{name}.csv").query("phase == 'P'")
        near = picks[(picks["time"] - pd.Timestamp(time)).abs() < pd.Timedelta(seconds=1)]
        assert near["station"].nunique() == stations
        assert matplotlib.image.imread(demo_folder / f"real-{name}.png").std() > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, demo_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo_folder, tmp_path / "picknet-demo"))
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    examples = list(EXAMPLE.finditer(text))
    assert len(examples) == text.count("```python"), "an example is indented or left open, so it would not be run"
    for example in examples:
        # Padded so that a traceback gives the line in the page.
        source = "\n" * text.count("\n", 0, example.start(1)) + example[1]
        exec(compile(source, str(page), "exec"), namespace)
