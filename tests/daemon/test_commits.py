"""When the daemon commits, and in what order a transaction's requests go."""

import sys
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition

from strikelister.daemon import outbox
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.transaction import Outgoing, commit, fence
from strikelister.rules.ruleset import load_rules
from strikelister.wire.intake import Intake
from tests.daemon.harness import assert_equals_replay, event, send, simulated
from tests.support.daemon import Daemon

UNTIMED = """
from strikelister.cli.main import main
from strikelister.daemon import outbox, worker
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


def test_only_a_settlement_waits_for_more_and_not_beyond_its_close_or_the_limit(monkeypatch):
    clock, intake = SimpleNamespace(now=0), Intake(load_rules())
    monkeypatch.setattr(outbox, "time", SimpleNamespace(monotonic=lambda: clock.now / 1000))
    box = outbox.Outbox(KafkaSettings(bootstrap="unused.invalid:1"), None, 1)

    def patience_ms(at_ms, type_, symbol, day, **fields):
        clock.now = at_ms
        changes = intake.feed(event(type_, symbol, day, **fields))
        assert changes
        box.publish(changes)
        return pytest.approx(1000 * box.patience())

    assert patience_ms(0, "settlement", "GFK27", "2026-12-14", price=350) == 8
    assert patience_ms(1, "close", "GF", "2026-12-14") == 0
    assert patience_ms(2, "trade", "GFK27", "2026-12-15", price=354) == 0
    assert patience_ms(3, "settlement", "GFK27", "2026-12-15", price=356) == 8
    assert patience_ms(45, "settlement", "GFK27", "2026-12-15", price=358) == 5
    assert patience_ms(51, "settlement", "GFK27", "2026-12-15", price=360) == 0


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
