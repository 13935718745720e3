"""Every Prometheus metric. The names are a contract: alerts and dashboards are written on them.

Counters exist from the start, at 0, on every replica. Gauges with a `product` or `partition`
label exist only on the replica that owns it, and describe what is committed.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from strikelister.errors import Reason

TICK_TYPES = (
    "trade",
    "bid",
    "offer",
    "settlement",
    "open_interest",
    "strike_request",
    "flex_request",
    "listed",
    "close",
    "bust",
    "delist_request",
)

# name, after "strikelister_": (its one label, help)
GAUGES = {
    "lag_records": ("partition", "Input records not yet read."),
    "partition_parked": (
        "partition",
        "1 while a refusal keeps the partition from being worked on.",
    ),
    "boards_kept": (
        "partition",
        "1 while the partition's products have their boards written with their listings.",
    ),
    "clock_error_seconds": (
        "partition",
        "How far this host's clock is ahead of the broker's, or 0 while the two agree.",
    ),
    "foreign_state_keys": ("partition", "Keys in the state topic that are not strikelister's."),
    "listings_lost": ("product", "1 while a new reader of the listings could not follow it."),
    "product_without_rules": (
        "product",
        "1 for a product that has a book but no rule file, unless it is in retired_products.",
    ),
    "day_complete": (
        "product",
        "1 if today's trade date has closed, so that the next open's strikes are all published. "
        "On a closed day, 1 if the business day before has.",
    ),
    "day_overdue": (
        "product",
        "1 if a trade date is still open after its complete_by time. Always 0 on closed days.",
    ),
    "completed_trade_date_timestamp_seconds": (
        "product",
        "The last completed trade date, as noon of that day at the exchange.",
    ),
    "stale_settlements": (
        "product",
        "Underlyings that had no settlement on the last completed trade date.",
    ),
    "prices_to_review": (
        "product",
        "Prices of the last completed trade date that a person should look at before the open.",
    ),
    "waiting_series": (
        "product",
        "Series that the last close left without strikes, for want of any settlement.",
    ),
    "series_listed": ("product", "Series listed."),
    "strikes_listed": ("product", "Strikes listed, over all series."),
    "ladder_edge_strikes": (
        "product",
        "The fewest strikes that any series has left between its price and an end of its ladder.",
    ),
    "in_session": ("product", "1 during the product's trading hours on a business day."),
    "last_tick_timestamp_seconds": (
        "product",
        "When the last event was accepted, or else when this replica took the product over.",
    ),
}

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)


@dataclass(frozen=True, slots=True)
class GaugeValue:
    """One value of one of the GAUGES."""

    name: str
    label: str
    value: float


class Metrics(Collector):
    """The registry behind /metrics. `readings` and `ready` are called at each scrape."""

    def __init__(
        self,
        products: Iterable[str],
        readings: Callable[[], Iterable[GaugeValue]],
        ready: Callable[[], bool],
    ) -> None:
        self.registry = CollectorRegistry()
        self._readings = readings
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

        self.ticks = self._counter("ticks", "Events accepted.", "product", "type")
        self.skipped = self._counter("skipped_ticks", "Events of products with no rule file.")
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
            "strikes_withdrawn_after_open", "Those that by the clock had already opened.", "product"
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
        self.rules = self._gauge("rules_info", "Always 1, for the rules in use.", "name", "digest")
        build = self._gauge("build_info", "Always 1.", "version")
        build.labels(version("strikelister")).set(1)

        for reason in Reason:
            self.refusals.labels(reason.value)
        for product in products:
            for each in self.added, self.delisted, self.withdrawn, self.withdrawn_late, self.alarms:
                each.labels(product)
            for kind in TICK_TYPES:
                self.ticks.labels(product, kind)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        families = {
            name: GaugeMetricFamily(f"strikelister_{name}", text, labels=[label])
            for name, (label, text) in GAUGES.items()
        }
        for reading in self._readings():
            families[reading.name].add_metric([reading.label], reading.value)
        yield from families.values()

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"strikelister_{name}_total", text, labels, registry=self.registry)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"strikelister_{name}", text, labels, registry=self.registry)

    def _histogram(self, name: str, text: str) -> Histogram:
        name = f"strikelister_{name}_seconds"
        return Histogram(name, text, buckets=_SECONDS, registry=self.registry)
