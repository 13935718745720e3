"""The real server in a thread of the test's own, which sets its listings, clock and pulses."""

import asyncio
import contextlib
import threading
import time
from datetime import datetime
from unittest.mock import patch
from zoneinfo import ZoneInfo

from strikelister.web.server import Server
from strikelister.web.settings import WebSettings
from strikelister.web.site import Refusals, Site
from strikelister.wire.fold import Board, Ledger
from strikelister.wire.verdict import Pulse
from tests.desk.market import output
from tests.support.kafka import free_port
from tests.web.server import Client


class Stage(Client):
    """`with Stage() as stage`. Its clock stands still, and Kafka is always there."""

    def __init__(self, flags=()):
        self.port, self.now = free_port(), datetime.now().astimezone()
        self.site = Site(WebSettings(serve_http_port=self.port), flags=flags)
        self._stack = contextlib.ExitStack()

    def __enter__(self):
        clock = self._stack.enter_context(patch("strikelister.web.view.datetime"))
        clock.now = lambda _: self.now
        self._loop, self._stopping, started = asyncio.new_event_loop(), False, threading.Event()

        async def serve():
            async with Server(self.site).listening():
                started.set()
                while not self._stopping:
                    await asyncio.sleep(0.02)

        self._thread = threading.Thread(target=self._loop.run_until_complete, args=[serve()])
        self._thread.start()
        assert started.wait(30)
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        self._loop.close()
        self._stack.close()

    def play(self, events, chicago):
        """Show what a daemon that is up to date has made of these events, at a time in Chicago."""
        now = datetime.fromisoformat(chicago).replace(tzinfo=ZoneInfo("America/Chicago"))
        return self.show(output(events, finish=False), now)

    def show(self, lines, now, pulses=None):
        boards, history = Ledger(pruned=True), Ledger()
        for line in lines:
            boards.read(line)
            history.read(line)
        stored = {name: Board.decode(board.encode()) for name, board in boards.boards.items()}
        alive = dict.fromkeys(stored, Pulse(alive_at=now, seqs={}, offset=0, read_at={}))

        async def change():
            site, self.now = self.site, now
            site.boards.value, site.history.value = Ledger(stored, pruned=True), history
            site.pulses = alive if pulses is None else pulses
            site.refusals.value = site.refusals.value or Refusals()
            site.heard = time.time() + 3600
            site.version += 1

        asyncio.run_coroutine_threadsafe(change(), self._loop).result(30)
        return self
