"""From when a tick is due to be sent until a reader of committed records has its listing."""

from collections.abc import Iterable
from statistics import median, quantiles

from bench import feeds
from bench.report import ROUNDS, Report, ratios, spread
from bench.rig import Rig, check_counted, check_output, cpu_seconds, exchange
from strikelister.rules.ruleset import load_rules
from strikelister.wire.intake import Intake
from tests.support.daemon import Daemon

RATE = 20_000
SECONDS = 16
WARM_UP = 4  # seconds not counted: the first lists every series, and the broker's JVM is cold


def measure(rig: Rig, report: Report) -> None:
    """The two feeds take turns, since a p99 hangs on the worst moment of its round."""
    session = _Paced(rig, "in a session", feeds.rally(SECONDS * RATE, every=RATE // 20))
    ends = _Paced(rig, "with a day's end each second", feeds.simulated(SECONDS, RATE // 5))
    for _ in range(ROUNDS):
        session.time_a_round()
        ends.time_a_round()
    session.describe(report)
    ends.describe(report)
    report.at_most("sent to committed in a session, p99", session.p99(), 50, " ms")
    slower = ratios(ends.p99(), session.p99())
    report.at_most("p99 with a day's end, against in a session", slower, 1.5, "×")


class _Paced:
    def __init__(self, rig: Rig, name: str, lines: Iterable[bytes]) -> None:
        self._rig = rig
        self._name = name
        self._feed = rig.feed(name.replace(" ", "-"), lines)
        self._messages, intake = list(self._feed), Intake(load_rules())
        self._causes = [n for n, one in enumerate(self._messages) for _ in intake.feed(one)]
        self._rounds: list[list[float]] = []  # each listing's wait, in milliseconds
        self._cores: list[float] = []

    def time_a_round(self) -> None:
        topics = self._rig.topics()
        records = [(topics.ticks, 0, message) for message in self._messages]
        with Daemon(topics) as daemon:
            idle = cpu_seconds(daemon.ready())
            arrivals = exchange(topics, records, len(self._causes), RATE)
            self._cores.append((cpu_seconds(daemon) - idle) / arrivals[-1])
            check_counted([daemon], self._feed.count)
        check_output(topics, self._feed.expected)
        counted = range(WARM_UP * RATE, SECONDS * RATE)
        pairs = zip(self._causes, arrivals, strict=True)
        self._rounds.append([1000 * (arrival - n / RATE) for n, arrival in pairs if n in counted])

    def p99(self) -> list[float]:
        return [quantiles(waits, n=100, method="inclusive")[98] for waits in self._rounds]

    def describe(self, report: Report) -> None:
        report.figure(self._name, f"{self._feed.count:,} records at {RATE:,} a second")
        report.figure("  listings timed in each round", f"{len(self._rounds[0]):,}")
        report.figure("  median", spread([median(waits) for waits in self._rounds], ".0f", " ms"))
        report.figure("  p99", spread(self.p99(), ".0f", " ms"))
        report.figure("  daemon's CPU", spread(self._cores, ".2f", " cores"))
