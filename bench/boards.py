"""What keeping the boards costs the daemon, and how long an upgraded one takes to fill them."""

import time

import orjson

from bench import feeds, history
from bench.report import ROUNDS, Report, expect, ratios, spread
from bench.rig import PATIENCE_SECONDS, Backlog, Rig, peak_megabytes
from tests.support.daemon import Daemon
from tests.support.kafka import Broker, wait_until

DAYS = 126


def measure(rig: Rig, report: Report) -> None:
    """Ticks seldom change a board. Days with next to none are the worst case."""
    _cost(rig, report, "five days of ticks", rig.week)
    _cost(rig, report, "half a year of closes", rig.backlog("closes", feeds.simulated(DAYS, 4)))
    _fill(rig, report)


def _cost(rig: Rig, report: Report, name: str, backlog: Backlog) -> None:
    without, kept = [], []
    for _ in range(ROUNDS):
        without.append(rig.clear(backlog, boards_topic="absent"))
        kept.append(rig.clear(backlog))
    last_seqs = {
        record["product"]: record["seq"] for record in map(orjson.loads, backlog.feed.expected)
    }
    for run in kept:
        boards = _last_boards(rig.broker, run.topics.boards)
        seqs = {product: orjson.loads(board)["seq"] for product, board in boards.items()}
        expect(seqs == last_seqs, "the boards did not reach the end of the listings")
    slower = ratios([run.seconds for run in kept], [run.seconds for run in without])
    larger = [one.megabytes - other.megabytes for one, other in zip(kept, without, strict=True)]
    report.figure(name, f"{backlog.feed.count:,} records in")
    report.figure("  time with boards, against without", spread(slower, ".2f", "×"))
    report.figure("  memory that they add", spread(larger, ".0f", " MB"))
    report.figure("  the largest board", f"{max(map(len, boards.values())):,} bytes")


def _fill(rig: Rig, report: Report) -> None:
    """A daemon goes on from years of listings, with a boards topic that is new."""
    topics = history.published(rig)
    empty = f"{topics.group}.new-boards"
    rig.broker.create_topic(empty, 1, {"cleanup.policy": "compact"})
    began = time.monotonic()
    with Daemon(topics, boards_topic=empty) as daemon:
        daemon.ready()
        ready = time.monotonic() - began
        wait_until(lambda: daemon.metric("boards_kept"), "the boards", PATIENCE_SECONDS)
        filled, megabytes = time.monotonic() - began, peak_megabytes(daemon.process.pid)
        daemon.stop()
    same = _last_boards(rig.broker, empty) == _last_boards(rig.broker, topics.boards)
    expect(same, "the filled boards are not those that were kept all along")
    report.figure(f"an upgrade after {history.YEARS} years", f"ready in {ready:.1f} s")
    report.figure("  boards filled", f"in {filled:.1f} s, in {megabytes:.0f} MB")


def _last_boards(broker: Broker, topic: str) -> dict[str, bytes]:
    return {record.key().decode(): record.value() for record in broker.read(topic)}
