import os
from pathlib import Path

import pytest
from hypothesis import settings

# Test workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def _reference_data(name):
    root = Path(os.environ.get("PICKNET_DATA", Path(__file__).parents[2] / "shared"))
    if not (root / name).is_dir():
        pytest.skip(f"the reference data '{name}' is not distributed with picknet; set PICKNET_DATA to its parent")
    return root / name


@pytest.fixture(scope="session")
def corpus():
    return _reference_data("corpus")


@pytest.fixture(scope="session")
def locations():
    return _reference_data("locations")
