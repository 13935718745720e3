"""A firm's feeds: real prices in its own JSON, the settings for them, and what they must list."""

import json
import zlib
from contextlib import closing, suppress
from datetime import date
from functools import cache
from random import Random
from typing import NamedTuple

from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition

from strikelister.kafka.connection import KafkaSettings
from strikelister.wire.fold import Ledger
from strikelister.wire.intake import Intake
from strikelister.wire.outbound import encode
from tests.support.history import bars, message
from tests.support.kafka import wait_until
from tests.support.market import rule_set

PRODUCTS = ("GF", "ZC", "ZM", "ZW")
FEEDS = {
    "trades": {"type": "trade", "fields": {"symbol": "sym", "price": "px", "ts": "t"}},
    "settles": {
        "type": "settlement",
        "scale": {"GF": 100, "ZC": 100, "ZW": 100},
        "fields": {"symbol": "row.CONTRACT", "price": "row.SETTLE", "trade_date": "row.DAY"},
    },
}


class Sent(NamedTuple):
    feed: str
    day: str
    symbol: str
    value: bytes


def trade(day, symbol, price):
    fields = {"sym": symbol, "px": float(price), "t": f"{day}T15:30:00Z"}
    return Sent("trades", day, symbol, json.dumps(fields).encode())


def settlement(day, symbol, price):
    in_dollars = price if symbol.startswith("ZM") else price / 100
    fields = {"CONTRACT": symbol, "SETTLE": str(in_dollars), "DAY": day}
    return Sent("settles", day, symbol, json.dumps({"row": fields}).encode())


def _bars(start, end):
    for day in sorted(day for day in bars("ZC") if start <= day < end):
        for product in PRODUCTS:
            for symbol, bar in bars(product).get(day, {}).items():
                yield day, symbol, *bar


def records(start="2015-07", end="2015-10"):
    """Each real day's high and low as trades, and its settlement, in the order of their dates."""
    sent = []
    for day, symbol, high, low, settled in _bars(start, end):
        sent += [
            trade(day, symbol, high),
            trade(day, symbol, low),
            settlement(day, symbol, settled),
        ]
    return sent


class Feeds:
    """The firm's topics, beside a test's own."""

    def __init__(self, topics, **config):
        self.topics = topics
        self._producer = Producer(topics.broker.config(enable_idempotence=True, **config))

    def name(self, feed):
        return f"{self.topics.group}.{feed}"

    def create(self, partitions):
        for feed in FEEDS:
            self.topics.broker.create_topic(self.name(feed), partitions)
        return self

    def setting(self):
        return json.dumps([table | {"topic": self.name(feed)} for feed, table in FEEDS.items()])

    def home(self, product):
        layout = self._producer.list_topics(self.topics.ticks, timeout=60).topics
        count = len(layout[self.topics.ticks].partitions)
        return KafkaSettings(**self.topics.settings()).partition_of(product, count)

    def send(self, sent, partition_of):
        for each in sent:
            topic = self.name(each.feed)
            self._producer.produce(topic, each.value, each.symbol, partition_of(each))
        assert self._producer.flush(120) == 0

    def listings(self, last_day="2015-09-30"):
        """Once a running daemon has relayed all, close the last date, and give what it listed."""
        topics, broker = self.topics, self.topics.broker
        await_relayed(topics, list(map(self.name, FEEDS)))
        for product in PRODUCTS:
            close = message("close", product, last_day)
            broker.produce(topics.ticks, [close], partition=self.home(product))

        def closed():
            listings = broker.values(topics.listings)
            ends = [it for it in map(json.loads, listings) if it["type"] == "day_complete"]
            return sum(it["trade_date"] == last_day for it in ends) == len(PRODUCTS) and listings

        return wait_until(closed, "the last closes")


def await_relayed(topics, names, timeout=120):
    """Until the group's offsets are at the ends of these topics."""
    with closing(Consumer(topics.broker.config(group_id=topics.group))) as asker:
        layouts = asker.list_topics(timeout=60).topics
        sources = [TopicPartition(name, n) for name in names for n in layouts[name].partitions]
        ends = [asker.get_watermark_offsets(source, timeout=60)[1] for source in sources]

        def relayed():
            with suppress(KafkaException):  # The group may have no coordinator yet.
                return [source.offset for source in asker.committed(sources, 60)] == ends

        wait_until(relayed, "the feeds to be relayed", timeout)


def by_symbol(count):
    return lambda sent: zlib.crc32(sent.symbol.encode()) % count


def at_random(count):
    random = Random(1)
    return lambda sent: random.randrange(count)


def replayed(messages):
    """The listings, as `replay` prints them."""
    intake = Intake(rule_set())
    changes = [change for each in messages for change in intake.feed(each)]
    return [encode(change) for change in (*changes, *intake.finish())]


def opens(listings, start="2015-07", end="2015-10"):
    """The ladders at each open."""
    ledger = Ledger()
    for line in listings:
        ledger.read(line)
    days = sorted({date.fromisoformat(day) for day, *_ in _bars(start, end)})
    return {day: ledger.ladders(rule_set().calendar.next(day)) for day in days}


@cache
def expected(start="2015-07", end="2015-10"):
    """The same prices as our own messages, one date after another."""
    messages = [
        message(type_, symbol, day, price=price)
        for day, symbol, *prices in _bars(start, end)
        for type_, price in zip(("trade", "trade", "settlement"), prices, strict=True)
    ]
    return opens(replayed(messages), start, end)
