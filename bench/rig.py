"""A broker, feeds on its topics, and the daemon timed and checked as it clears them."""

import contextlib
import dataclasses
import gc
import re
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

import psutil
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Producer, TopicPartition

from bench import feeds
from bench.feeds import Feed
from bench.report import expect
from strikelister.admin.publishing import publish
from strikelister.kafka.connection import KafkaSettings
from strikelister.rules.files import DEFAULT
from strikelister.rules.ruleset import load_rules
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.kafka import Broker, Topics, wait_until

PATIENCE_SECONDS = 900


@dataclass(frozen=True)
class Backlog:
    """A feed that waits on a ticks topic."""

    feed: Feed
    topics: Topics


@dataclass(frozen=True)
class Run:
    seconds: float  # from the end of the restore to the last commit
    megabytes: float  # resident, at the peak
    topics: Topics  # with the listings and the state that it left


class Rig:
    def __init__(self, home: Path, stack: contextlib.ExitStack) -> None:
        self.home = home
        self._stack = stack

    @cached_property
    def broker(self) -> Broker:
        return self._stack.enter_context(Broker())

    def feed(self, name: str, messages: Iterable[bytes], rules: str = DEFAULT) -> Feed:
        return feeds.record(self.home / f"{name}.jsonl", messages, rules)

    def topics(self, partitions: int = 1, ticks_of: Topics | None = None) -> Topics:
        """New topics, as `topics create` makes them. The input may be that of others."""
        topics = Topics.unique(self.broker)
        if ticks_of is not None:
            topics = dataclasses.replace(topics, ticks=ticks_of.ticks)
        made = cli("topics", "create", "--partitions", partitions, env=topics.env())
        expect(made.returncode == 0, made.stderr)
        return topics

    def backlog(self, name: str, messages: Iterable[bytes], rules: str = DEFAULT) -> Backlog:
        feed, topics = self.feed(name, messages, rules), self.topics()
        send(topics, feed, rules)
        return Backlog(feed, topics)

    @cached_property
    def week(self) -> Backlog:
        return self.backlog("week", feeds.corn(5))

    def clear(self, backlog: Backlog, **settings: str) -> Run:
        """A new daemon, with no state, works through a backlog."""
        feed, topics = backlog.feed, self.topics(ticks_of=backlog.topics)
        with Daemon(topics, rules=feed.rules, **settings) as daemon:
            await_committed(topics, [daemon], feed.count)
            megabytes = peak_megabytes(daemon.process.pid)
            check_counted([daemon], feed.count)
            # Every feed ends with a close, which is logged once it is committed.
            ends = daemon.events("restored")[0], daemon.events("day complete")[-1]
            daemon.stop()
        check_output(topics, feed.expected)
        began, ended = (datetime.fromisoformat(it["timestamp"]) for it in ends)
        return Run((ended - began).total_seconds(), megabytes, topics)


def send(topics: Topics, messages: Iterable[bytes], rules: str = DEFAULT) -> None:
    publish(KafkaSettings(**topics.settings()), load_rules(rules), messages)


def await_committed(topics: Topics, daemons: list[Daemon], count: int) -> None:
    """Asks the broker, since a scrape of /metrics would slow what is being timed."""
    with contextlib.closing(Consumer(topics.broker.config(group_id=topics.group))) as asker:
        numbers = asker.list_topics(timeout=60).topics[topics.ticks].partitions
        partitions = [TopicPartition(topics.ticks, number) for number in numbers]

        def done() -> bool:
            for daemon in daemons:
                expect(daemon.process.poll() is None, "the daemon ended")
            try:
                committed = asker.committed(partitions, 60)
            except KafkaException:  # A new broker has yet to choose the group's coordinator.
                return False
            return bool(sum(max(0, partition.offset) for partition in committed) >= count)

        wait_until(done, "the daemon to commit its input", PATIENCE_SECONDS)


def exchange(
    topics: Topics, records: Sequence[tuple[str, int, bytes]], listings: int, rate: int
) -> list[float]:
    """Send records, each to its topic and partition, at `rate` a second.

    Return when each listing came, in seconds from the start.
    """
    config = topics.broker.config
    producer = Producer(config(enable_idempotence=True, linger_ms=5))
    reader = Consumer(
        config(group_id="bench", enable_auto_commit=False, isolation_level="read_committed")
    )
    arrivals: list[float] = []
    with contextlib.closing(reader):
        reader.assign([TopicPartition(topics.listings, 0, OFFSET_BEGINNING)])
        for topic in {topic for topic, _, _ in records}:
            producer.list_topics(topic, timeout=60)
        gc.collect()  # now, and not while the clock runs
        began, sent = time.perf_counter(), 0
        while len(arrivals) < listings:
            elapsed = time.perf_counter() - began
            expect(elapsed < len(records) / rate + 60, "some listings never came")
            for topic, partition, value in records[sent : (due := int(elapsed * rate))]:
                producer.produce(topic, value, partition=partition)
            sent = due
            producer.poll(0)
            come = [it for it in reader.consume(1000, 0.002) if not it.error()]
            arrivals += [time.perf_counter() - began] * len(come)
    return arrivals


def peak_megabytes(pid: int) -> float:
    """Linux keeps the peak. Elsewhere this is what is resident now."""
    status = Path(f"/proc/{pid}/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return int(peak[1]) * 1024 / 1e6
    return psutil.Process(pid).memory_info().rss / 1e6


def cpu_seconds(daemon: Daemon) -> float:
    times = psutil.Process(daemon.process.pid).cpu_times()
    return times.user + times.system


def check_counted(daemons: list[Daemon], count: int) -> None:
    def counted() -> bool:
        names = "ticks_total", "skipped_ticks_total"
        return bool(sum(daemon.metric(name) for daemon in daemons for name in names) == count)

    wait_until(counted, f"{count} ticks to be counted")


def check_output(topics: Topics, expected: list[bytes]) -> None:
    expect(not topics.broker.values(topics.dead_letters), "the daemon refused some input")
    listings = topics.broker.values(topics.listings, timeout=PATIENCE_SECONDS)
    expect(
        bool(expected) and sorted(listings) == sorted(expected),  # each record holds its `seq`
        f"the daemon's {len(listings)} listings are not the {len(expected)} that `replay` prints",
    )
