"""Each feed's metrics. They move on the replica that relays, once it has committed."""

import collections
from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Gauge

from strikelister.errors import Reason
from strikelister.kafka.settings import Settings

_COUNTERS = {
    "read": "Records read.",
    "skipped": "Records of other products, options and strategies, and those under skip_when.",
    "refused": "Records that went to dead letters without reaching a book.",
    "lost": "Offsets that Kafka deleted before they were read.",
    "restarts": "Partitions read again from their start, as they or the state were made anew.",
}

Tally = collections.Counter[tuple[str, str]]  # by topic, and a counter's name or a Reason


class FeedMetrics:
    def __init__(self, registry: CollectorRegistry, settings: Settings, refusals: Counter) -> None:
        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"strikelister_feed_{name}", text, ["topic", *labels], registry=registry)

        self.lag = gauge("lag_records", "Records not yet passed on.")
        self.partitions = gauge("partitions", "The topic's partitions, or 0 if it is missing.")
        self._last_price = gauge(
            "last_price_timestamp_seconds",
            "When a price of ours last came, or else when this replica took the feed over.",
            "kind",
        )
        self._kinds = {
            feed.topic: "settlements" if feed.type == "settlement" else "ticks"
            for feed in settings.feeds
        }
        self._refusals = refusals
        self._counters = {
            name: Counter(f"strikelister_feed_{name}_total", text, ["topic"], registry=registry)
            for name, text in _COUNTERS.items()
        }
        self.count(Tally({(topic, name): 0 for topic in self._kinds for name in _COUNTERS}))

    def count(self, tally: Tally) -> None:
        for (topic, name), count in tally.items():
            if isinstance(name, Reason):
                self._refusals.labels(name.value).inc(count)
                self._counters["refused"].labels(topic).inc(count)
            else:
                self._counters[name].labels(topic).inc(count)

    def heard(self, topics: Iterable[str], now: float) -> None:
        for topic in topics:
            self._last_price.labels(topic, self._kinds[topic]).set(now)

    def hand_over(self) -> None:
        for gauge in self.lag, self.partitions, self._last_price:
            gauge.clear()
