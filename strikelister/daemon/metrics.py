"""Every Prometheus metric. The names are a contract: alerts and dashboards are written on them.

Counters exist from the start, at 0, on every replica. Gauges with a `product` or `partition`
label exist only on the replica that owns it, and describe what is committed.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time
from importlib.metadata import version
from typing import NamedTuple, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from strikelister.engine.book import Book
from strikelister.errors import Reason
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board
from strikelister.wire.messages import Message
from strikelister.wire.verdict import Present, State, verdict

TICK_TYPES = [
    kind for model in get_args(Message) for kind in get_args(model.model_fields["type"].annotation)
]

PARTITION_GAUGES = {
    "lag_records": "Input records not yet read.",
    "partition_parked": "1 while a refusal keeps the partition from being worked on.",
    "boards_kept": "1 while each of its products has its board written with its listings.",
    "clock_error_seconds": "This host's lead on the broker's clock, or 0 while the two agree.",
    "foreign_state_keys": "Keys in the state topic that are not strikelister's.",
}
PRODUCT_GAUGES = {
    "listings_lost": "1 while a new reader of the listings could not follow it.",
    "product_without_rules": "1 for a book with no rule file, unless it is in retired_products.",
    "day_complete": "1 once today, or on a closed day the last business day, has closed.",
    "day_overdue": "1 while the verdict is late.",
    "completed_trade_date_timestamp_seconds": "The last closed date, as its noon at the exchange.",
    "stale_settlements": "Underlyings that had no settlement on the last closed date.",
    "prices_to_review": "Prices of that date or the open one that a person should look at.",
    "waiting_series": "Series that the last close left without strikes, for want of a settlement.",
    "series_listed": "Series listed.",
    "strikes_listed": "Strikes listed, over all series.",
    "ladder_edge_strikes": "The fewest strikes between a price and an end of its series' ladder.",
    "in_session": "1 during the product's trading hours on a business day.",
    "last_tick_timestamp_seconds": "When the last event was accepted, or else the takeover.",
}
_VERDICT = "1 for each reason why tomorrow's list is not sound, and for `ready` if there is none."

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)


class Reading(NamedTuple):
    """One value of a gauge that is worked out at each scrape."""

    name: str  # after "strikelister_"
    labels: list[str]
    value: float


class Metrics(Collector):
    """The registry behind /metrics. `readings` and `ready` are called at each scrape."""

    def __init__(
        self,
        rules: RuleSet,
        readings: Callable[[], Iterable[Reading]],
        ready: Callable[[], bool],
    ) -> None:
        self.registry = CollectorRegistry()
        self._readings = readings
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

        self.ticks = self._counter("ticks", "Events accepted.", "product", "type")
        self.skipped = self._counter("skipped_ticks", "Records that are no price of ours.")
        self.refusals = self._counter("refusals", "Records sent to dead letters.", "reason")
        self.refused_orders = self._counter(
            "refused_orders", "Dead letters whose sender was waiting for the answer."
        )
        self.added = self._counter("strikes_added", "Strikes added.", "product")
        self.delisted = self._counter("strikes_delisted", "Strikes delisted.", "product")
        self.withdrawn = self._counter(
            "strikes_withdrawn", "Strikes taken back from the next open.", "product"
        )
        self.withdrawn_late = self._counter(
            "strikes_withdrawn_after_open", "Strikes removed for an open that had come.", "product"
        )
        self.alarms = self._counter(
            "unlisted_open_interest", "Strikes found to have open interest but unlisted.", "product"
        )
        self.deleted_unread = self._counter(
            "ticks_deleted_unread", "Records that Kafka deleted before a partition's first read."
        )
        self.state_rewrites = self._counter(
            "state_rewrites", "Partitions written again from memory, to a new state topic."
        )
        self.commits = self._counter("commits", "Transactions committed.")
        self.restores = self._counter("restores", "Partitions restored from the state topic.")
        self.failures = self._counter("kafka_failures", "Times that Kafka failed or timed out.")

        self.tick_to_publish = self._histogram(
            "tick_to_publish", "From an input record's timestamp to the commit of its changes."
        )
        self.commit_time = self._histogram("commit_duration", "Time that a transaction took.")
        self.restore_time = self._histogram("restore_duration", "Time to take a partition over.")

        self.partitions = self._gauge("partitions_owned", "Partitions assigned: 0 on a standby.")
        self.superseded = self._gauge("superseded", "1 while it stands aside for newer rules.")
        self._gauge("ready", "1 while /readyz answers 200.").set_function(ready)
        self.topic_risks = self._gauge(
            "topic_risk", "1 for each way in which a topic could lose records.", "topic", "risk"
        )
        digests = self._gauge("rules_info", "Always 1, for the rules in use.", "name", "digest")
        build = self._gauge("build_info", "Always 1.", "version")
        build.labels(version("strikelister")).set(1)

        for reason in Reason:
            self.refusals.labels(reason.value)
        for name, product in rules.products.items():
            digests.labels(product.rules_name, product.rules_digest).set(1)
            for each in self.added, self.delisted, self.withdrawn, self.withdrawn_late, self.alarms:
                each.labels(name)
            for kind in TICK_TYPES:
                self.ticks.labels(name, kind)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        gauges = [(name, text, ["partition"]) for name, text in PARTITION_GAUGES.items()]
        gauges += [(name, text, ["product"]) for name, text in PRODUCT_GAUGES.items()]
        gauges += [("verdict", _VERDICT, ["product", "reason"])]
        families = {
            name: GaugeMetricFamily(f"strikelister_{name}", text, labels=labels)
            for name, text, labels in gauges
        }
        for name, labels, value in self._readings():
            families[name].add_metric(labels, value)
        yield from families.values()

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"strikelister_{name}_total", text, labels, registry=self.registry)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"strikelister_{name}", text, labels, registry=self.registry)

    def _histogram(self, name: str, text: str) -> Histogram:
        name = f"strikelister_{name}_seconds"
        return Histogram(name, text, buckets=_SECONDS, registry=self.registry)


def product_readings(
    board: Board, book: Book | None, rules: RuleSet, present: Present
) -> Iterator[Reading]:
    """How one product stands. With no listings yet, it has an empty board and no book."""
    name, calendar, close = board.product, rules.calendar, board.summary
    reasons = verdict(board, rules, present).reasons.keys() or {State.READY}
    for reason in State:
        yield Reading("verdict", [name, reason], reason in reasons)

    today = calendar.on_or_before(present.now.astimezone(calendar.zone).date())
    values: dict[str, float] = {
        "day_complete": close is not None and close.trade_date >= today,
        "day_overdue": State.LATE in reasons,
        "in_session": _in_session(rules.products[name], present.now),
    }
    if board.seq:
        listed = [one for one in board.live.values() if not (one.flexible or one.expired)]
        values["series_listed"] = len(listed)
        values["strikes_listed"] = sum(len(series.strikes) for series in listed)
        values["stale_settlements"] = len(close.stale) if close else 0
        values["waiting_series"] = len(close.waiting) if close else 0
        values["prices_to_review"] = len(board.review + board.doubts)
    if close:
        noon = calendar.at(close.trade_date, time(12))
        values["completed_trade_date_timestamp_seconds"] = noon.timestamp()
    if book and (margins := book.margins()):
        values["ladder_edge_strikes"] = min(margins.values())
    yield from (Reading(gauge, [name], value) for gauge, value in values.items())


def _in_session(product: Product, now: datetime) -> bool:
    calendar = product.calendar
    day = calendar.trade_date(now)
    hours, clock = product.on(day).hours, now.astimezone(calendar.zone).time()
    opens, closes = hours.session(calendar, day)
    return opens <= now < closes and not any(pause.covers(clock) for pause in hours.pauses)
