"""What `serve` tells Prometheus. The names are a contract."""

import math

from aiohttp import web
from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from strikelister.web.view import Site


class WebMetrics:
    def __init__(self, site: Site) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._requests = Counter(
            "strikelister_web_requests_total",
            "Requests that were answered, but for probes.",
            ["route", "status"],
            registry=self.registry,
        )
        history = site.sources.history
        self._gauge("age_seconds", "Since the boards were last known to be current.").set_function(
            lambda: math.inf if (age := site.age()) is None else age
        )
        self._gauge("history_ready", "1 while charts and explanations can be given.").set_function(
            lambda: history.value is not None and not history.problem
        )

    def count(self, request: web.Request, status: int) -> None:
        resource = request.match_info.route.resource
        self._requests.labels(resource.canonical if resource else "none", status).inc()

    def _gauge(self, name: str, text: str) -> Gauge:
        return Gauge(f"strikelister_web_{name}", text, registry=self.registry)
