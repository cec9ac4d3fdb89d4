import pandas as pd
import pytest

from picknet.cli.main import run
from picknet.io.text.delimited import write_table
from tests.appraisal.trial import LAYERED, STATIONS, noisy_picks

NETWORK = "--stations stations.csv --velocity velocity.csv"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Text between dollar signs is mathematics to Matplotlib, and this would be an error.
    for name, table in {"stations": STATIONS, "velocity": LAYERED, "picks": noisy_picks(10, 0)}.items():
        write_table(table.replace("S1", r"$\x$"), f"{name}.csv")


@pytest.mark.parametrize(
    ("arguments", "name", "rows", "said"),
    [
        (f"errors {NETWORK} --area -1,20,30,50 --nodes 20 --depth 5", "errors", 20, "At 5 km the median error"),
        (f"site {NETWORK} --count 2 --nodes 50", "sites", 2, "NEW2 at"),
        (f"jackknife picks.csv {NETWORK}", "jackknife", 8, "No station stands out"),
        (f"corrections picks.csv {NETWORK}", "corrections", 16, "2 events left out"),
        ("wadati picks.csv", "wadati", 10, "Vp/Vs is 1.7"),
    ],
)
def test_each_command_writes_a_table_and_a_figure_and_says_what_they_mean(
    tmp_path, capsys, arguments, name, rows, said
):
    assert run(["network", *arguments.split(), "--out", "out"]) == 0
    assert len(pd.read_csv(f"out/{name}.csv")) == rows
    assert (tmp_path / "out" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert said in capsys.readouterr().out


def test_a_file_is_no_folder():
    assert run(["network", "wadati", "picks.csv", "--out", "stations.csv"]) == 2
