"""The changes to aiokafka: whom they reach, and where they may be made."""

import ast
import subprocess
import sys

import pytest
from aiokafka import errors

from strikelister.kafka.clients import Consumer, started
from strikelister.kafka.connection import KafkaSettings
from tests.support import ROOT


def python(source, *args):
    command = [sys.executable, "-c", source, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, cwd=ROOT)


def test_another_aiokafka_is_refused_at_start(broker):
    start = "import aiokafka; aiokafka.__version__ = '0.15.1'; import strikelister.cli.main as cli"
    done = python(f"{start}; cli.main()", "topics", "repair", "--bootstrap", broker.bootstrap)
    assert done.returncode == 2
    assert "pip install aiokafka==0.15.0" in " ".join(done.stderr.split())


HOST_PROGRAM = """
import asyncio, sys
from aiokafka import AIOKafkaClient, AIOKafkaProducer
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.producer import sender

def parts():
    owners = AIOKafkaClient, sender, sender.EndTxnHandler, GroupCoordinator
    return [dict(vars(owner)) for owner in owners]

stock = parts()
import strikelister.daemon.replica, strikelister.mirror.copying
from strikelister.kafka.reader import reading
from strikelister.kafka.settings import Settings
assert parts() == stock

async def main(bootstrap, topic):
    async with (
        AIOKafkaProducer(bootstrap_servers=bootstrap, transactional_id=topic) as own,
        reading(Settings(bootstrap=bootstrap), topic),
    ):
        assert parts() == stock and type(own.client) is AIOKafkaClient
        async with own.transaction():
            await own.send(topic, b"the host's")

asyncio.run(main(*sys.argv[1:]))
"""


def test_nothing_shared_is_changed_and_a_hosts_own_client_goes_on(broker, topics):
    broker.create_topic(topics.ticks)
    done = python(HOST_PROGRAM, broker.bootstrap, topics.ticks)
    assert done.returncode == 0, done.stderr
    assert broker.values(topics.ticks, 1) == [b"the host's"]


async def test_aiokafkas_own_slips_are_told_from_ours(broker):
    async with started(Consumer(KafkaSettings(bootstrap=broker.bootstrap))) as consumer:
        with pytest.raises(errors.KafkaError, match="AssertionError"):
            await consumer.getmany("no partition")  # which aiokafka checks with an `assert`


def test_no_other_module_touches_inner_parts():
    def is_inner(node):
        private = isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1]
        return (
            private
            and node.attr not in ("_replace", "_asdict")
            and ast.unparse(node.value) not in ("self", "cls")
        )

    packages = ["kafka", "daemon", "admin", "web", "mirror"]
    files = [it for name in packages for it in (ROOT / "strikelister" / name).rglob("*.py")]
    touching = [it.name for it in files if any(map(is_inner, ast.walk(ast.parse(it.read_text()))))]
    assert touching == ["clients.py"]


LEFT_EARLY = """
import sys
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import reading
from strikelister.kafka.tasks import once

async def read(settings, topic):
    async with reading(settings) as reader:
        [source] = await reader.partitions(topic)
        async with reader.follow({source: 0}) as follower:
            await follower.poll(30)
            async for _ in (records := reader.read(source)):
                raise LookupError(records)

try:
    settings = KafkaSettings(bootstrap=sys.argv[1])
    once(settings, read(settings, sys.argv[2]))
except LookupError:
    print("failed")
"""


def test_a_read_that_an_error_cuts_short_leaves_nothing_to_warn_of(broker, topics):
    broker.create_topic(topics.listings)
    broker.produce(topics.listings, [b"one", b"two"])
    done = python(LEFT_EARLY, broker.bootstrap, topics.listings)
    assert (done.stdout, done.stderr) == ("failed\n", "")
