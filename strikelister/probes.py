"""/metrics, /healthz and /readyz, on a port that slow clients cannot use up."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from typing import cast

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry, disable_created_metrics
from prometheus_client.exposition import choose_encoder

from strikelister.errors import UserError

Check = Callable[[], str | None]  # what is wrong, or None

PROBES = ("/metrics", "/healthz", "/readyz")
PATIENCE_SECONDS = 10.0  # for a client to take an answer and send its next request whole
MOST_CONNECTIONS = 400  # well within the 1,024 open files that a process is often allowed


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

    async def renew(request: web.Request, _: web.StreamResponse) -> None:
        deadlines.renew(request.transport)

    disable_created_metrics()  # type: ignore[no-untyped-call]
    deadlines = _Deadlines()
    app = web.Application() if app is None else app
    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", _probe(not_alive))
    app.router.add_get("/readyz", _probe(not_ready))
    app.on_response_prepare.append(renew)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    protocol = cast(web.Server, runner.server)
    try:
        try:
            listener = await asyncio.get_running_loop().create_server(
                lambda: _TimedConnection(protocol(), deadlines), host, port
            )
        except OSError as error:
            raise UserError(
                f"Cannot listen on {host}:{port} ({error.strerror}); "
                "choose another --http-port or --http-host."
            ) from None
        with contextlib.closing(listener):
            yield listener.sockets[0].getsockname()[1]
    finally:
        await runner.cleanup()


def _probe(check: Check) -> Handler:
    async def answer(_: web.Request) -> web.Response:
        problem = check()
        return web.Response(status=503 if problem else 200, text=f"{problem or 'ok'}\n")

    return answer


class _Deadlines:
    """Cuts a connection that has earned no answer for too long, or the idlest of too many.

    A time limit alone is not enough, since a probe would fail for as long as that limit lasts.
    """

    def __init__(self) -> None:
        self._timers: dict[asyncio.Transport, asyncio.TimerHandle] = {}  # the idlest first

    def start(self, transport: asyncio.Transport) -> None:
        if len(self._timers) >= MOST_CONNECTIONS:
            idlest = next(iter(self._timers))
            self.end(idlest)
            idlest.abort()
        loop = asyncio.get_running_loop()
        self._timers[transport] = loop.call_later(PATIENCE_SECONDS, transport.abort)

    def renew(self, transport: asyncio.Transport | None) -> None:
        if transport is not None and transport in self._timers:
            self.end(transport)
            self.start(transport)

    def end(self, transport: asyncio.Transport) -> None:
        if timer := self._timers.pop(transport, None):
            timer.cancel()


class _TimedConnection(asyncio.Protocol):
    """aiohttp's protocol under a deadline. By itself it lets a request take an hour or more."""

    def __init__(self, http: asyncio.Protocol, deadlines: _Deadlines) -> None:
        self._http = http
        self._deadlines = deadlines

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._deadlines.start(self._transport)
        self._http.connection_made(transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._deadlines.end(self._transport)
        self._http.connection_lost(error)

    def data_received(self, data: bytes) -> None:
        self._http.data_received(data)

    def eof_received(self) -> bool | None:
        return self._http.eof_received()

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()
