"""A connection to the MQTT broker, and why there is none."""

import asyncio
import contextlib
import socket
import ssl
import uuid
from collections.abc import AsyncIterator

from aiomqtt import Client, MqttCodeError, MqttError

from strikelister.errors import UserError
from strikelister.kafka.connection import split_address
from strikelister.kafka.credentials import read_secret, tls_context, tls_problem
from strikelister.kafka.diagnosis import Unreachable
from strikelister.mirror.settings import MirrorSettings

CALL_SECONDS = 20
_LOGIN_REFUSED = (134, 135)  # bad user name or password; not authorized


@contextlib.asynccontextmanager
async def connected(settings: MirrorSettings) -> AsyncIterator[Client]:
    """Raises UserError for a wrong password or certificate, Unreachable for what may pass."""
    host, port = split_address(settings.mqtt_broker)
    port = port or (8883 if settings.mqtt_tls else 1883)
    broker = f"MQTT at {host}:{port}"
    context = None
    if settings.mqtt_tls:
        files = settings.mqtt_tls_ca_file, settings.mqtt_tls_cert_file, settings.mqtt_tls_key_file
        context = tls_context(*files)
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
        return UserError(
            f"{broker} refused the login of {settings.mqtt_username}: "
            "the user name or password is wrong."
        )
    return Unreachable(
        f"Cannot reach {broker} ({str(error) or 'no answer'}); check that it runs, "
        f"mqtt_broker, and mqtt_tls (now {str(settings.mqtt_tls).lower()})."
    )
