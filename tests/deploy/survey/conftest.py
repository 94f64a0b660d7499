import pytest

from infer.model import MODELS
from tests.support import van


@pytest.fixture(scope="module", autouse=True)
def _gaussian_model():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(MODELS, "gaussian", van.MODEL)
        yield


@pytest.fixture(scope="module")
def records(_gaussian_model, tmp_path_factory):
    """Seven stops, with a sonic on the ground."""
    return van.drive(van.write_site(tmp_path_factory.mktemp("van")))
