import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from picknet.diagnostics import Notice, captured_notices, report_skip, reporting, warn
from picknet.errors import PicknetWarning, SkippedInputWarning
from picknet.io.atomic import write_text


@reporting()
def skip_files(count):
    for number in range(count):
        report_skip(f"day{number}.mseed", f"{number + 5} bytes are damaged")
    warn("a.csv: has no elevations")


def said(action):
    with pytest.warns(PicknetWarning) as caught:
        action()
    return [(one.category, str(one.message)) for one in caught]


def test_repeats_fold_into_one_line_with_a_count_and_examples():
    (skip, folded), other = said(lambda: skip_files(300))
    assert skip is SkippedInputWarning
    assert folded.startswith("day0.mseed: 5 bytes are damaged (and 299 more like it, such as day1.mseed; day2.mseed;")
    assert other == (PicknetWarning, "a.csv: has no elevations")


def test_a_few_are_given_in_full_and_so_are_all_on_request(monkeypatch):
    assert len(said(lambda: skip_files(3))) == 4
    monkeypatch.setenv("PICKNET_ALL_NOTICES", "1")
    assert len(said(lambda: skip_files(300))) == 301


def test_a_run_says_a_thing_once_and_the_next_run_says_it_again():
    twice = reporting()(lambda: [skip_files(1), skip_files(1)])
    assert len(said(twice)) == len(said(twice)) == 2


def test_a_skip_made_an_error_stops_the_run_before_its_output_appears(tmp_path):
    with warnings.catch_warnings(action="error"), pytest.raises(SkippedInputWarning), reporting():
        report_skip("a.sac", "is empty")
        write_text(tmp_path / "out.txt", "partial")
    assert not list(tmp_path.iterdir())


def test_threads_keep_their_notices_apart():
    both_inside = threading.Barrier(2, timeout=30)

    def collect(name):
        with captured_notices() as notices:
            both_inside.wait()
            warn(name)
            both_inside.wait()
        return notices

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(collect, "ab")) == [[Notice("a", False)], [Notice("b", False)]]
