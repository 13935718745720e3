"""What the mirror tells its probes and Prometheus. The metrics' names are a contract."""

import time

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

STUCK_SECONDS = 300  # every wait has a deadline, and all of one round's come to less than this


class Health:
    def __init__(self) -> None:
        self.trouble: str | None = "connecting"  # why the mirror is not ready
        self.registry = CollectorRegistry()
        self.beat()
        ProcessCollector(registry=self.registry)
        self.records = self._counter("records", "Listing records that MQTT has acknowledged.")
        self.failures = self._counter("failures", "Times that Kafka or MQTT failed or timed out.")
        self.lag = self._gauge("lag_records", "Offsets of the listings topic not yet read.")
        self.ladders = self._gauge("ladders", "Ladders that the MQTT broker retains.")
        ready = self._gauge("ready", "1 while /readyz answers 200.")
        ready.set_function(lambda: self.trouble is None)

    def beat(self) -> None:
        self._beat = time.monotonic()

    def not_alive(self) -> str | None:
        return "the mirror is stuck" if time.monotonic() - self._beat > STUCK_SECONDS else None

    def _counter(self, name: str, text: str) -> Counter:
        return Counter(f"strikelister_mirror_{name}_total", text, registry=self.registry)

    def _gauge(self, name: str, text: str) -> Gauge:
        return Gauge(f"strikelister_mirror_{name}", text, registry=self.registry)
