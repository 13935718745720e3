"""How fast a backlog on the ticks topic clears: beside Kafka Streams, and by the ticks' shape."""

from bench import feeds
from bench.kafka_streams import WARM_UP_ROUNDS, kafka_streams, ranges_of
from bench.report import ROUNDS, Report, ratios, spread
from bench.rig import Rig

SHAPE_DAYS, SHAPE_TICKS = 2, 10**6


def against_streams(rig: Rig, report: Report) -> None:
    backlog, ours, theirs = rig.week, [], []
    work = [backlog.topics.ticks], backlog.feed.count, ranges_of(backlog.feed)
    with kafka_streams(rig) as streams:
        for _ in range(WARM_UP_ROUNDS):
            streams.clear(*work)
        for _ in range(ROUNDS):
            theirs.append(streams.clear(*work))
            ours.append(rig.clear(backlog).seconds)
    rates(report, backlog.feed.count, {"daemon": ours, "Kafka Streams": theirs})
    report.at_least("against Kafka Streams", ratios(theirs, ours), 1.25, "×")


def shapes(rig: Rig, report: Report) -> None:
    """Each is timed for a record, in turn with plain ticks."""
    shared = feeds.among_others(feeds.corn(SHAPE_DAYS, SHAPE_TICKS // 10))
    backlogs = [
        rig.backlog("plain", feeds.corn(SHAPE_DAYS, SHAPE_TICKS)),
        rig.backlog("shared", shared),
        rig.backlog("nested", feeds.nested(feeds.corn(SHAPE_DAYS, SHAPE_TICKS))),
    ]
    rounds = [
        [1e9 * rig.clear(backlog).seconds / backlog.feed.count for backlog in backlogs]
        for _ in range(ROUNDS)
    ]
    plain, others, nested = zip(*rounds, strict=True)
    report.figure("a plain tick", spread(plain, ".0f", " ns"))
    report.at_most("time when nine in ten are other products'", ratios(others, plain), 1.3, "×")
    report.at_most("time with a nested field", ratios(nested, plain), 1.5, "×")


def rates(report: Report, count: int, seconds: dict[str, list[float]]) -> None:
    report.figure("records", f"{count:,}")
    for who, rounds in seconds.items():
        report.figure(who, spread([count / it for it in rounds], ",.0f", " a second"))
