"""A refusal stops only what it must: one partition, or one replica that has yet to join."""

import gzip
import json

import pytest
from confluent_kafka import TopicPartition

from tests.daemon.harness import (
    QUICK,
    assert_equals_replay,
    by_product,
    drain,
    event,
    fence,
    keyed,
    listings,
    parts,
    replayed,
    send,
    simulated,
    state,
    tuned,
)
from tests.support.daemon import Daemon
from tests.support.kafka import Topics, wait_until

PINS = {"GF": 0, "KE": 1, "ZC": 1, "ZM": 1, "ZW": 1}
PINNED = {"partition_pins": json.dumps(PINS), **QUICK}


def send_pinned(topics, lines):
    for partition in (0, 1):
        own = [pair for pair in keyed(lines) if PINS[pair[0]] == partition]
        topics.broker.produce(topics.ticks, own, partition=partition)


def test_a_refused_partition_is_parked_while_the_others_go_on(broker, topics):
    lines = simulated()
    before, after = parts(lines, 2)
    send_pinned(topics.create(partitions=2), before)
    with Daemon(topics, **PINNED) as first, Daemon(topics, **PINNED) as heir:
        drain(topics, first.ready(), heir.ready())
        wait_until(lambda: first.metric("partitions_owned") == heir.metric("partitions_owned") == 1)
        if heir.samples("partition_parked", partition="0"):
            first, heir = heir, first
        book, published = state(topics)[b"GF"], by_product(listings(topics))["GF"]
        broker.produce(topics.state, [b"damaged"], key="GF")
        first.stop()

        wait_until(lambda: heir.metric("partition_parked", partition="0"), "the parking")
        assert "stored book of GF" in heir.events("partition parked")[0]["cause"]
        send_pinned(topics, after)
        expected = by_product(replayed(lines)) | {"GF": published}
        wait_until(lambda: by_product(listings(topics)) == expected, "the other products")
        assert heir.ready().metric("partition_parked", partition="1") == 0

        # One that would do no better keeps out of the group, for as long as anybody is in it.
        with Daemon(topics, command=tuned("worker.PARKED_SECONDS = 2"), **PINNED) as late:
            wait_until(lambda: "would park partition 0" in late.get("/readyz")[1], "its verdict")
            assert not late.events("assigned")
            heir.stop()
            assert late.ready().metric("partition_parked", partition="0") == 1

            broker.produce(topics.state, [book], key="GF")
            drain(topics, late)  # it tries again by itself
            assert late.metric("partition_parked") == 0
    assert_equals_replay(topics, lines)


def test_a_standby_with_a_mistyped_state_topic_is_never_ready(broker, topics):
    lines = simulated()
    before, after = parts(lines, 2)
    send(topics.create(), before)
    other = Topics.unique(broker).create().state
    with Daemon(topics) as good:
        drain(topics, good)
        with Daemon(topics, state_topic=other) as mistyped:
            assert "correct state_topic" in mistyped.refusal()
            assert not mistyped.events("assigned") + mistyped.events("standing by")
        send(topics, after)
        drain(topics, good)
        assert (len(good.events("assigned")), good.metric("restores_total")) == (1, 1)
    assert broker.read(other) == []
    assert_equals_replay(topics, lines)


@pytest.mark.parametrize(("step", "harm"), [(-1, "repeat"), (1, "skip")])
def test_a_book_whose_seq_is_not_that_of_its_last_listing(broker, topics, step, harm):
    """As after half a transaction was committed. It is found at a takeover, and at a start."""
    send(topics.create(), simulated(days=2))
    with Daemon(topics, **QUICK) as owner:
        drain(topics, owner)
        published = listings(topics)
        last = len(by_product(published)["GF"])
        # The listing to compare with is far from the end.
        broker.produce(topics.listings, [b"{}"] * 6000, key="XX")
        book = json.loads(gzip.decompress(state(topics)[b"GF"]))
        book["state"]["seq"] += step
        broker.produce(topics.state, [gzip.compress(json.dumps(book).encode())], key="GF")
        fence(topics)
        send(topics, [event("trade", "CLN24", "2024-05-22", price="80")])  # something to commit
        said = owner.refusal()
    assert (
        f"is at seq {last + step}, but its last listing in {topics.listings} has seq {last}" in said
    )
    assert f"would {harm} listings" in said
    assert ("begin anew" if harm == "repeat" else "repair --restate") in said
    with Daemon(topics, **QUICK) as again:
        assert again.refusal() == said
    assert broker.values(topics.listings) == published + [b"{}"] * 6000


def test_ticks_deleted_before_the_first_start_are_noticed(broker, topics):
    lines = simulated(days=2)
    broker.produce(topics.create().ticks, ["stamped long ago"] * 30)
    admin = broker.admin()
    [deleted] = admin.delete_records([TopicPartition(topics.ticks, 0, 30)]).values()
    deleted.result(60)
    send(topics, lines)
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        assert daemon.metric("ticks_deleted_unread_total") == 30
        assert daemon.events("ticks were deleted unread")[0]["records"] == 30
        daemon.stop()
    with Daemon(topics) as daemon:
        assert daemon.ready().metric("ticks_deleted_unread_total") == 0
    assert_equals_replay(topics, lines)
