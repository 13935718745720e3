"""What every route has in common: the token, the ETag, the age, errors, and a cache of answers."""

import gc
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from hashlib import blake2b
from typing import TypeAlias, TypeVar

import orjson
import structlog
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import Counter

from strikelister.errors import UserError, quoted
from strikelister.probes import PROBES
from strikelister.web.access import Declined, Gate
from strikelister.web.view import Site, View

log = structlog.get_logger()

T = TypeVar("T")

JSON = "application/json"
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


@dataclass(frozen=True)
class HttpAnswer:
    body: bytes
    content_type: str = JSON
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)

    @cached_property
    def etag(self) -> str:
        """It depends on the content alone, so that all replicas agree on it."""
        return blake2b(self.body + repr(self.headers).encode(), digest_size=12).hexdigest()


Route: TypeAlias = Callable[[View, web.Request], HttpAnswer]


def error(status: int, sentence: str, headers: dict[str, str] | None = None) -> HttpAnswer:
    text = sentence.encode(errors="replace").decode()  # An address can hold half a character.
    return HttpAnswer(orjson.dumps({"error": text}) + b"\n", JSON, status, headers or {})


def parameter(request: web.Request, name: str, parse: Callable[[str], T]) -> T | None:
    """A blank one is refused, since a script with no revision must not get the whole list."""
    try:
        return parse(request.query[name]) if name in request.query else None
    except (ValueError, UserError) as slip:
        raise Declined(400, f"{name}: {str(slip).rstrip('.')}.") from None


class Answering:
    def __init__(self, site: Site, requests: Counter, lost_page: Route) -> None:
        """`lost_page` is what a browser gets for an address that no route has."""
        self._site = site
        self._requests = requests
        self._lost_page = lost_page
        self._gate = Gate(site.settings)
        self._view = View(site)
        self._looked = 0, 0  # The second, and the version of the sources.
        self._cache: dict[str, HttpAnswer] = {}
        self._cached_bytes = 0

    def handler(self, route: Route) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            await self._site.sources.in_step()
            view, address = self._current_view(), request.raw_path
            if (answer := self._cache.get(address)) is None:
                answer = route(view, request)
                self._remember(address, answer)
                gc.collect(1)  # A template leaves cycles, which can hold megabytes of history.
            return self._response(request, answer)

        return handle

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in PROBES and request.method in ("GET", "HEAD"):
            return await handler(request)
        try:
            self._gate.check(request.host, request.headers.get("Authorization", ""))
            return await handler(request)
        except Declined as declined:
            answer = error(declined.status, str(declined), declined.headers)
        except UserError as unknown:
            answer = error(404, str(unknown))
        except web.HTTPMethodNotAllowed:
            answer = error(405, "This server only reads: use GET.", {"Allow": "GET, HEAD"})
        except web.HTTPNotFound:
            path = request.path
            if "text/html" in request.headers.get("Accept", "") and not path.startswith("/v1"):
                answer = self._lost_page(self._current_view(), request)
            else:
                answer = error(404, f"There is no route {quoted(path)}; /openapi.json has all.")
        except Exception:
            log.exception("a request failed", path=quoted(request.path))
            answer = error(500, "This is a fault in strikelister; the server's log has the cause.")
        return self._response(request, answer)

    def _current_view(self) -> View:
        """The clock and the pulses are looked at once a second, and new listings at once."""
        if (look := (int(time.time()), self._site.sources.version)) != self._looked:
            self._looked, view = look, View(self._site)
            if view.key != self._view.key:
                self._view = view
                self._forget()
        return self._view

    def _remember(self, address: str, answer: HttpAnswer) -> None:
        if self._cached_bytes > CACHE_BYTES:
            self._forget()
        self._cache[address] = answer
        self._cached_bytes += len(address) + len(answer.body) + _OVERHEAD_BYTES

    def _forget(self) -> None:
        self._cache, self._cached_bytes = {}, 0

    def _response(self, request: web.Request, answer: HttpAnswer) -> web.Response:
        headers = _ALWAYS | self._age() | answer.headers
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

    def _age(self) -> dict[str, str]:
        """These are headers so that a body, and its ETag, can stay the same as time passes."""
        site = self._site
        kind = "file" if site.file else "kafka" if site.is_live() else "kafka-away"
        headers = {"Strikelister-Source": kind}
        if (heard := site.sources.heard) is not None:
            as_of = datetime.fromtimestamp(heard, UTC)
            headers["Strikelister-As-Of"] = f"{as_of:%Y-%m-%dT%H:%M:%SZ}"
            headers["Strikelister-Age"] = str(int(site.age() or 0))
        return headers
