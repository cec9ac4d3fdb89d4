import sys

import pandas as pd
import pytest

import picknet
from picknet.io import formats
from picknet.io.formats.registry import known_formats

FORMAT_FILE = """
from picknet.io.atomic import write_text
from picknet.io.formats.bulletin import Bulletin
from picknet.io.formats.registry import Format, Reader, Writer


def read(file):
    lines = map(str.split, file.text.splitlines()[1:])
    return Bulletin([dict(zip(("station", "phase", "time"), words)) for words in lines])


def write(picks, events, path):
    write_text(path, "TINY\\n" + "".join(f"{p.station} {p.phase} {p.time.isoformat()}\\n" for p in picks.itertuples()))


READER = Reader(lambda file: file.text.startswith("TINY"), read)
FORMAT = Format("Tiny", {"bulletin": READER}, Writer((".tiny",), write))
"""


@pytest.fixture
def added_format(tmp_path, monkeypatch):
    (tmp_path / "tiny.py").write_text(FORMAT_FILE)
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    known_formats.cache_clear()
    yield
    known_formats.cache_clear()
    del sys.modules["picknet.io.formats.tiny"]


def test_a_format_is_added_by_one_file(tmp_path, added_format):
    picks = picknet.read_picks(pd.DataFrame({"station": ["A"], "phase": ["P"], "time": ["2020-01-02T03:04:05.5Z"]}))
    picknet.write_picks(picks, tmp_path / "picks.tiny")
    assert (tmp_path / "picks.tiny").read_text().startswith("TINY")
    pd.testing.assert_frame_equal(picknet.read_picks(tmp_path / "picks.tiny"), picks)
