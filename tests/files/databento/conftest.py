import pytest

from tests.files.databento.feed import ENCODINGS, Folder


@pytest.fixture(params=ENCODINGS)
def file(request, tmp_path):
    """Writes records in each of Databento's encodings in turn."""
    return Folder(tmp_path, request.param)


@pytest.fixture
def dbn(tmp_path):
    return Folder(tmp_path)
