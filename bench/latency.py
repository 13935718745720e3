"""From when a tick is due to be sent until a reader of committed records has its listing."""

import contextlib
import gc
import time
from collections.abc import Iterable
from statistics import median, quantiles

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from bench import feeds
from bench.report import Report, expect, spread
from bench.rig import Rig, check_counted, check_output, cpu_seconds
from strikelister.rules.ruleset import load_rules
from strikelister.wire.intake import Intake
from tests.support.daemon import Daemon
from tests.support.kafka import Topics

ROUNDS = 5  # a p99 hangs on the worst moment of its round, so rounds differ widely
RATE = 20_000
SECONDS = 25
WARM_UP = 5  # seconds not counted: the first lists every series, and the broker's JVM is cold


def measure(rig: Rig, report: Report) -> None:
    ticks = SECONDS * RATE
    _time(rig, report, "in a session", feeds.rally(ticks, every=RATE // 20), ticks)
    _time(rig, report, "with a day's end each second", feeds.simulated(SECONDS, RATE // 5), ticks)


def _time(rig: Rig, report: Report, name: str, lines: Iterable[bytes], ticks: int) -> None:
    feed = rig.feed("paced", lines)
    messages, intake = list(feed), Intake(load_rules())
    causes = [n for n, message in enumerate(messages) for _ in intake.feed(message)]
    counted = range(WARM_UP * RATE, ticks)

    rounds, cores = [], []
    for _ in range(ROUNDS):
        topics = rig.topics()
        with Daemon(topics) as daemon:
            idle = cpu_seconds(daemon.ready())
            arrivals = _exchange(topics, messages, len(causes))
            cores.append((cpu_seconds(daemon) - idle) / arrivals[-1])
            check_counted([daemon], feed.count)
        check_output(topics, feed.expected)
        pairs = zip(causes, arrivals, strict=True)
        rounds.append([1000 * (arrival - n / RATE) for n, arrival in pairs if n in counted])

    report.figure(name, f"{feed.count:,} records at {RATE:,} a second")
    report.figure("  listings timed in each round", f"{len(rounds[0]):,}")
    report.figure("  median", spread([median(waits) for waits in rounds], ".0f", " ms"))
    report.figure("  worst", spread([max(waits) for waits in rounds], ".0f", " ms"))
    report.figure("  daemon's CPU", spread(cores, ".2f", " cores"))
    p99 = [quantiles(waits, n=100)[98] for waits in rounds]
    report.at_most(f"sent to committed {name}, p99", p99, 50, " ms")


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
