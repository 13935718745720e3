"""A real Apache Kafka for tests, and a second client (confluent-kafka) to check ours against."""

import contextlib
import os
import random
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support import ROOT

LAUNCHER = [sys.executable, str(ROOT / "scripts" / "local-kafka")]
UNAVAILABLE = 3  # the launcher's exit status when Java or the jars cannot be had


def free_port():
    """A loopback port below the range of outgoing connections, so it stays free over a restart."""
    while True:
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", random.SystemRandom().randrange(20000, 32000)))
            return probe.getsockname()[1]


def wait_until(condition, what="the condition", timeout=90):
    """Poll until condition() is true, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(0.1)
    return value


class Broker:
    """`with Broker({"property": "value"}) as broker`; kill() then start() keeps storage and port.

    The launcher stops when its input closes, so the JVM goes even if pytest is killed.
    """

    def __init__(self, properties=None):
        self.properties = dict(properties or {})
        self.port = free_port()
        self.bootstrap = f"127.0.0.1:{self.port}"
        self.options = [f"--port={self.port}"]
        self.home = Path(tempfile.mkdtemp(prefix="kafka-"))
        self._launcher = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_):
        self.close()

    def start(self):
        """Return once the broker is ready. Skips the test where there can be no broker."""
        assert self._launcher is None, "the broker is running"
        options = [*self.options, f"--data-dir={self.home}", "--until-eof"]
        options += [f"--set={key}={value}" for key, value in self.properties.items()]
        self._launcher = subprocess.Popen(
            [*LAUNCHER, *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        return self._await_ready()

    def _await_ready(self):
        """Return what the launcher said on the way."""
        said = ""
        for line in self._launcher.stdout:
            if " is ready on " in line:
                return said
            said += line
        status = self._launcher.wait()
        self.kill()
        if status == UNAVAILABLE:
            pytest.skip(said.strip())
        raise RuntimeError(said)

    def kill(self):
        """SIGKILL the broker. (The launcher does that, and reaps it, when its input closes.)"""
        launcher, self._launcher = self._launcher, None
        if launcher is None:
            return
        try:
            launcher.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            os.killpg(launcher.pid, signal.SIGKILL)
            launcher.communicate()

    def restart(self):
        self.kill()
        self.start()

    def close(self):
        self.kill()
        shutil.rmtree(self.home, ignore_errors=True)

    def log(self):
        return (self.home / "broker.log").read_text(errors="replace")

    def config(self, **extra):
        """Settings for a confluent-kafka client; underscores in keywords stand for dots."""
        dotted = {key.replace("_", "."): value for key, value in extra.items()}
        return {"bootstrap.servers": self.bootstrap, "log_level": 0, **dotted}

    def admin(self, **extra):
        return AdminClient(self.config(**extra))

    def create_topic(self, name, partitions=1, config=None):
        admin = self.admin()
        admin.create_topics([NewTopic(name, partitions, config=config or {})])[name].result(60)
        wait_until(lambda: name in admin.list_topics(timeout=30).topics, f"topic {name}")

    def produce(self, topic, values, key=None, partition=0, **config):
        """Write each value (bytes, str, or None for a tombstone), or each (key, value) pair."""
        failures = []
        producer = Producer(self.config(enable_idempotence=True, **config))
        for value in values:
            pair = value if isinstance(value, tuple) else (key, value)
            while len(producer) > 50_000:
                producer.poll(0.05)
            producer.produce(
                topic,
                key=pair[0],
                value=pair[1],
                partition=partition,
                on_delivery=lambda error, _: error and failures.append(error),
            )
        assert producer.flush(120) == 0
        assert not failures

    def read(self, topic, at_least=0, timeout=90):
        """Every committed record (confluent Messages) to the stable end, by partition and offset.

        With at_least, waits until there are that many.
        """
        consumer = Consumer(
            self.config(
                group_id="tests",
                enable_auto_commit=False,
                isolation_level="read_committed",
                enable_partition_eof=True,
                fetch_wait_max_ms=20,
            )
        )
        with contextlib.closing(consumer):
            unread = set(consumer.list_topics(timeout=timeout).topics[topic].partitions)
            consumer.assign([TopicPartition(topic, n, OFFSET_BEGINNING) for n in unread])
            records, deadline = [], time.monotonic() + timeout
            while unread or len(records) < at_least:
                assert time.monotonic() < deadline, f"{topic} gave only {len(records)} records"
                for record in consumer.consume(10_000, 0.05):
                    error = record.error()
                    if error is None:
                        records.append(record)
                    elif error.name() == "_PARTITION_EOF":
                        unread.discard(record.partition())
                    elif error.fatal():
                        raise KafkaException(error)
        return sorted(records, key=lambda record: (record.partition(), record.offset()))

    def values(self, topic, at_least=0, timeout=90):
        return [record.value() for record in self.read(topic, at_least, timeout)]


@dataclass(frozen=True)
class Topics:
    """Names of topics and a group that no other test uses. Nothing exists until create()."""

    broker: Broker
    group: str
    ticks: str
    listings: str
    dead_letters: str
    state: str

    @classmethod
    def unique(cls, broker):
        group = f"test-{uuid.uuid4().hex[:8]}"
        kinds = ("ticks", "listings", "dead-letters", "state")
        return cls(broker, group, *(f"{group}.{kind}" for kind in kinds))

    @property
    def boards(self):
        return f"{self.listings}.boards"

    def settings(self):
        """Keywords for KafkaSettings."""
        return {
            "bootstrap": self.broker.bootstrap,
            "group": self.group,
            "ticks_topic": self.ticks,
            "listings_topic": self.listings,
            "dead_letters_topic": self.dead_letters,
            "state_topic": self.state,
        }

    def env(self, **more):
        """The environment in which a strikelister command uses these topics and more settings."""
        ours = {f"STRIKELISTER_{k.upper()}": str(v) for k, v in (self.settings() | more).items()}
        others = {k: v for k, v in os.environ.items() if not k.startswith("STRIKELISTER_")}
        return others | ours

    def create(self, partitions=1):
        """Create the topics without the cost of running `topics create`."""
        self.broker.create_topic(self.boards, 1, {"cleanup.policy": "compact"})
        self.broker.create_topic(self.ticks, partitions)
        self.broker.create_topic(self.listings, partitions, {"retention.ms": "-1"})
        self.broker.create_topic(self.dead_letters, partitions)
        self.broker.create_topic(self.state, partitions, {"cleanup.policy": "compact"})
        return self


@pytest.fixture(scope="session")
def broker():
    """One broker for the whole run. A test that kills a broker starts its own."""
    # The cleaner looks for work often, so that a test can have a topic really compacted.
    with Broker({"log.cleaner.backoff.ms": 500}) as running:
        yield running


@pytest.fixture
def topics(broker):
    return Topics.unique(broker)


def has_empty_control_batch(directory):
    for segment in directory.glob("*.log"):
        try:
            data = segment.read_bytes()
        except FileNotFoundError:  # the cleaner has just replaced it
            continue
        while len(data) >= 61:
            length, attributes, records = struct.unpack_from(">8xi9xh34xi", data)
            if attributes & 0x20 and records == 0:
                return True
            data = data[12 + length :]
    return False
