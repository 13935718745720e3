"""A short fault run on three brokers. `make soak` is the long one, and holds pauses to limits."""

import pytest

from tests.cluster.brokers import Cluster
from tests.cluster.faults import TRICKS, Run
from tests.support.proxy import Proxy

FENCED = 47  # Kafka's INVALID_PRODUCER_EPOCH


@pytest.fixture(scope="module")
def cluster():
    with Proxy() as proxy, Cluster(proxy, {"group.min.session.timeout.ms": 2000}) as running:
        yield running


def test_each_request_and_reply_of_a_transaction_lost_delayed_and_repeated(cluster):
    # A swallowed request costs a whole deadline, and each kind ends the same way.
    tricks = [it for it in TRICKS if it[0] != "swallow request" or it[1] == "EndTxn"]
    with Run(cluster, seed=1, replicas=1, partitions=1, kafka_timeout_seconds=5) as run:
        played = {trick: run.trick(*trick) for trick in tricks}
    # Kafka would have taken this one, had the daemon gone on in the same epoch.
    assert int.from_bytes(played["delay request", "EndTxn"].stray_reply[-2:]) == FENCED


def test_brokers_and_replicas_fail_in_turn(cluster):
    """No deadline can pass in time, so listings flow only if nothing waits on the dead broker."""
    with Run(cluster, seed=2, kafka_timeout_seconds=300, session_timeout_seconds=3) as run:
        for fault in [
            ("broker frozen", "transaction coordinator"),
            ("broker cut off from the other brokers", "state leader", "both ways"),
            ("replica cut off", None, "inward"),
            ("broker killed", "controller"),
            ("leaders moved",),
        ]:
            print(run.fault(*fault))
