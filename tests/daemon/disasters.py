"""What an administrator can do to a topic, and what an operator runs afterwards."""

from confluent_kafka import KafkaException, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewTopic

from tests.support import cli
from tests.support.kafka import wait_until

FOR_EVER = {"retention.ms": "-1"}
COMPACT = {"cleanup.policy": "compact"}


def delete(broker, topic):
    admin = broker.admin()
    admin.delete_topics([topic])[topic].result(60)


def recreate(broker, topic, config=None):
    delete(broker, topic)
    admin = broker.admin()

    def created():
        try:
            admin.create_topics([NewTopic(topic, 1, config=config or {})])[topic].result(60)
        except KafkaException:
            return False
        return True

    wait_until(created, f"a new {topic}")


def truncate(broker, topic, offset):
    admin = broker.admin()
    [deleted] = admin.delete_records([TopicPartition(topic, 0, offset)]).values()
    deleted.result(60)


def configure(broker, topic, key, value):
    entry = ConfigEntry(key, value, incremental_operation=AlterConfigOpType.SET)
    admin, resource = broker.admin(), ConfigResource("topic", topic, incremental_configs=[entry])
    admin.incremental_alter_configs([resource])[resource].result(60)


def run_topics(topics, *args, **settings):
    """A `topics` command that must succeed. Return all that it printed."""
    done = cli("topics", *args, env=topics.env(**settings))
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr
