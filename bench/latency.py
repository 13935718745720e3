"""From when a tick is due to be sent until a reader of committed records has its listing."""

import contextlib
import gc
import time
from statistics import median, quantiles

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from orjson import loads

from bench import feeds
from bench.report import Report, expect
from bench.rig import Rig, check_counted, check_output, cpu_seconds
from strikelister.engine.changes import DayComplete
from strikelister.formats.intake import Intake
from strikelister.rules.ruleset import load_rules
from tests.support.daemon import Daemon
from tests.support.kafka import Topics

RATE = 20_000
QUOTES = ("trade", "bid", "offer")
DAYS = 30  # a trade date lasts a second, or there would be too few listings for a p99
WARM_UP = 5  # days not counted: the first lists every series, and the broker's JVM is cold


def measure(rig: Rig, report: Report) -> None:
    feed = rig.feed("paced", feeds.simulated(WARM_UP + DAYS, RATE // 5))
    messages, intake = list(feed), Intake(load_rules())
    changes = [(n, it) for n, message in enumerate(messages) for it in intake.feed(message)]
    closes = [n for n, change in changes if isinstance(change, DayComplete)]
    warm = closes[WARM_UP * len(intake.books) - 1]

    topics = rig.topics()
    with Daemon(topics) as daemon:
        idle = cpu_seconds(daemon.ready())
        arrivals = _exchange(topics, messages, len(changes))
        cores = (cpu_seconds(daemon) - idle) / arrivals[-1]
        check_counted([daemon], feed.count)
    check_output(topics, feed.expected)

    pairs = zip(changes, arrivals, strict=True)
    timed = [(n, 1000 * (arrival - n / RATE)) for (n, _), arrival in pairs if n > warm]
    waits = [wait for _, wait in timed]
    quoted = [wait for n, wait in timed if loads(messages[n])["type"] in QUOTES]
    cuts = quantiles(waits, n=100)
    report.figure("sent", f"{feed.count:,} records at {RATE:,} a second")
    report.figure("listings timed", f"{len(waits):,}")
    report.figure("median, p90, worst", f"{cuts[49]:.0f}, {cuts[89]:.0f}, {max(waits):.0f} ms")
    report.figure(
        f"the {len(quoted)} of them from a trade, bid or offer",
        f"median {median(quoted):.0f}, worst {max(quoted):.0f} ms",
    )
    report.figure("daemon's CPU", f"{cores:.2f} cores")
    report.at_most("tick sent to listing committed, p99", cuts[98], 100, " ms")


def _exchange(topics: Topics, messages: list[bytes], listings: int) -> list[float]:
    """Send on schedule, and return when each listing came, in seconds from the start."""
    config = topics.broker.config
    producer = Producer(config(enable_idempotence=True, linger_ms=5))
    reader = Consumer(
        config(group_id="bench", enable_auto_commit=False, isolation_level="read_committed")
    )
    arrivals: list[float] = []
    with contextlib.closing(reader):
        reader.assign([TopicPartition(topics.listings, 0, OFFSET_BEGINNING)])
        producer.list_topics(topics.ticks, timeout=60)
        gc.collect()  # now, and not while the clock runs
        began, sent = time.perf_counter(), 0
        while len(arrivals) < listings:
            elapsed = time.perf_counter() - began
            expect(elapsed < len(messages) / RATE + 60, "some listings never came")
            for message in messages[sent : (due := int(elapsed * RATE))]:
                producer.produce(topics.ticks, message, partition=0)
            sent = due
            producer.poll(0)
            records = [it for it in reader.consume(1000, 0.002) if not it.error()]
            arrivals += [time.perf_counter() - began] * len(records)
    return arrivals
