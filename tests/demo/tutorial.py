"""The tutorial's commands, read from the page. The script that draws its pictures runs them too."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from picknet.cli.main import run

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"
_BLOCK = re.compile(r"^```sh\n(.*?)^```", re.MULTILINE | re.DOTALL)


def read_commands():
    """Each command line of the page, as a list of words."""
    text = PAGE.read_text("utf-8")
    blocks = _BLOCK.findall(text)
    assert 2 * len(blocks) == text.count("```"), "a block is indented or not marked sh, so it would not be run"
    return [shlex.split(line) for block in blocks for line in block.replace("\\\n", " ").splitlines()]


def output_of(words):
    return Path(words[words.index("--out") + 1])


def run_picknet(words):
    """Run a `picknet` command that ends by itself, and return its exit status."""
    assert words[0] == "picknet", words
    if words[-2] != "<":
        return run(words[1:])
    with Path(words[-1]).open("rb") as recording:
        return subprocess.call([sys.executable, "-m", *words[:-2]], stdin=recording)
