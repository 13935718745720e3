"""The `serve` process: its routes, and how it starts and stops."""

import asyncio
import contextlib
import gc
import math
from collections.abc import AsyncIterator
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import structlog
from aiohttp import web
from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

from strikelister.kafka import tasks
from strikelister.probes import serving
from strikelister.rules.ruleset import RuleSet
from strikelister.web import openapi, pages
from strikelister.web.answering import Answering, Route
from strikelister.web.api import OPERATIONS
from strikelister.web.settings import WebSettings
from strikelister.web.sources import Sources
from strikelister.web.view import Site

log = structlog.get_logger()

ROUTES: dict[str, Route] = {**OPERATIONS, "/openapi.json": openapi.document, **pages.ROUTES}


def run(
    settings: WebSettings,
    rules: RuleSet | None,
    saved: Path | None,
    flags: tuple[str, ...] = (),
    clock: datetime | None = None,
) -> None:
    """Answer until SIGTERM or SIGINT. `clock` sets the time, for a simulation."""
    ahead = clock - datetime.now(UTC) if clock else timedelta(0)
    if not saved:
        settings.client_options()  # A secret that cannot be read is for a person to mend.
    sources = Sources.saved(saved) if saved else Sources()
    gc.set_threshold(20_000)  # With the default, years of history take half as long again.
    tasks.run(tasks.until_signalled(_serve(Site(settings, sources, rules, saved, flags, ahead))))
    log.info("stopped")


async def _serve(site: Site) -> None:
    async with listening(site) as address:
        log.info("serving", address=address)
        await (asyncio.Event().wait() if site.file else site.sources.follow(site.settings))


@contextlib.asynccontextmanager
async def listening(site: Site) -> AsyncIterator[str]:
    """Yields the page's address."""

    def not_ready() -> str | None:
        """Once loaded it stays ready, since old boards that say their age are better than none."""
        boards = site.sources.boards
        return None if boards.value else boards.problem or "reading the boards"

    registry, requests = _metrics(site)
    answering = Answering(site, requests, pages.lost)
    app = web.Application(middlewares=[answering.guard])
    for path, route in ROUTES.items():
        app.router.add_get(path, answering.handler(route))
    settings, host = site.settings, site.settings.serve_http_host
    probes = registry, lambda: None, not_ready
    async with contextlib.AsyncExitStack() as stack:
        if settings.serve_probes_port:
            await stack.enter_async_context(
                serving(settings.http_host, settings.serve_probes_port, *probes)
            )
        port = await stack.enter_async_context(
            serving(host, settings.serve_http_port, *probes, app)
        )
        yield f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def _metrics(site: Site) -> tuple[CollectorRegistry, Counter]:
    """Their names are a contract."""
    registry, history = CollectorRegistry(), site.sources.history
    ProcessCollector(registry=registry)
    gauge = partial(Gauge, namespace="strikelister_web", registry=registry)
    gauge("age_seconds", "Since the boards were last known to be current.").set_function(
        lambda: math.inf if (age := site.age()) is None else age
    )
    gauge("history_ready", "1 while charts and explanations can be given.").set_function(
        lambda: history.value is not None and not history.problem
    )
    name, about = "strikelister_web_requests_total", "Requests that were answered, but for probes."
    return registry, Counter(name, about, ["route", "status"], registry=registry)
