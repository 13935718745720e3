"""The port that the daemon, the mirror and `serve` share the code of."""

import asyncio
import contextlib

import pytest
from prometheus_client import CollectorRegistry

from strikelister import probes
from tests.support.daemon import Daemon
from tests.web.crowd import HALF, crowd_at, is_cut

WHOLE = HALF + b"\r\n"


@pytest.fixture
async def connect():
    checks = (lambda: None, lambda: None)
    async with probes.serving("127.0.0.1", 0, CollectorRegistry(), *checks) as port:
        with contextlib.ExitStack() as stack:

            async def connect(sent):
                reader, writer = await asyncio.open_connection("127.0.0.1", port)
                stack.callback(writer.close)
                writer.write(sent)
                return reader, writer

            yield connect


async def cut(reader):
    with contextlib.suppress(ConnectionError):
        await asyncio.wait_for(reader.read(), 60)


@pytest.mark.parametrize("sent", [b"", HALF, WHOLE, HALF + b"Content-Length: 9\r\n\r\nhalf"])
async def test_a_client_that_falls_silent_is_cut_off(connect, monkeypatch, sent):
    monkeypatch.setattr(probes, "PATIENCE_SECONDS", 0.1)
    reader, _ = await connect(sent)
    await cut(reader)


async def test_a_trickle_of_bytes_earns_no_more_time(connect, monkeypatch):
    monkeypatch.setattr(probes, "PATIENCE_SECONDS", 0.3)
    reader, writer = await connect(HALF + b"Slow: ")
    ended = asyncio.create_task(cut(reader))
    while not ended.done():
        writer.write(b"a")
        await asyncio.sleep(0.05)
    await ended


async def test_a_crowd_of_half_sent_requests_makes_way_for_a_probe(connect, monkeypatch):
    monkeypatch.setattr(probes, "PATIENCE_SECONDS", 3600)
    monkeypatch.setattr(probes, "MOST_CONNECTIONS", 10)
    probe, asker = await connect(b"")
    crowd = []
    for _ in range(30):  # the probe keeps asking, so it is never the idlest
        crowd.append((await connect(HALF))[0])
        asker.write(WHOLE)
        assert (await probe.readuntil(b"ok\n")).startswith(b"HTTP/1.1 200")
    for reader in crowd[:20]:
        await cut(reader)
    assert not crowd[-1].at_eof()


def test_the_real_daemon_answers_its_probe_in_a_crowd_and_then_cuts_it_off(topics):
    topics.create()
    with Daemon(topics) as daemon, crowd_at(daemon.ready()) as crowd:
        assert daemon.get("/healthz") == (200, "ok\n")
        assert all(map(is_cut, crowd))
        assert "Too many open files" not in daemon.log()
