import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from picknet.errors import PicknetError
from picknet.io.atomic import atomic_directory, atomic_file, write_text

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and resource limits")


def _run_python(code, path):
    imports = "import os, signal, sys; from picknet.io.atomic import *; path = sys.argv[1]\n"
    command = [sys.executable, "-c", imports + code, str(path)]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False)


@pytest.fixture
def run(tmp_path):
    write_text(tmp_path / "run" / "run.json", "earlier")
    return tmp_path / "run"


def test_a_file_appears_only_when_finished(tmp_path):
    with atomic_file(tmp_path / "new" / "out.csv") as partial:
        partial.write_text("whole")
        assert partial.suffix == ".csv"
        assert not (tmp_path / "new" / "out.csv").exists()
    assert {path.name: path.read_text() for path in (tmp_path / "new").iterdir()} == {"out.csv": "whole"}


@posix_only
@pytest.mark.parametrize(
    "opening",
    ["atomic_file(path + '/run.json') as file", "atomic_directory(path, marker='run.json', force=True) as folder"],
)
def test_a_kill_leaves_the_earlier_output(run, opening):
    target = "file" if opening.endswith("file") else "(folder / 'run.json')"
    code = f"with {opening}:\n {target}.write_text('half'); os.kill(os.getpid(), signal.SIGKILL)"
    assert _run_python(code, run).returncode == -signal.SIGKILL
    assert (run / "run.json").read_text() == "earlier"


@posix_only
def test_running_out_of_room_is_named_and_leaves_the_earlier_file(run):
    code = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); write_text(path, 'x' * 99999)"
    assert "run.json: cannot be written (File too large)" in _run_python(code, run / "run.json").stderr
    assert {path.name: path.read_text() for path in run.iterdir()} == {"run.json": "earlier"}


def test_a_disk_that_is_found_full_on_flushing_leaves_the_earlier_run(run, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(PicknetError, match="No space"), atomic_directory(run, marker="run.json", force=True) as folder:
        (folder / "run.json").write_text("half")
    assert list(run.parent.iterdir()) == [run]
    assert (run / "run.json").read_text() == "earlier"


def test_an_interrupt_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_directory(tmp_path / "run", marker="run.json") as folder:
        (folder / "run.json").write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == []


def test_a_run_is_replaced_only_by_force_and_then_whole(run):
    (run / "stale").touch()
    with pytest.raises(PicknetError, match="--force"), atomic_directory(run, marker="run.json"):
        pytest.fail("the work began")
    with atomic_directory(run, marker="run.json", force=True) as folder:
        (folder / "run.json").write_text("later")
    assert {path.name: path.read_text() for path in run.iterdir()} == {"run.json": "later"}
    assert list(run.parent.iterdir()) == [run]


def test_force_never_replaces_a_folder_of_another_kind(run):
    with pytest.raises(PicknetError, match="holds no metadata"), atomic_directory(run, marker="metadata*", force=True):
        pytest.fail("the work began")


def test_a_folder_is_not_a_file_name(run):
    with pytest.raises(PicknetError, match="is a folder"):
        write_text(run, "text")
