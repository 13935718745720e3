"""The daemon's time and memory at ten times the ticks, days and products, and its restore."""

import time
from itertools import islice
from statistics import mean

import orjson

from bench import feeds
from bench.report import ROUNDS, Report, expect, ratios, spread
from bench.rig import Backlog, Rig, Run, check_output
from strikelister.kafka.state import PROGRESS
from tests.support.daemon import Daemon

YEAR = 252  # trade dates
COPIES = 4  # of each of the five products, in the smaller rule set


def ticks(rig: Rig, report: Report) -> None:
    week = rig.week.feed
    close = next(line for line in week if b'"close"' in line)
    tenth = rig.backlog("tenth", [*islice(week, week.count // 10), close])
    small, large = _grow(rig, report, "ticks", {"half a day": tenth, "five days": rig.week})
    report.at_most("memory", _megabytes(large), 150, " MB")
    growth = [100 * (it - 1) for it in ratios(_megabytes(large), _megabytes(small))]
    report.at_most("memory's growth at ten times the ticks", growth, 10, "%")


def days(rig: Rig, report: Report) -> None:
    short = rig.backlog("short", feeds.simulated(YEAR // 2, ticks=4))
    long = rig.backlog("long", feeds.simulated(5 * YEAR, ticks=4))
    _, large = _grow(rig, report, "days", {"six months": short, "five years": long})
    report.at_most("start to ready after five years", _restart(report, long, large), 5, " s")

    topics, empty = large[0].topics, f"{large[0].topics.group}.new-boards"
    rig.broker.create_topic(empty, 1, {"cleanup.policy": "compact"})
    with Daemon(topics, boards_topic=empty) as daemon:
        [restored] = daemon.ready().events("restored")
        expect(daemon.metric("boards_kept") == 1, "the boards were not folded again")
    report.figure("restore, with every board to fold again", f"{restored['seconds']:.2f} s")


def products(rig: Rig, report: Report) -> None:
    messages = list(feeds.simulated(days=2, ticks=100))

    def backlog(copies: int) -> Backlog:
        rules = feeds.copied_rules(rig.home / f"rules-{copies}", copies)
        return rig.backlog(f"copies-{copies}", feeds.copied(messages, copies), rules)

    few, many, most = 5 * COPIES, 50 * COPIES, backlog(10 * COPIES)
    sizes = {f"{few:,} products": backlog(COPIES), f"{many:,} products": most}
    small, large = _grow(rig, report, "products", sizes)
    pairs = zip(_megabytes(small), _megabytes(large), strict=True)
    each = [(more - less) / (many - few) for less, more in pairs]
    report.figure("each further product", spread(each, ".2f", " MB"))
    report.figure("start to ready", spread(_restart(report, most, large), ".1f", " s"))


def _grow(rig: Rig, report: Report, what: str, sizes: dict[str, Backlog]) -> list[list[Run]]:
    """Clear a small backlog and a large one in turn, and return the runs of each."""
    rounds = [[rig.clear(backlog) for backlog in sizes.values()] for _ in range(ROUNDS)]
    both = [list(runs) for runs in zip(*rounds, strict=True)]
    for (name, backlog), runs in zip(sizes.items(), both, strict=True):
        feed = backlog.feed
        report.figure(name, f"{feed.count:,} records in, {len(feed.expected):,} out")
        report.figure("  time", spread([run.seconds for run in runs], ".2f", " s"))
        report.figure("  memory", spread(_megabytes(runs), ".0f", " MB"))
    slower = [large.seconds / small.seconds for small, large in rounds]
    report.at_most(f"time at ten times the {what}", slower, 11, "×")
    return both


def _megabytes(runs: list[Run]) -> list[float]:
    return [run.megabytes for run in runs]


def _restart(report: Report, backlog: Backlog, runs: list[Run]) -> list[float]:
    """Start a daemon on the state that each run left, and return the seconds until it is ready."""
    feed, starts, restores, scrapes = backlog.feed, [], [], []
    for run in runs:
        began = time.monotonic()
        with Daemon(run.topics, rules=feed.rules) as daemon:
            daemon.ready()
            starts.append((ready := time.monotonic()) - began)
            _, metrics = daemon.get("/metrics")
            scrapes.append(1000 * (time.monotonic() - ready))
            restored = daemon.events("restored")[0]
        products = {orjson.loads(listing)["product"] for listing in feed.expected}
        whole = restored["offset"] == feed.count and restored["books"] == len(products)
        expect(whole, "the daemon did not restore all that it had done")
        restores.append(restored["seconds"])
        check_output(run.topics, feed.expected)

    state = run.topics.broker.read(run.topics.state)
    books = {it.key(): len(it.value() or b"") for it in state if it.key() != PROGRESS.encode()}
    series = sum(not line.startswith("#") for line in metrics.splitlines())
    report.figure("restore", spread(restores, ".2f", " s"))
    report.figure(f"a scrape of {series:,} series", spread(scrapes, ".0f", " ms"))
    report.figure("a stored book, on average", f"{mean(books.values()):,.0f} bytes")
    return starts
