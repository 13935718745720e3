"""A broker, feeds on its topics, and the daemon timed and checked as it clears them."""

import asyncio
import contextlib
import dataclasses
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from statistics import median

import psutil
from confluent_kafka import Consumer, TopicPartition

from bench import feeds
from bench.feeds import Feed
from bench.report import expect
from strikelister.rules.files import DEFAULT
from strikelister.rules.ruleset import load_rules
from strikelister.service.clients.publishing import publish
from strikelister.service.kafka.connection import KafkaSettings
from strikelister.service.topics import create_topics
from tests.support.daemon import Daemon
from tests.support.kafka import Broker, Topics, wait_until

PATIENCE_SECONDS = 900


@dataclass(frozen=True)
class Run:
    seconds: float  # from the end of the restore to the last commit
    start_up: float  # before that
    megabytes: float  # resident, at the peak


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
        asyncio.run(create_topics(KafkaSettings(**topics.settings()), partitions, None))
        return topics

    def backlog(self, feed: Feed) -> Topics:
        topics = self.topics()
        send(topics, feed, feed.rules)
        return topics

    def clear(self, backlog: Topics, feed: Feed) -> Run:
        """A new daemon, with no state, works through a backlog."""
        topics = self.topics(ticks_of=backlog)
        with Daemon(topics, rules=feed.rules) as daemon:
            run = timed(topics, daemon, feed.count)
            check_counted([daemon], feed.count)
        check_output(topics, feed.expected)
        return run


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
            return bool(sum(max(0, it.offset) for it in asker.committed(partitions, 60)) >= count)

        wait_until(done, "the daemon to commit its input", PATIENCE_SECONDS)


def timed(topics: Topics, daemon: Daemon, count: int) -> Run:
    """By the daemon's log. Every feed ends with a close, which is logged once it is committed."""
    await_committed(topics, [daemon], count)
    megabytes = peak_megabytes(daemon)
    daemon.ready()  # it has logged by the time that it answers
    first, last = daemon.events("restored")[0], daemon.events("day complete")[-1]
    began, ended = (datetime.fromisoformat(it["timestamp"]).timestamp() for it in (first, last))
    return Run(ended - began, began - psutil.Process(daemon.process.pid).create_time(), megabytes)


def typical(runs: list[Run]) -> Run:
    """The median times, and the highest memory."""
    return Run(
        median(run.seconds for run in runs),
        median(run.start_up for run in runs),
        max(run.megabytes for run in runs),
    )


def peak_megabytes(daemon: Daemon) -> float:
    """Linux keeps the peak. Elsewhere this is what is resident now."""
    status = Path(f"/proc/{daemon.process.pid}/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return int(peak[1]) * 1024 / 1e6
    return psutil.Process(daemon.process.pid).memory_info().rss / 1e6


def cpu_seconds(daemon: Daemon) -> float:
    times = psutil.Process(daemon.process.pid).cpu_times()
    return times.user + times.system


def check_counted(daemons: list[Daemon], count: int) -> None:
    def counted() -> bool:
        return bool(sum(daemon.metric("ticks_total") for daemon in daemons) == count)

    wait_until(counted, f"ticks_total to be {count}")


def check_output(topics: Topics, expected: list[bytes]) -> None:
    expect(not topics.broker.values(topics.dead_letters), "the daemon refused some input")
    listings = topics.broker.values(topics.listings, timeout=PATIENCE_SECONDS)
    expect(
        bool(expected) and sorted(listings) == sorted(expected),  # each record holds its `seq`
        f"the daemon's {len(listings)} listings are not the {len(expected)} that `replay` prints",
    )
