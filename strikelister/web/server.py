"""The `serve` process, and what its routes share: the gate, errors, a cache and the headers."""

import asyncio
import gc
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from functools import partial

import orjson
import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from strikelister.errors import UserError, quoted
from strikelister.kafka import tasks
from strikelister.probes import PROBES, Registry, serving
from strikelister.web import api, pages
from strikelister.web.access import Declined, Gate
from strikelister.web.site import Site
from strikelister.web.view import JSON, HttpAnswer, Route, View

log = structlog.get_logger()

ROUTES: dict[str, Route] = {**api.OPERATIONS, "/openapi.json": api.openapi, **pages.ROUTES}
CACHE_BYTES = 4 << 20
_OVERHEAD_BYTES = 1000  # Of an answer in the cache, beside its address and body.
_ALWAYS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
}
_WITH_STATUS = {
    401: {"WWW-Authenticate": 'Basic realm="strikelister", charset="UTF-8"'},
    405: {"Allow": "GET, HEAD"},
}


def run(site: Site) -> None:
    """Answer until SIGTERM or SIGINT."""

    async def serve() -> None:
        async with Server(site).listening():
            await (asyncio.Event().wait() if site.file else site.follow())

    gc.set_threshold(20_000)  # With the default, years of history take half as long again.
    tasks.run(tasks.until_signalled(serve()))
    log.info("stopped")


class Server:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._gate = Gate(site.settings)
        self._view = View(site)
        self._looked = 0, 0  # The second, and the site's version.
        self._cache: dict[str, HttpAnswer] = {}
        self._cached_bytes = 0
        self._registry = metrics = Registry("strikelister_web")
        age = metrics.gauge("age_seconds", "Since the boards were last known to be current.")
        age.set_function(lambda: math.inf if site.heard is None else site.age)
        history = metrics.gauge("history_ready", "1 while charts and explanations can be given.")
        history.set_function(lambda: site.history.value is not None and not site.history.problem)
        about = "Requests that were answered, but for probes."
        self._requests = metrics.counter("requests", about, "route", "status")

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        app = web.Application(middlewares=[self._guard])
        for path, route in ROUTES.items():
            app.router.add_get(path, partial(self._handle, route))
        settings, host = self._site.settings, self._site.settings.serve_http_host
        checks = self._registry, lambda: None, self._not_ready
        own_port = settings.serve_probes_port
        probes = serving(settings.http_host, own_port, *checks) if own_port else nullcontext()
        async with probes, serving(host, settings.serve_http_port, *checks, app) as port:
            name = f"[{host}]" if ":" in host else host
            log.info("serving", address=f"http://{name}:{port}/")
            yield

    def _not_ready(self) -> str | None:
        """Once loaded it stays ready, since old boards that say their age are better than none."""
        boards = self._site.boards
        return None if boards.value else boards.problem or "reading the boards"

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in PROBES and request.method in ("GET", "HEAD"):
            return await handler(request)
        try:
            self._gate.check(request.host, request.headers.get("Authorization", ""))
            return await handler(request)
        except UserError as error:
            answer = _error(error.status if isinstance(error, Declined) else 404, str(error))
        except web.HTTPMethodNotAllowed:
            answer = _error(405, "This server only reads: use GET.")
        except web.HTTPNotFound:
            path = request.path
            if "text/html" in request.headers.get("Accept", "") and not path.startswith("/v1"):
                answer = pages.lost(self._current_view(), path)
            else:
                answer = _error(404, f"There is no route {quoted(path)}; /openapi.json has all.")
        except Exception:
            log.exception("a request failed", path=quoted(request.path))
            answer = _error(500, "This is a fault in strikelister; the server's log has the cause.")
        return self._response(request, answer)

    async def _handle(self, route: Route, request: web.Request) -> web.Response:
        await self._site.in_step()
        view, address = self._current_view(), request.raw_path
        if (answer := self._cache.get(address)) is None:
            if self._cached_bytes > CACHE_BYTES:
                self._cache, self._cached_bytes = {}, 0
            self._cache[address] = answer = route(view, request)
            self._cached_bytes += len(address) + len(answer.body) + _OVERHEAD_BYTES
            gc.collect(1)  # A template leaves cycles, which can hold megabytes of history.
        return self._response(request, answer)

    def _current_view(self) -> View:
        """The clock and the pulses are looked at once a second, and new listings at once."""
        if (look := (int(time.time()), self._site.version)) != self._looked:
            self._looked, view = look, View(self._site)
            if view.key != self._view.key:
                self._view, self._cache, self._cached_bytes = view, {}, 0
        return self._view

    def _response(self, request: web.Request, answer: HttpAnswer) -> web.Response:
        """The age is in headers so that a body, and its ETag, can stay the same as time passes."""
        site, headers = self._site, _ALWAYS | answer.headers
        headers["Strikelister-Source"] = site.source
        if site.heard is not None:
            headers["Strikelister-As-Of"] = time.strftime("%FT%TZ", time.gmtime(site.heard))
            headers["Strikelister-Age"] = str(int(site.age))
        if answer.status == 200:
            headers["ETag"] = f'"{answer.etag}"'
        held = request.if_none_match or ()
        if answer.status == 200 and any(tag.value in (answer.etag, "*") for tag in held):
            response = web.Response(status=304, headers=headers)
        else:
            headers["Content-Type"] = answer.content_type
            response = web.Response(body=answer.body, status=answer.status, headers=headers)
        resource = request.match_info.route.resource
        self._requests.labels(resource.canonical if resource else "none", response.status).inc()
        return response


def _error(status: int, sentence: str) -> HttpAnswer:
    text = sentence.encode(errors="replace").decode()  # An address can hold half a character.
    body = orjson.dumps({"error": text}) + b"\n"
    return HttpAnswer(body, JSON, status, _WITH_STATUS.get(status, {}))
