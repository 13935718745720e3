"""Two replicas on two partitions: each does its partition's share, and the output is the same."""

from bench import feeds
from bench.report import Report
from bench.rig import Rig, await_committed, check_counted, check_output, cpu_seconds, send
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until

COPIES = 4  # twenty products, spread by Kafka's partitioner


def measure(rig: Rig, report: Report) -> None:
    rules = feeds.copied_rules(rig.home / "twenty", COPIES)
    feed = rig.feed("twenty", feeds.copied(feeds.simulated(2, 25_000), COPIES), rules)
    topics = rig.topics(partitions=2)
    with Daemon(topics, rules=rules) as first, Daemon(topics, rules=rules) as second:
        both = [first.ready(), second.ready()]
        wait_until(lambda: all(it.metric("partitions_owned") == 1 for it in both), "a rebalance")
        idle = [cpu_seconds(daemon.ready()) for daemon in both]
        send(topics, feed, rules)
        await_committed(topics, both, feed.count)
        busy = [cpu_seconds(daemon) - before for daemon, before in zip(both, idle, strict=True)]
        check_counted(both, feed.count)
        counts = [daemon.metric("ticks_total") for daemon in both]
        for number, daemon in enumerate(both):
            share = (
                f"{len(daemon.samples('series_listed'))} products, {counts[number]:,.0f} records"
            )
            report.figure(f"replica {number + 1}", f"{share}, {busy[number]:.1f} s of CPU")
    check_output(topics, feed.expected)
    report.at_most("the busier replica's share of the CPU", 100 * max(busy) / sum(busy), 67, "%")
