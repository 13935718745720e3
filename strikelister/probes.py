"""/metrics, /healthz and /readyz, on a port that slow clients cannot use up."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import cast

from aiohttp import web
from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector
from prometheus_client.exposition import choose_encoder
from prometheus_client.metrics import disable_created_metrics

from strikelister.errors import UserError

Check = Callable[[], str | None]  # what is wrong, or None
_Deadlines = dict["_Connection", asyncio.TimerHandle]  # the idlest first

PROBES = ("/metrics", "/healthz", "/readyz")
PATIENCE_SECONDS = 10.0  # for a client to take an answer and send its next request whole
MOST_CONNECTIONS = 400  # well within the 1,024 open files that a process is often allowed


class Registry(CollectorRegistry):
    """The process's own metrics, and those that begin with `prefix`. Their names are a contract."""

    def __init__(self, prefix: str) -> None:
        super().__init__()
        self.prefix = prefix
        ProcessCollector(registry=self)

    def counter(self, name: str, about: str, *labels: str) -> Counter:
        return Counter(f"{self.prefix}_{name}_total", about, labels, registry=self)

    def gauge(self, name: str, about: str, *labels: str) -> Gauge:
        return Gauge(f"{self.prefix}_{name}", about, labels, registry=self)


@contextlib.asynccontextmanager
async def serving(
    host: str,
    port: int,
    registry: CollectorRegistry,
    not_alive: Check,
    not_ready: Check,
    app: web.Application | None = None,
) -> AsyncIterator[int]:
    """Answer on the work's own event loop, and yield the port. `app` may bring more routes."""

    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(registry), headers={"Content-Type": content_type})

    async def probe(check: Check, _: web.Request) -> web.Response:
        problem = check()
        return web.Response(status=503 if problem else 200, text=f"{problem or 'ok'}\n")

    async def renew(request: web.Request, _: web.StreamResponse) -> None:
        cast(_Connection, request.protocol).renew()

    disable_created_metrics()  # type: ignore[no-untyped-call]
    app = web.Application() if app is None else app
    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", partial(probe, not_alive))
    app.router.add_get("/readyz", partial(probe, not_ready))
    app.on_response_prepare.append(renew)
    runner = web.AppRunner(app, shutdown_timeout=0.5)
    await runner.setup()
    connect = partial(_Connection, cast(web.Server, runner.server), {})
    try:
        try:
            listener = await asyncio.get_running_loop().create_server(connect, host, port)
        except OSError as error:
            why = f"Cannot listen on {host}:{port} ({error.strerror})"
            raise UserError(f"{why}; choose another --http-port or --http-host.") from None
        with contextlib.closing(listener):
            yield listener.sockets[0].getsockname()[1]
    finally:
        await runner.cleanup()


class _Connection(web.RequestHandler):
    """It is cut if it earns no answer for too long, or is the idlest of too many.

    By itself aiohttp lets a request take an hour or more. A time limit alone is not enough, since
    a probe would fail for as long as that limit lasts.
    """

    def __init__(self, server: web.Server, deadlines: _Deadlines) -> None:
        loop = asyncio.get_running_loop()
        super().__init__(server, loop=loop, access_log=None)  # type: ignore[arg-type]
        self._deadlines = deadlines

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._abort = cast(asyncio.Transport, transport).abort
        if len(self._deadlines) >= MOST_CONNECTIONS:
            idlest = next(iter(self._deadlines))
            idlest._end_deadline()
            idlest._abort()
        self.renew()

    def connection_lost(self, error: BaseException | None) -> None:
        self._end_deadline()
        super().connection_lost(error)

    def renew(self) -> None:
        if self.transport:
            self._end_deadline()
            loop = asyncio.get_running_loop()
            self._deadlines[self] = loop.call_later(PATIENCE_SECONDS, self._abort)

    def _end_deadline(self) -> None:
        if timer := self._deadlines.pop(self, None):
            timer.cancel()
