"""The daemon on a firm's own topics: a backlog beside Kafka Streams, memory, and latency."""

import json
import re
import uuid
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from statistics import quantiles

import orjson

from bench import feeds
from bench.kafka_streams import WARM_UP_ROUNDS, Ranges, kafka_streams, ranges_of
from bench.report import ROUNDS, Report, expect, ratios, spread
from bench.rig import PATIENCE_SECONDS, Rig, Run, exchange, peak_megabytes
from bench.throughput import rates
from strikelister import Intake, Ledger, load_rules
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.tasks import once
from strikelister.kafka.writer import Outgoing, sending
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until

PARTITIONS = 12  # of each of three topics
DAYS, TICKS = 3, 100_000  # of corn. Other products have nine times as many.
RATE, SECONDS, WARM_UP = 20_000, 10, 2
SESSION_MS = 1_199_376_000_000  # 10:00 in Chicago, on the day of the rally

_TOPICS = {b"trade": "trades", b"bid": "quotes", b"offer": "quotes", b"settlement": "settlements"}
_FIELDS = {"type": "type", "symbol": "sym", "price": "px", "ts": "t", "trade_date": "trade_date"}


class Firm:
    """Three topics, keyed by symbol."""

    def __init__(self, rig: Rig) -> None:
        prefix = f"firm-{uuid.uuid4().hex[:8]}"
        self._topics = {type_: f"{prefix}.{name}" for type_, name in _TOPICS.items()}
        self.topics = sorted(set(self._topics.values()))
        self.setting = json.dumps([{"topic": topic, "fields": _FIELDS} for topic in self.topics])
        for topic in self.topics:
            rig.broker.create_topic(topic, PARTITIONS)

    def record(self, message: bytes) -> Outgoing:
        """Our message of a price, which begins with its type and symbol, in the firm's words."""
        _, _, _, type_, _, _, _, symbol, rest = message.split(b'"', 8)
        rest = rest.replace(b'"price"', b'"px"').replace(b'"ts"', b'"t"')
        value = b'{"type":"%s","sym":"%s"%s' % (type_, symbol, rest)
        return Outgoing(self._topics[type_], symbol, value, zlib.crc32(symbol) % PARTITIONS)


@dataclass(frozen=True)
class Loaded:
    firm: Firm
    count: int
    ranges: Ranges
    closes: list[tuple[str, str]]  # each trade date, with the checksum that `replay` gives it


def backlog(rig: Rig, report: Report) -> None:
    loaded, ours, theirs = _load(rig, DAYS), [], []
    work = loaded.firm.topics, loaded.count, loaded.ranges
    with kafka_streams(rig) as streams:
        for _ in range(WARM_UP_ROUNDS):
            streams.clear(*work)
        for _ in range(ROUNDS):
            theirs.append(streams.clear(*work))
            ours.append(_clear(rig, loaded).seconds)
    rates(report, loaded.count, {"daemon": ours, "Kafka Streams": theirs})
    report.at_least("feeds against Kafka Streams", ratios(theirs, ours), 1, "×")
    run = _clear(rig, tenfold := _load(rig, 10 * DAYS))
    report.figure("ten times that", f"{tenfold.count:,} records in {run.seconds:.1f} s")
    report.at_most("memory at ten times the feeds' backlog", [run.megabytes], 200, " MB")


def _load(rig: Rig, days: int) -> Loaded:
    """The first price of one more day closes the last, once every partition has been read."""
    messages = [message for message in feeds.corn(days + 1, TICKS) if b'"price"' in message]
    del messages[-TICKS + 100 :]
    intake, firm = Intake(load_rules()), Firm(rig)
    changes = (change for message in messages for change in intake.feed(message))
    closes = [(str(it.trade_date), it.checksum) for it in changes if it.type == "day_complete"]
    settings = KafkaSettings(bootstrap=rig.broker.bootstrap)

    async def send(records: Iterator[Outgoing]) -> None:
        async with sending(settings) as sender:
            while some := list(islice(records, 100_000)):
                await sender.send(some)

    once(settings, send(map(firm.record, feeds.among_others(messages))))
    return Loaded(firm, 10 * len(messages), ranges_of(messages), closes)


def _clear(rig: Rig, loaded: Loaded) -> Run:
    topics = rig.topics()
    with Daemon(topics, feeds=loaded.firm.setting) as daemon:

        def is_done() -> bool:
            expect(daemon.process.poll() is None, "the daemon ended")
            return len(daemon.events("day complete")) == len(loaded.closes)

        wait_until(is_done, "the last day's close", PATIENCE_SECONDS)
        megabytes = peak_megabytes(daemon.process.pid)
        ends = daemon.events("relaying")[0], daemon.events("day complete")[-1]
    listings = map(orjson.loads, rig.broker.values(topics.listings))
    closes = [(it["trade_date"], it["checksum"]) for it in listings if it["type"] == "day_complete"]
    expect(closes == loaded.closes, "the feeds did not list what `replay` does")
    expect(not rig.broker.values(topics.dead_letters), "the daemon refused some input")
    began, ended = (datetime.fromisoformat(it["timestamp"]) for it in ends)
    return Run((ended - began).total_seconds(), megabytes, topics)


def latency(rig: Rig, report: Report) -> None:
    """The same session, sent to the ticks topic and to feeds in turn."""
    messages = list(feeds.rally(SECONDS * RATE, every=RATE // 40))
    while b'"close"' in messages[-1]:
        messages.pop()
    for number in range(1, SECONDS * RATE + 1):  # A live feed is stamped as fast as it comes.
        stamp = b'"ts":%d' % (SESSION_MS - 1000 * number // RATE)
        messages[-number] = re.sub(rb'"ts":"[^"]*"', stamp, messages[-number])
    rounds = [[_p99(rig, messages, firm) for firm in (None, Firm(rig))] for _ in range(ROUNDS)]
    direct, relayed = zip(*rounds, strict=True)
    report.figure("p99 from the ticks topic", spread(direct, ".0f", " ms"))
    report.figure("p99 from a feed", spread(relayed, ".0f", " ms"))
    report.at_most("p99 from a feed, against the ticks topic", ratios(relayed, direct), 2, "×")


def _p99(rig: Rig, messages: list[bytes], firm: Firm | None) -> float:
    topics, intake, expected, listed = rig.topics(), Intake(load_rules()), Ledger(), Ledger()
    causes = []
    for number, message in enumerate(messages):
        for change in intake.feed(message):
            causes.append(number)
            expected.apply(change)
    records = [(topics.ticks, 0, message) for message in messages]
    if firm:
        for number in range(len(messages) - SECONDS * RATE, len(messages)):
            sent = firm.record(messages[number])
            records[number] = sent.topic, sent.partition, sent.value or b""
    with Daemon(topics, feeds=firm.setting if firm else "[]") as daemon:
        daemon.ready()
        wait_until(lambda: not firm or daemon.events("relaying"), "the relay")
        arrivals = exchange(topics, records, len(causes), RATE)
    for value in rig.broker.values(topics.listings):
        listed.read(value)
    expect(listed.ladders() == expected.ladders(), "the daemon did not list what `replay` does")
    waits = [at - n / RATE for n, at in zip(causes, arrivals, strict=True) if n > WARM_UP * RATE]
    return 1000 * quantiles(waits, n=100)[98]
