"""The work leaves the event loop turns, in which the group's heartbeats go out."""

import asyncio
from types import SimpleNamespace
from unittest import mock

from aiokafka import TopicPartition

from strikelister.daemon import worker
from strikelister.daemon.metrics import Metrics
from strikelister.daemon.replica import system_clock
from strikelister.kafka.settings import Settings
from strikelister.rules.ruleset import load_rules
from tests.daemon.harness import event

DAYS = "2024-05-20", "2024-05-21", "2024-05-22", "2024-05-23", "2024-05-24"


async def test_each_day_that_one_batch_closes_is_followed_by_a_turn(monkeypatch):
    rules, settings = load_rules(), Settings()
    records = [
        SimpleNamespace(
            offset=offset,
            timestamp=0,
            value=event("settlement", "GFQ24", day, price="250").encode(),
        )
        for offset, day in enumerate(DAYS)
    ]
    consumer = mock.Mock(
        getmany=mock.AsyncMock(return_value={TopicPartition(settings.ticks_topic, 0): records}),
        position=mock.AsyncMock(return_value=len(DAYS)),
        last_stable_offset=lambda _: len(DAYS),
    )
    monkeypatch.setattr(worker, "committed_consumer", lambda *_, **__: consumer)
    monkeypatch.setattr(worker, "SILENCE_SECONDS", float("inf"))
    homes = dict.fromkeys(rules.products, 0)
    working = worker.Worker(settings, rules, Metrics(homes, list, bool), system_clock, 0, 1, homes)

    reading, seen = asyncio.create_task(working._read()), set()
    while not reading.done():
        await asyncio.sleep(0)
        seen.update(str(book.today) for book in working._intake.books.values())
    assert (reading.result(), seen) == (0, set(DAYS))
