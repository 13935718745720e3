"""Publish to MQTT at a steady rate, and make sure that the broker passes it on.

MQTT acknowledges a message that its ACL drops. So the mirror subscribes to its own topics, and
counts a message as published only once it has heard that topic's echo.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable

from aiomqtt import Client

from strikelister.errors import UserError
from strikelister.mirror.mqtt import CALL_SECONDS
from strikelister.mirror.settings import MirrorSettings

BATCH = 200  # messages in flight, few enough that no broker drops their echoes
ECHO_SECONDS = 1
ECHO_TRIES = 4

Message = tuple[str, bytes]  # its topic, without the prefix, and its payload


class Outlet:
    """Nothing is heard unless `listen` is running."""

    def __init__(self, settings: MirrorSettings, client: Client, beat: Callable[[], None]) -> None:
        self._prefix = settings.mqtt_prefix
        self._rate = settings.mqtt_rate
        self._client = client
        self._beat = beat
        self._due = 0.0  # when all that has been sent would have been, at that rate
        self._retained: dict[str, bytes] = {}
        self._unheard: set[str] = set()
        self._all_heard = asyncio.Event()

    async def listen(self) -> None:
        """Ends with the connection: a broker that restarts needs its ladders back at once."""
        async for message in self._client.messages:
            topic = message.topic.value.removeprefix(f"{self._prefix}/")
            if message.retain and topic.startswith("ladders/"):
                self._retained[topic.removeprefix("ladders/")] = message.payload
            self._unheard.discard(topic)
            if not self._unheard:
                self._all_heard.set()

    async def take_stock(self) -> dict[str, bytes]:
        """The ladders that the broker retains, by series. They come before our first echo."""
        topics = "ladders/+", "listings/+", "mirror"
        await self._client.subscribe([(f"{self._prefix}/{topic}", 0) for topic in topics])
        for _ in range(ECHO_TRIES):
            await self._send([("mirror", b"connected")], retain=False)
            if await self._heard_within(ECHO_SECONDS):
                return dict(self._retained)
        raise self._refusal()

    async def publish(self, messages: list[Message], retain: bool) -> None:
        """In order. Raises UserError if the broker drops some.

        A broker acknowledges at once, and drops what overflows a slow subscriber's queue. So keep
        to the rate, with no more than a second's worth at once.
        """
        most = min(self._rate, BATCH)
        for start in range(0, len(messages), most):
            some, now = messages[start : start + most], time.monotonic()
            self._due = max(self._due, now - 1) + len(some) / self._rate
            await asyncio.sleep(self._due - now)
            await self._send(some, retain)
            if not await self._heard_within(ECHO_SECONDS):
                await self._await_stragglers()
            self._beat()

    async def _await_stragglers(self) -> None:
        """A broker that is only slow has passed them on by the time that it echoes a later one."""
        await self._send([("mirror", b"connected")], retain=False)
        async with asyncio.timeout(CALL_SECONDS):
            while "mirror" in self._unheard:
                await self._heard_within(ECHO_SECONDS)
        if not await self._heard_within(ECHO_SECONDS):
            raise self._refusal()

    async def _send(self, messages: list[Message], retain: bool) -> None:
        """In order, since tasks start in order; and all acknowledged when this returns."""
        self._unheard.update(topic for topic, _ in messages)
        self._all_heard.clear()
        await asyncio.gather(
            *(
                self._client.publish(f"{self._prefix}/{topic}", payload, qos=1, retain=retain)
                for topic, payload in messages
            )
        )

    async def _heard_within(self, seconds: float) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._all_heard.wait()
        return not self._unheard

    def _refusal(self) -> UserError:
        return UserError(
            f"The MQTT broker drops the mirror's messages on {self._prefix}/{min(self._unheard)}; "
            f"let its user read and write {self._prefix}/#."
        )
