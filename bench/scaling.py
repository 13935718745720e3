"""The daemon's time and memory at ten times the ticks, days and products, and its restore."""

import time
from collections.abc import Iterable
from itertools import islice
from statistics import mean

from bench import feeds
from bench.feeds import Feed
from bench.report import Report
from bench.rig import (
    Rig,
    Run,
    await_committed,
    check_counted,
    check_output,
    peak_megabytes,
    send,
    timed,
    typical,
)
from strikelister.rules.files import DEFAULT
from strikelister.service.state import PROGRESS
from tests.support.daemon import Daemon
from tests.support.kafka import Topics

YEAR = 252  # trade dates
COPIES = 20  # of each of the five products, in the smaller rule set


def ticks(rig: Rig, report: Report) -> None:
    def feed(times: int) -> Feed:
        if feeds.CORN_DAY.exists():
            return rig.feed("ticks", feeds.corn(times))
        return rig.feed("ticks", feeds.simulated(1, 60_000 * times))

    small = _baseline(rig, report, "ticks", feed(1), rounds=3)
    large = _baseline(rig, report, "ten times the ticks", feed(10), rounds=3)
    report.at_most("time at ten times the ticks", large.seconds / small.seconds, 11, "×")
    report.at_most("memory", max(small.megabytes, large.megabytes), 150, " MB")
    growth = 100 * (large.megabytes / small.megabytes - 1)
    report.at_most("memory's change at ten times the ticks", abs(growth), 10, "%")


def days(rig: Rig, report: Report) -> None:
    short = rig.feed("days", feeds.simulated(15 * YEAR // 10, ticks=4))
    small = _baseline(rig, report, "18 months", short, rounds=3)
    large, restart = _with_restart(rig, report, "15 years", feeds.simulated(15 * YEAR, ticks=4))
    report.at_most("time at ten times the days", large.seconds / small.seconds, 11, "×")
    report.at_most("start to ready after 15 years", restart, 5, " s")


def products(rig: Rig, report: Report) -> None:
    messages, few, many = list(feeds.simulated(days=2, ticks=100)), 5 * COPIES, 50 * COPIES
    rules = feeds.copied_rules(rig.home / "few", COPIES)
    feed = rig.feed("products", feeds.copied(messages, COPIES), rules)
    small = _baseline(rig, report, f"{few:,} products", feed, rounds=3)
    rules = feeds.copied_rules(rig.home / "many", 10 * COPIES)
    copied = feeds.copied(messages, 10 * COPIES)
    large, _ = _with_restart(rig, report, f"{many:,} products", copied, rules)
    each = (large.megabytes - small.megabytes) / (many - few)
    report.figure("each further product", f"{each:.2f} MB")
    report.at_most("time at ten times the products", large.seconds / small.seconds, 11, "×")


def _baseline(rig: Rig, report: Report, name: str, feed: Feed, rounds: int) -> Run:
    backlog = rig.backlog(feed)
    run = typical([rig.clear(backlog, feed) for _ in range(rounds)])
    _describe(report, name, feed, run)
    return run


def _with_restart(
    rig: Rig, report: Report, name: str, messages: Iterable[bytes], rules: str = DEFAULT
) -> tuple[Run, float]:
    """A second daemon takes over for the feed's last record, which closes a day from the state."""
    feed, topics = rig.feed("long", messages, rules), rig.topics()
    rest = iter(feed)
    send(topics, islice(rest, feed.count - 1), rules)
    with Daemon(topics, rules=rules) as daemon:
        run = timed(topics, daemon, feed.count - 1)
        check_counted([daemon], feed.count - 1)
        daemon.stop()
    _describe(report, name, feed, run)

    began = time.monotonic()
    with Daemon(topics, rules=rules) as daemon:
        daemon.ready()
        restart, restore = time.monotonic() - began, daemon.events("restored")[0]["seconds"]
        report.figure("  start to ready, and the restore in it", f"{restart:.1f}, {restore:.1f} s")
        _describe_scrape(report, daemon)
        report.figure("  memory after the restore and a scrape", f"{peak_megabytes(daemon):.0f} MB")
        send(topics, rest, rules)
        await_committed(topics, [daemon], feed.count)
    check_output(topics, feed.expected)
    _describe_state(report, topics)
    return run, restart


def _describe(report: Report, name: str, feed: Feed, run: Run) -> None:
    sizes = f"{feed.count:,} records in, {len(feed.expected):,} out"
    report.figure(name, f"{run.seconds:.2f} s, {run.megabytes:.0f} MB ({sizes})")


def _describe_scrape(report: Report, daemon: Daemon) -> None:
    began = time.monotonic()
    _, text = daemon.get("/metrics")
    seconds = time.monotonic() - began
    samples = sum(not line.startswith("#") for line in text.splitlines())
    report.figure("  a scrape", f"{samples:,} series in {1000 * seconds:.0f} ms")


def _describe_state(report: Report, topics: Topics) -> None:
    latest = {it.key(): len(it.value() or b"") for it in topics.broker.read(topics.state)}
    sizes = [size for key, size in latest.items() if key != PROGRESS.encode()]
    report.figure("  a stored book, mean and largest", f"{mean(sizes):,.0f}, {max(sizes):,} bytes")
