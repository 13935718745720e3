import pytest

from tests.clients.secured import Certificates, SecuredBroker


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def secured(certificates):
    with SecuredBroker(certificates) as running:
        yield running
