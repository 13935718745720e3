"""Two replicas on two partitions: each does its partition's share, and the output is the same."""

from bench import feeds
from bench.feeds import Feed
from bench.report import ROUNDS, Report
from bench.rig import Rig, await_committed, check_counted, check_output, cpu_seconds, send
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until

COPIES = 4  # twenty products, spread by Kafka's partitioner


def measure(rig: Rig, report: Report) -> None:
    rules = feeds.copied_rules(rig.home / "twenty", COPIES)
    feed = rig.feed("twenty", feeds.copied(feeds.simulated(2, 25_000), COPIES), rules)
    shares = [_busier_share(rig, feed) for _ in range(ROUNDS)]
    report.figure("the busier replica's share of the records", f"{shares[0][0]:.0f}%")
    report.at_most("the busier replica's share of the CPU", [it[1] for it in shares], 67, "%")


def _busier_share(rig: Rig, feed: Feed) -> tuple[float, float]:
    """In percent, of the records and of the CPU time."""
    topics, rules = rig.topics(partitions=2), feed.rules
    with Daemon(topics, rules=rules) as first, Daemon(topics, rules=rules) as second:
        both = [first.ready(), second.ready()]
        wait_until(lambda: all(it.metric("partitions_owned") == 1 for it in both), "a rebalance")
        idle = [cpu_seconds(daemon.ready()) for daemon in both]
        send(topics, feed, rules)
        await_committed(topics, both, feed.count)
        busy = [cpu_seconds(daemon) - before for daemon, before in zip(both, idle, strict=True)]
        check_counted(both, feed.count)
        most = max(daemon.metric("ticks_total") for daemon in both)
    check_output(topics, feed.expected)
    return 100 * most / feed.count, 100 * max(busy) / sum(busy)
