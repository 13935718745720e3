import pytest

from tests.support.kafka import Broker, Topics

# Short sessions make each takeover quick; a busy cleaner has a topic compacted within seconds.
PROPERTIES = {"group.min.session.timeout.ms": 2000, "log.cleaner.backoff.ms": 500}


@pytest.fixture(scope="package")
def running_broker():
    with Broker(PROPERTIES) as running:
        yield running


@pytest.fixture
def broker(running_broker):
    """These tests have a broker of their own, since some kill it."""
    return running_broker


@pytest.fixture
def mortal_broker(broker):
    """For a test that kills or reconfigures the broker. It is put right if the test fails."""
    yield broker
    if broker.properties != PROPERTIES or broker._launcher is None:
        broker.properties = dict(PROPERTIES)
        broker.restart()


@pytest.fixture
def topics(broker):
    return Topics.unique(broker)


@pytest.fixture(scope="module")
def second_broker():
    """Another cluster."""
    with Broker(PROPERTIES) as running:
        yield running
