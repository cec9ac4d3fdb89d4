import obspy
import pandas as pd
import pytest
from matplotlib.image import imread

from picknet.archive.pick import pick
from picknet.cli.main import run
from picknet.io.tables.picks import read_picks
from picknet.plots.picks import plot_picks
from tests.picking.records import assert_same_picks, miniseed, recording


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "one.mseed").write_bytes(miniseed(recording()))
    return tmp_path


def run_pick(*arguments):
    return run(["pick", "--model", "stalta", *arguments])


def test_picks_detections_and_plot(folder):
    (folder / "quiet.mseed").write_bytes(miniseed(recording((), station="$TWO$", channels="EHZ")))
    assert run_pick("*.mseed", "--out", "p.csv", "--detections", "d.csv", "--plot", "p.png") == 0
    assert_same_picks(read_picks("p.csv").query("station == 'ONE'"), pick(recording(), "stalta"), 1e-6, 1e-6)
    best = pd.read_csv("d.csv").nlargest(1, "probability").iloc[0]
    assert (best["station"], best["s_minus_p_s"]) == ("ONE", pytest.approx(3, abs=0.2))
    assert imread("p.png").shape[0] > 500, "two stations are drawn"


def test_a_stream_can_be_plotted(toy):
    plot_picks(obspy.read(), toy.pick(obspy.read()), "p.png", toy)
    assert imread("p.png")[..., :3].std() > 0.05


def test_quakeml():
    assert run_pick("one.mseed", "--out", "p.xml") == 0
    assert_same_picks(read_picks("p.xml").assign(probability=0), pick("one.mseed", "stalta").assign(probability=0))


@pytest.mark.parametrize(("option", "phases"), [("0.5", {"P", "S"}), ("s=1", {"P"}), ("P=1,S=1", set())])
def test_thresholds(option, phases):
    assert run_pick("one.mseed", "--out", "p.csv", "--threshold", option) == 0
    assert set(pd.read_csv("p.csv")["phase"]) == phases


def test_other_files_in_a_folder_are_named_and_an_earlier_output_is_not(folder, capsys):
    assert run_pick(".", "--out", "p.csv") == run_pick(".", "--out", "p.csv") == 0
    (folder / "empty.mseed").touch()
    (folder / "notes.txt").write_text("about these files")
    (folder / "cut.mseed").write_bytes(miniseed(recording(station="TWO"))[:-100])
    assert run_pick(".", "--out", "p.csv") == 3
    skips = [line.split()[1] for line in capsys.readouterr().err.splitlines() if line.startswith("skipped")]
    assert skips == ["cut.mseed:", "empty.mseed:", "notes.txt:"]
    assert set(read_picks("p.csv")["station"]) == {"ONE", "TWO"}


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("absent.mseed --out p.csv", 1),
        ("one.mseed --out p.csv --select XX.TWO", 1),
        ("one.mseed --out one.mseed/p.csv", 1),
        ("one.mseed --out p.doc", 2),
        ("one.mseed --out p.csv --plot p.doc", 2),
        ("one.mseed --out p.csv --detections p.csv", 2),
        ("one.mseed --out p.csv --threshold high", 2),
        ("one.mseed --out p.csv --threshold 60", 2),
        ("one.mseed --out p.csv --start soon", 2),
        ("one.mseed --out p.csv --start 2024-02-01 --end 2024-01-01", 2),
        ("one.mseed --out p.csv --workers 0", 2),
        ("one.mseed --out p.csv --vertical Z", 2),
    ],
)
def test_mistakes_get_a_message_and_leave_nothing_behind(folder, capsys, arguments, status):
    assert run_pick(*arguments.split()) == status
    assert capsys.readouterr().err.startswith("error: ")
    assert [path.name for path in folder.iterdir()] == ["one.mseed"]
