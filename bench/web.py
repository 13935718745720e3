"""`serve`, on five products and 15 years: its start, memory, delay and rate, and each route."""

import asyncio
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

import aiohttp
import orjson
from confluent_kafka import Producer

from bench import history
from bench.report import ROUNDS, Report, expect, spread
from bench.rig import PATIENCE_SECONDS, Rig, peak_megabytes
from strikelister.market.prices import format_price, parse_price
from tests.support.daemon import Daemon
from tests.support.kafka import Topics, wait_until
from tests.web.crowd import CROWD, crowd_at, is_cut
from tests.web.server import Server

CLIENTS, LOAD_SECONDS = 16, 3.0
PAGE_POLL_SECONDS = 0.4  # SHOWN_MS in page.js: the longest that an open page waits to ask.


def measure(rig: Rig, report: Report, years: float = history.YEARS) -> None:
    topics, routes = history.published(rig, years), _routes(years)
    with Server(env=history.published(rig, years / 10).env()) as server:
        early = _first_answers(server, routes)
    starts, histories, delays, rates, sizes, late = [], [], [], [], [], []
    with Daemon(topics) as daemon:
        daemon.ready()
        for _ in range(ROUNDS):
            began = time.perf_counter()
            with Server(env=topics.env()) as server:
                server.ready()
                starts.append(time.perf_counter() - began)
                wait_until(server.has_history, "the history", PATIENCE_SECONDS)
                histories.append(time.perf_counter() - began)
                names = [series["series"] for series in _live_series(server)]
                late.append(_first_answers(server, routes))
                days = (
                    history.LAST_DAY - timedelta(back) for back in range(0, int(years * 350), 99)
                )
                pages = [f"/series/{name}?strike=5" for name in names]
                for path in pages + [f"/?on={day}" for day in days]:
                    expect(server.get(path).status == 200, f"{path} failed")
                delays.append(max(_delay(topics, server) for _ in range(5)) + PAGE_POLL_SECONDS)
                ladders = {
                    f"{server.address}/v1/series/{series['series']}": series["strikes"]
                    for series in _live_series(server)
                }
                rates.append(asyncio.run(_rate(ladders)))
                sizes.append(peak_megabytes(server.process.pid))
        with Server(env=topics.env()) as server:
            server.ready()
            probes = {
                "serve": _probe_in_a_crowd(server, lambda: server.get("/healthz").status),
                "daemon": _probe_in_a_crowd(daemon, lambda: daemon.get("/healthz")[0]),
            }
    for route in routes:
        seconds = spread([each[route] * 1000 for each in late], ".0f", " ms")
        report.figure(route, f"{seconds}; {early[route] * 1000:.0f} ms on a tenth of the history")
    for name, waited in probes.items():
        report.figure(f"{name}'s /healthz, {CROWD:,} half-sent requests", f"{waited * 1000:.0f} ms")
    report.figure(f"until {years:g} years of history are read", spread(histories, ".1f", " s"))
    report.at_most("serve, from its start until ready", starts, 3, " s")
    report.at_most("serve's memory", sizes, 150, " MB")
    report.at_most("a request sent, until an open page has it", delays, 1, " s")
    report.at_least("ladders served", rates, 1000, " a second")


def _routes(years: float) -> list[str]:
    """Each route, and each way in which one can reach into the past."""
    past = history.LAST_DAY - timedelta(days=round(years * 365 / 20))
    return [
        "/",
        f"/?on={past}",
        "/search",
        "/search?q=corn",
        f"/search?on={past}",
        "/series/OZCH23?strike=600",
        "/series/OZCZ22?strike=600",
        "/v1/products",
        "/v1/products/ZC",
        "/v1/series/OZCH23",
        "/v1/series/OZCH23/instruments",
        "/v1/series/OZCZ22?on=2022-11-25",
        f"/v1/tomorrow?on={history.LAST_DAY}&format=fix",
        f"/v1/tomorrow?on={past}",
        "/v1/tomorrow?revision=ZC:100",
        "/openapi.json",
    ]


def _first_answers(server: Server, routes: list[str]) -> dict[str, float]:
    """The seconds that each takes before it is in the cache."""
    wait_until(server.ready().has_history, "the history", PATIENCE_SECONDS)
    seconds = {}
    for route in routes:
        began = time.perf_counter()
        expect(server.get(route).status == 200, f"{route} failed")
        seconds[route] = time.perf_counter() - began
    return seconds


def _live_series(server: Server) -> list[dict[str, Any]]:
    names = [product["product"] for product in server.json("/v1/products")]
    expect(len(names) == 5, "`serve` lacks a product")
    return [series for name in names for series in server.json(f"/v1/products/{name}")["series"]]


def _delay(topics: Topics, server: Server) -> float:
    """From before a request for a strike is sent, so the daemon's commit is counted too."""
    board = server.json("/v1/products/ZC")
    series = board["series"][-1]
    step = parse_price(10)
    strike = format_price((parse_price(series["strikes"][-1]) // step + 1) * step)
    request = {"type": "strike_request", "symbol": series["series"], "strike": strike}
    message = orjson.dumps(request | {"trade_date": board["open_date"], "confirmed": True})
    producer = Producer(topics.broker.config(linger_ms=0))
    producer.list_topics(topics.ticks, timeout=60)  # Connecting is no part of the delay.
    began = time.perf_counter()
    producer.produce(topics.ticks, message, b"ZC", partition=0)
    producer.flush(60)
    while f"?strike={strike}#" not in server.get(f"/series/{series['series']}").text:
        expect(time.perf_counter() - began < 60, "a requested strike never reached the page")
        time.sleep(0.005)
    return time.perf_counter() - began


def _probe_in_a_crowd(target: Server | Daemon, probe: Callable[[], int | None]) -> float:
    with crowd_at(target) as crowd:
        began = time.perf_counter()
        expect(probe() == 200, "half-sent requests starved /healthz")
        seconds = time.perf_counter() - began
        expect(all(map(is_cut, crowd)), "a half-sent request was answered")
    return seconds


async def _rate(ladders: dict[str, list[str]]) -> float:
    """Whole answers, with no ETag, for each live series in turn. Every one is checked."""
    ends = time.perf_counter() + LOAD_SECONDS

    async def client(session: aiohttp.ClientSession) -> int:
        answered = 0
        while True:
            for address, strikes in ladders.items():
                async with session.get(address) as answer:
                    expect(
                        orjson.loads(await answer.read())["strikes"] == strikes, "a wrong ladder"
                    )
                if time.perf_counter() > ends:
                    return answered
                answered += 1

    async with aiohttp.ClientSession() as session:
        return sum(await asyncio.gather(*(client(session) for _ in range(CLIENTS)))) / LOAD_SECONDS
