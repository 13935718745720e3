"""Publish to MQTT at a steady rate, and make sure that the broker passes it on.

MQTT acknowledges a message that its ACL drops. So the mirror subscribes to its own topics, and
counts a message as published only once it has heard that topic's echo.
"""

import asyncio
import contextlib
import socket
import ssl
import time
import uuid
from collections.abc import AsyncIterator, Callable
from functools import partial

from aiomqtt import Client, MqttCodeError, MqttError

from strikelister.errors import UserError
from strikelister.kafka.connection import split_address
from strikelister.kafka.credentials import read_secret, tls_context, tls_problem
from strikelister.kafka.diagnosis import Unreachable
from strikelister.mirror.settings import MirrorSettings

CALL_SECONDS = 20
BATCH = 200  # messages in flight, few enough that no broker drops their echoes
ECHO_SECONDS = 1
ECHO_TRIES = 4
_LOGIN_REFUSED = (134, 135)  # bad user name or password; not authorized

Message = tuple[str, bytes]  # its topic, without the prefix, and its payload


@contextlib.asynccontextmanager
async def connected(settings: MirrorSettings) -> AsyncIterator[Client]:
    """Raises UserError for a wrong password or certificate, Unreachable for what may pass."""
    host, port = split_address(settings.mqtt_broker)
    port = port or (8883 if settings.mqtt_tls else 1883)
    broker = f"MQTT at {host}:{port}"
    files = settings.mqtt_tls_ca_file, settings.mqtt_tls_cert_file, settings.mqtt_tls_key_file
    context = tls_context(*files) if settings.mqtt_tls else None
    client = Client(
        host,
        port,
        username=settings.mqtt_username,
        password=read_secret(settings.mqtt_password, settings.mqtt_password_file),
        identifier=f"strikelister{uuid.uuid4().hex[:11]}",  # 23 characters suit every broker
        tls_context=context,
        timeout=CALL_SECONDS,
        keepalive=CALL_SECONDS,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    client.pending_calls_threshold = 1 << 16
    async with contextlib.AsyncExitStack() as stack:
        try:
            if context:
                await _shake_hands(host, port, context)
            await stack.enter_async_context(client)
        except (MqttError, OSError) as error:
            raise _explain(settings, broker, error) from None
        try:
            yield client
        except MqttError as error:
            raise Unreachable(f"Lost {broker} ({error}).") from None


async def _shake_hands(host: str, port: int, context: ssl.SSLContext) -> None:
    """TLS 1.3 refuses a client's certificate after the handshake, and aiomqtt drops that alert."""
    async with asyncio.timeout(CALL_SECONDS):
        reader, writer = await asyncio.open_connection(host, port, ssl=context)
    with contextlib.closing(writer), contextlib.suppress(TimeoutError):
        await asyncio.wait_for(reader.read(1), 0.5)


def _explain(settings: MirrorSettings, broker: str, error: Exception) -> UserError:
    if sentence := tls_problem(error, broker, "mqtt_"):
        return UserError(sentence)
    if isinstance(error, MqttCodeError) and error.rc in _LOGIN_REFUSED:
        if not settings.mqtt_username:
            return UserError(f"{broker} wants a login; set mqtt_username and mqtt_password.")
        cause = "the user name or password is wrong"
        return UserError(f"{broker} refused the login of {settings.mqtt_username}: {cause}.")
    return Unreachable(
        f"Cannot reach {broker} ({str(error) or 'no answer'}); check that it runs, "
        f"mqtt_broker, and mqtt_tls (now {str(settings.mqtt_tls).lower()})."
    )


class Outlet:
    """Nothing is heard unless `listen` is running."""

    def __init__(self, settings: MirrorSettings, client: Client, beat: Callable[[], None]) -> None:
        self._prefix = f"{settings.mqtt_prefix}/"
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
            topic = message.topic.value.removeprefix(self._prefix)
            if message.retain and topic.startswith("ladders/"):
                self._retained[topic.removeprefix("ladders/")] = message.payload
            self._unheard.discard(topic)
            if not self._unheard:
                self._all_heard.set()

    async def take_stock(self) -> dict[str, bytes]:
        """The ladders that the broker retains, by series. They come before our first echo."""
        topics = "ladders/+", "listings/+", "mirror"
        await self._client.subscribe([(self._prefix + topic, 0) for topic in topics])
        for _ in range(ECHO_TRIES):
            if await self._send([("mirror", b"connected")]):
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
            if not await self._send(some, retain):
                await self._await_stragglers()
            self._beat()

    async def _await_stragglers(self) -> None:
        """A broker that is only slow has passed them on by the time that it echoes a later one."""
        await self._send([("mirror", b"connected")])
        async with asyncio.timeout(CALL_SECONDS):
            while "mirror" in self._unheard:
                await self._are_all_echoed()
        if not await self._are_all_echoed():
            raise self._refusal()

    async def _send(self, messages: list[Message], retain: bool = False) -> bool:
        """In order, since tasks start in order. Once all are acknowledged, it awaits the echoes."""
        self._unheard.update(topic for topic, _ in messages)
        self._all_heard.clear()
        publish = partial(self._client.publish, qos=1, retain=retain)
        await asyncio.gather(*(publish(self._prefix + topic, value) for topic, value in messages))
        return await self._are_all_echoed()

    async def _are_all_echoed(self) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(ECHO_SECONDS):
                await self._all_heard.wait()
        return not self._unheard

    def _refusal(self) -> UserError:
        return UserError(
            f"The MQTT broker drops the mirror's messages on {self._prefix}{min(self._unheard)}; "
            f"let its user read and write {self._prefix}#."
        )
