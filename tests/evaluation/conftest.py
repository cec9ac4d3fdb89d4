import pytest

from tests.dataset.generated import small_dataset


@pytest.fixture(scope="session")
def quakes(tmp_path_factory):
    return small_dataset(tmp_path_factory.mktemp("data") / "quakes", events=15, stations=2)
