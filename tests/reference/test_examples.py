"""Run the example of each public docstring, beside the folder `sim` that the package's own example makes."""

import contextlib
import doctest
import shutil

import pytest

import picknet
from tests.reference.public import EVERYTHING

# A docstring's examples, not those that it inherits.
WITH_EXAMPLES = [name for name, member in EVERYTHING.items() if ">>>" in (member.__doc__ or "")]


def failures(text, name):
    example, report = doctest.DocTestParser().get_doctest(text, {}, name, name, 0), []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    runner.run(example, out=report.append)
    return "".join(report)


@pytest.fixture(scope="module")
def sim(tmp_path_factory):
    with contextlib.chdir(folder := tmp_path_factory.mktemp("examples")):
        if report := failures(picknet.__doc__, "picknet"):
            pytest.fail(report, pytrace=False)
    return folder / "sim"


@pytest.mark.filterwarnings("ignore::picknet.PicknetWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_prints_what_it_shows(name, sim, tmp_path, monkeypatch):
    shutil.copytree(sim, tmp_path / "sim")
    monkeypatch.chdir(tmp_path)
    if report := failures(EVERYTHING[name].__doc__, name):
        pytest.fail(report, pytrace=False)


def test_a_wrong_example_is_reported():
    assert "Got:\n    2" in failures(">>> 1 + 1\n3", "wrong")
