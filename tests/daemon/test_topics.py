"""`topics create`, and the daemon's check of its topics and settings at start."""

import socket

import pytest
from aiokafka import errors
from confluent_kafka.admin import ConfigResource

from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import reading
from strikelister.kafka.topics import create_topics
from tests.support import cli
from tests.support.daemon import Daemon


def create(topics, *options):
    return cli("topics", "create", *options, env=topics.env())


def config(admin, name):
    [asked] = admin.describe_configs([ConfigResource("topic", name)]).values()
    return {key: entry.value for key, entry in asked.result(60).items()}


def test_create_makes_the_topics_and_may_be_run_again(broker, topics):
    assert create(topics, "--partitions", 3).stdout.count("Created") == 5
    admin = broker.admin()
    found = admin.list_topics(timeout=60).topics
    assert len(found[topics.ticks].partitions) == len(found[topics.state].partitions) == 3
    assert config(admin, topics.listings)["retention.ms"] == "-1"
    assert config(admin, topics.state)["cleanup.policy"] == "compact"
    boards = config(admin, topics.boards)
    assert boards["cleanup.policy"] == "compact"
    assert int(boards["segment.bytes"]) > int(boards["max.message.bytes"]) == 8 << 20

    again = create(topics)
    assert (again.returncode, again.stdout.count("exists")) == (0, 5)
    other = create(topics, "--partitions", 2)
    assert (other.returncode, "exists with 3 partition" in other.stderr) == (2, True)


def test_create_passes_on_what_kafka_objects_to(topics):
    done = create(topics, "--replication-factor", 3)
    assert done.returncode == 2
    assert "replication factor" in done.stderr.lower()


async def test_tuning_that_a_managed_cluster_forbids_is_left_out_and_named(broker, topics):
    async with reading(KafkaSettings(**topics.settings())) as reader:
        ask = reader.create_topic

        async def with_policy(name, partitions, copies, asked, trial=False):
            if "segment.ms" in asked or int(asked.get("segment.bytes", 1 << 30)) < 50 << 20:
                return errors.PolicyViolationError("Not here.")
            return await ask(name, partitions, copies, asked, trial)

        reader.create_topic = with_policy
        report = await create_topics(reader, None, None)
    assert report.count("  Kafka does not allow segment.ms=900000, so its own defaults apply.") == 2
    state = config(broker.admin(), topics.state)
    assert (state["segment.bytes"], state["max.message.bytes"]) == (str(50 << 20), str(8 << 20))


def test_a_misspelt_topic_is_refused_and_not_created(broker, topics):
    misspelt = f"{topics.ticks}s"
    with Daemon(topics.create(), ticks_topic=misspelt) as daemon:
        assert f"no topic {misspelt}" in daemon.refusal()
        assert misspelt in daemon.events("cannot go on")[0]["cause"]
    assert misspelt not in broker.admin().list_topics(timeout=60).topics


@pytest.mark.parametrize(
    ("topic", "remedy"),
    [
        ("state", "set cleanup.policy=compact"),
        ("boards", "set cleanup.policy=compact"),
        ("listings", "retention.ms=-1"),
    ],
)
def test_a_topic_that_would_lose_records_is_refused(broker, topics, topic, remedy):
    automatic = f"{topics.group}.automatic"
    broker.create_topic(automatic)
    names = {"boards_topic": topics.boards, f"{topic}_topic": automatic}
    with Daemon(topics.create(), **names) as daemon:
        assert remedy in daemon.refusal()


def test_a_port_in_use_is_named(topics):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with Daemon(topics, "--http-port", port) as daemon:
            assert f"Cannot listen on 127.0.0.1:{port}" in daemon.refusal()


def test_a_session_timeout_that_kafka_refuses_is_named(topics):
    with Daemon(topics.create(), session_timeout_seconds=1) as daemon:
        assert "group.min.session.timeout.ms" in daemon.refusal()
