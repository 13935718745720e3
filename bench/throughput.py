"""How fast a backlog clears: the daemon, a bare read and Quix Streams, on the same topic."""

import subprocess
import sys
from statistics import median

from bench import feeds
from bench.feeds import Feed
from bench.report import Report
from bench.rig import PATIENCE_SECONDS, Rig, typical
from tests.support.kafka import Topics

ROUNDS = 3


def measure(rig: Rig, report: Report) -> None:
    if feeds.CORN_DAY.exists():
        _compare(rig, report, "corn", rig.feed("corn", feeds.corn(days=3)))
    _compare(rig, report, "simulated", rig.feed("five", feeds.simulated(days=2, ticks=100_000)))


def _compare(rig: Rig, report: Report, name: str, feed: Feed) -> None:
    backlog = rig.backlog(feed)
    runs, stock, tuned = [], [], []
    for _ in range(ROUNDS):  # in turn, so that a slow spell of the machine falls on all
        stock.append(_rival("stock", backlog, feed))
        tuned.append(_rival("tuned", backlog, feed))
        runs.append(rig.clear(backlog, feed))
    quix, run = _rival("quix", backlog, feed), typical(runs)

    report.figure(name, f"{feed.count:,} records")
    for what, times in {
        "daemon": [each.seconds for each in runs],
        "bare read, aiokafka as it comes": stock,
        "bare read, tuned as the daemon's": tuned,
        "Quix Streams": [quix],
    }.items():
        spread = ", ".join(f"{it:.2f}" for it in times)
        report.figure(f"  {what}", f"{feed.count / median(times):>9,.0f} a second ({spread} s)")
    report.figure("  daemon's start-up, not counted", f"{run.start_up:.1f} s")
    report.at_least(f"{name}, against the stock read", median(stock) / run.seconds, 0.7, "×")
    report.at_least(f"{name}, against the tuned read", median(tuned) / run.seconds, 0.7, "×")
    report.at_least(f"{name}, against Quix Streams", quix / run.seconds, 3, "×")


def _rival(name: str, topics: Topics, feed: Feed) -> float:
    arguments = [name, topics.broker.bootstrap, topics.ticks, str(feed.count)]
    command = [sys.executable, "-m", "bench.rivals", *arguments]
    return float(subprocess.check_output(command, env=topics.env(), timeout=PATIENCE_SECONDS))
