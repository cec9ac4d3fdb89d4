import pytest

from picknet.picking.models import load_picker
from tests.picking.records import EVERY_KIND, ToyPicker


@pytest.fixture(scope="session")
def toy():
    return ToyPicker()


@pytest.fixture(scope="session", params=EVERY_KIND)
def any_picker(request):
    return ToyPicker() if request.param == "toy" else load_picker(request.param)
