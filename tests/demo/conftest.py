import contextlib
import io

import pytest

from picknet.cli.main import run


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory):
    """The folder that `picknet demo` leaves, with what it printed in printed.txt. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("demo") / "picknet-demo"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = run(["demo", "--out", str(folder)])
    assert status == 0, printed.getvalue()
    (folder / "printed.txt").write_text(printed.getvalue())
    return folder
