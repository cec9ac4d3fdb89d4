"""Install picknet as a user would, in clean environments outside the checkout, and run it there.

By default: the wheel with no extras, on NumPy 2, which must pick, stream and pass the tests of the base install.
With --full: also the checkout's git URL (its last commit), and for both the demo with the extras.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

import obspy

ROOT = Path(__file__).resolve().parents[1]
BASE_TESTS = ("io", "signal", "picking", "archive", "live")


def run(*command: str | Path, cwd: Path, stdin: bytes | None = None) -> str:
    print("$", *command, flush=True)
    done = subprocess.run(command, cwd=cwd, input=stdin, stdout=subprocess.PIPE, check=False)
    if done.returncode:
        sys.exit(f"{done.stdout.decode()}\nfailed with status {done.returncode}")
    return done.stdout.decode()


def build_wheel(folder: Path) -> Path:
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    tracked = run("git", "ls-files", "picknet", "models", "training", cwd=ROOT).split()
    expected = {name if name.startswith("picknet/") else f"picknet/_data/{name}" for name in tracked}
    if missing := expected - set(zipfile.ZipFile(wheel).namelist()):
        sys.exit(f"{wheel.name} lacks {', '.join(sorted(missing))}")
    return wheel


def install(folder: Path, *requirements: str | Path) -> Path:
    """Make an environment in `folder`, and return where its programs are."""
    venv.create(folder / "env")
    programs = folder / "env" / "bin"
    pip = [sys.executable, "-m", "pip", "--python", programs / "python"]
    run(*pip, "install", "--quiet", "--no-compile", *requirements, cwd=folder)
    return programs


def check_base(folder: Path, source: str, with_tests: bool) -> None:
    programs = install(folder, f"picknet[test] @ {source}", "numpy>=2")
    run(programs / "python", "-c", "import importlib.util as u; assert not u.find_spec('torch')", cwd=folder)
    obspy.read().write(folder / "rjob.mseed", "MSEED")
    run(programs / "picknet", "pick", "rjob.mseed", "--out", "picks.csv", "--plot", "picks.png", cwd=folder)
    streamed = run(programs / "picknet", "stream", "-", cwd=folder, stdin=(folder / "rjob.mseed").read_bytes())
    times = [json.loads(line)["time"] for line in streamed.splitlines()]
    if not times or not all(time[:21] in (folder / "picks.csv").read_text() for time in times):
        sys.exit(f"the streamed picks {times} are not those of `picknet pick`")
    if with_tests:
        # A copy, so that the tests import the installed package and not the checkout.
        for name in ("tests", "docs"):
            shutil.copytree(ROOT / name, folder / name)
        shutil.copy(ROOT / "pyproject.toml", folder)
        report = run(programs / "pytest", "-q", "-n", "auto", *(f"tests/{name}" for name in BASE_TESTS), cwd=folder)
        print("base install on NumPy 2:", report.splitlines()[-1])


def check_demo(folder: Path, source: str) -> None:
    programs = install(folder, f"picknet[train,locate] @ {source}", "--constraint", ROOT / "constraints.txt")
    print(run(programs / "picknet", "demo", cwd=folder).splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--full", action="store_true")
    full = parser.parse_args().full
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        wheel = build_wheel(folder).as_uri()
        # Older pips refuse a git URL with an empty host.
        repository = "git+" + ROOT.as_uri().replace("file://", "file://localhost", 1)
        check_base(folder / "wheel-base", wheel, with_tests=True)
        if full:
            check_base(folder / "git-base", repository, with_tests=False)
            check_demo(folder / "wheel-extras", wheel)
            check_demo(folder / "git-extras", repository)


if __name__ == "__main__":
    main()
