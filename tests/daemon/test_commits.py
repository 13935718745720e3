"""When the daemon commits, and in what order a transaction's requests go."""

import sys

from aiokafka import TopicPartition

from strikelister.service.kafka.connection import KafkaSettings
from strikelister.service.kafka.transaction import Outgoing, commit, fence
from tests.daemon.harness import assert_equals_replay, event, send, simulated
from tests.support.daemon import Daemon

UNTIMED = """
from strikelister.cli.main import main
from strikelister.service.daemon import outbox, worker
worker.ROUND_SECONDS, outbox.GATHER_SECONDS = 3600, 0
main()
"""


def test_a_backlog_shares_commits_and_no_change_waits_for_the_next_round(topics):
    lines = simulated(days=80)
    send(topics.create(), lines)
    with Daemon(topics, command=[sys.executable, "-c", UNTIMED]) as daemon:
        assert_equals_replay(topics, lines)
        assert daemon.metric("commits_total") < 20  # of some 50 batches, each with changes

        last = event("close", "ZC", "2024-10-01")
        send(topics, [last])
        assert_equals_replay(topics, [*lines, last])
        assert b'"trade_date":"2024-10-01"' in topics.broker.values(topics.listings)[-1]


async def test_the_group_joins_a_transaction_only_once_its_records_are_written(topics):
    """Kafka would turn away a record that came meanwhile, and the retry would delay the commit."""
    settings, seen = KafkaSettings(**topics.create().settings()), []
    async with fence(settings, 0, 60) as producer:
        ask = producer.client.send

        async def watched(node, request, **options):
            seen.append(f"ask {type(request).__name__}")
            response = await ask(node, request, **options)
            seen.append(f"got {type(request).__name__}")
            return response

        producer.client.send = watched
        records = [Outgoing(topics.listings, b"ZC", b"{}")]
        await commit(producer, records, topics.group, {TopicPartition(topics.ticks, 0): 1}, 60)
    joined = seen.index("ask AddOffsetsToTxnRequest")
    assert "got ProduceRequest" in seen[:joined]
    assert "ask ProduceRequest" not in seen[joined:]
    assert topics.broker.values(topics.listings) == [b"{}"]
