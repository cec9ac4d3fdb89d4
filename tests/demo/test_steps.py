import sys
from pathlib import Path

import pytest

from picknet.demo.steps import Step, run_in_new_process, run_step
from picknet.errors import PicknetError

STEP = Step("Do it", "catalog @waveforms --out @result", shown="main", needs_force=True)


def speaking(status, calls):
    def runner(arguments):
        calls.append(arguments)
        print(f"main result in {arguments[3]}\ndetail")
        print("skipped: a file", file=sys.stderr)
        return status

    return runner


def test_the_main_lines_and_skips_are_printed_and_everything_is_logged(tmp_path, capsys):
    calls = []
    run_step(STEP, tmp_path, speaking(3, calls))
    command = "$ picknet catalog waveforms --out result"
    assert calls == [["catalog", str(tmp_path / "waveforms"), "--out", str(tmp_path / "result")]]
    assert capsys.readouterr().out == f"\n# Do it\n{command}\nmain result in result\nskipped: a file\n"
    assert (tmp_path / "demo.log").read_text() == f"{command}\nmain result in result\ndetail\nskipped: a file\n\n"


def test_a_second_run_replaces_the_output_and_says_so(tmp_path, capsys):
    (tmp_path / "result").mkdir()
    calls = []
    run_step(STEP, tmp_path, speaking(0, calls))
    assert calls[0][-1] == "--force" and "--out result --force" in capsys.readouterr().out


def test_a_failure_shows_everything(tmp_path, capsys):
    with pytest.raises(PicknetError, match="`picknet catalog` ended with status 1"):
        run_step(STEP, tmp_path, speaking(1, []))
    assert "detail" in capsys.readouterr().out


def test_a_process_of_its_own_reports_its_error(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    with pytest.raises(PicknetError, match="status 1"):
        run_step(Step("Pick", "pick @absent.mseed --out @picks.csv", shown="$^"), tmp_path, run_in_new_process)
    assert "error: " in capsys.readouterr().out and "error: " in (tmp_path / "demo.log").read_text()
