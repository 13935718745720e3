"""What a start finds in Kafka: it goes on from there, or refuses and names a way on."""

import dataclasses
import gzip
import json

from confluent_kafka import TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewPartitions

from tests.daemon.harness import (
    QUICK,
    assert_equals_replay,
    drain,
    fence,
    keyed,
    listings,
    parts,
    send,
    simulated,
    state,
    work,
)
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.kafka import Topics, has_empty_control_batch, wait_until


def refusal(topics, **settings):
    with Daemon(topics, **settings) as daemon:
        return daemon.refusal()


def repair(topics, *options, **settings):
    return cli("topics", "repair", *options, env=topics.env(**settings))


def test_a_really_compacted_state_topic(broker, topics):
    eager = {"segment.ms": "100", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    broker.create_topic(topics.state, config={"cleanup.policy": "compact", **eager})
    assert cli("topics", "create", env=topics.env()).returncode == 0
    lines = simulated()
    before, during, after = parts(lines, 3)
    send(topics, before)
    with Daemon(topics, rigged=True, **QUICK) as daemon:
        drain(topics, daemon)
        daemon.freeze_in_next_transaction()
        send(topics, during)
        daemon.wait_frozen()
    # The marker that aborts that transaction is emptied once its producer writes no more.
    fence(topics)
    written = broker.read(topics.state)

    def compacted():
        broker.produce(topics.state, [None], key="filler")  # rolls the segment
        return has_empty_control_batch(broker.home / "storage" / f"{topics.state}-0")

    wait_until(compacted, "the cleaner to leave an empty control batch")
    kept = [record for record in broker.read(topics.state) if record.value() is not None]
    assert len(kept) == 6 < written[-1].offset()  # five books and the offset

    send(topics, after)
    work(topics, **QUICK)
    assert_equals_replay(topics, lines)


def test_input_that_aged_out(broker, topics):
    lines = simulated()
    before, lost, after = parts(lines, 3)
    send(topics.create(), before)
    work(topics)
    send(topics, lost)
    admin = broker.admin()
    [deleted] = admin.delete_records([TopicPartition(topics.ticks, 0, -1)]).values()
    deleted.result(60)

    said = refusal(topics)
    assert f"aged out unread: partition 0 of {topics.ticks}" in said
    assert f"offset {len(before)}," in said
    assert "strikelister topics repair --skip-lost-ticks" in said
    unwilling = repair(topics)
    assert (unwilling.returncode, "--skip-lost-ticks" in unwilling.stderr) == (2, True)

    assert f"offset {len(before) + len(lost)}." in repair(topics, "--skip-lost-ticks").stdout
    send(topics, lost + after)
    work(topics)
    assert_equals_replay(topics, lines)


def test_another_input_topic(broker, topics):
    """The stored offset means nothing there."""
    lines = simulated()
    before, after = parts(lines, 2)
    send(topics.create(), before)
    work(topics)
    moved = dataclasses.replace(topics, ticks=f"{topics.ticks}-2")
    broker.create_topic(moved.ticks)
    send(moved, after)
    assert f"follows {topics.ticks}, not {moved.ticks}" in refusal(moved)
    assert "goes on from offset 0." in repair(moved, "--skip-lost-ticks").stdout
    work(moved)
    assert_equals_replay(moved, lines)


def test_partitions_added_under_a_running_daemon(broker, topics):
    lines = simulated()
    before, after = parts(lines, 2)
    send(topics.create(), before)
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        assert "stop them first" in repair(topics).stderr
        admin = broker.admin()
        admin.create_partitions([NewPartitions(topics.ticks, 3)])[topics.ticks].result(60)
        assert "strikelister topics repair" in daemon.refusal()
    send(topics, after)

    assert "Moved" in repair(topics).stdout
    assert repair(topics).stdout == "Nothing needs repair.\n"
    work(topics)
    assert_equals_replay(topics, lines)


def test_both_topics_given_more_partitions(broker, topics):
    send(topics.create(), parts(simulated(), 2)[0])
    work(topics)
    published, admin = listings(topics), broker.admin()
    more = [NewPartitions(name, 3) for name in (topics.ticks, topics.state)]
    for made in admin.create_partitions(more).values():
        made.result(60)
    assert "strikelister topics repair" in refusal(topics)
    assert listings(topics) == published


def test_a_product_pinned_elsewhere(broker, topics):
    lines = simulated()
    before, after = parts(lines, 2)
    topics.create(partitions=2)

    def pinned(partition):
        return {"partition_pins": json.dumps({name: partition for name, _ in keyed(lines)})}

    broker.produce(topics.ticks, keyed(before), partition=0)
    work(topics, **pinned(0))
    assert "strikelister topics repair" in refusal(topics, **pinned(1))
    assert "Moved ZC from partition 0 to 1." in repair(topics, **pinned(1)).stdout
    broker.produce(topics.ticks, keyed(after), partition=1)
    work(topics, **pinned(1))
    assert_equals_replay(topics, lines)


def test_a_snapshot_from_a_newer_version(broker, topics):
    lines = simulated()
    before, after = parts(lines, 2)
    send(topics.create(), before)
    work(topics)
    newer = json.loads(gzip.decompress(state(topics)[b"ZC"])) | {"version": 99}
    broker.produce(topics.state, [gzip.compress(json.dumps(newer).encode())], key="ZC")
    send(topics, after)
    stored, published = state(topics), listings(topics)

    assert "newer" in refusal(topics)
    assert (state(topics), listings(topics)) == (stored, published)  # the newer one can go on

    # To stay on this version, begin anew. Half a beginning would repeat or skip seq.
    fresh = Topics.unique(broker).create()
    assert "no book to go on from" in refusal(dataclasses.replace(topics, state=fresh.state))
    anew = dataclasses.replace(fresh, ticks=topics.ticks)
    work(anew)
    assert_equals_replay(anew, lines)
    empty = Topics.unique(broker).create().listings
    assert "is empty" in refusal(dataclasses.replace(anew, listings=empty))


def test_a_failed_send_commits_nothing(broker, topics):
    """aiokafka would commit the rest of the transaction: listings without their snapshot."""
    lines = simulated()
    broker.create_topic(
        topics.state, config={"cleanup.policy": "compact", "max.message.bytes": 600}
    )
    assert cli("topics", "create", env=topics.env()).returncode == 0
    send(topics, lines)
    assert "set max.message.bytes" in refusal(topics)
    assert listings(topics) == []

    entry = ConfigEntry("max.message.bytes", "8388608", incremental_operation=AlterConfigOpType.SET)
    admin, resource = (
        broker.admin(),
        ConfigResource("topic", topics.state, incremental_configs=[entry]),
    )
    admin.incremental_alter_configs([resource])[resource].result(60)
    work(topics)
    assert_equals_replay(topics, lines)
