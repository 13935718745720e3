"""aiokafka's clients as we use them: patched, and failing only with errors of Kafka's own type.

aiokafka also fails its own assertions and lookups, as when a broker is up but lists no brokers.
Such an error leaves these classes as a ClientFault, so that any other type is a bug of ours.
"""

import asyncio
import contextlib
import functools
import inspect
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient

from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.patches import OurClient, adopt, connections_of

CALL_SECONDS = 30.0
STOP_SECONDS = 2.0

Class = TypeVar("Class", bound=type)
Method = Callable[..., Awaitable[Any]]


class ClientFault(errors.KafkaError):  # type: ignore[misc]
    """aiokafka tripped over what Kafka said. A new client may well not."""


def _with_typed_errors(client: Class) -> Class:
    for name, method in inspect.getmembers(client, inspect.iscoroutinefunction):
        if not name.startswith("_"):
            setattr(client, name, _typed(method))
    return client


def _typed(method: Method) -> Method:
    @functools.wraps(method)
    async def call(*args: Any, **options: Any) -> Any:
        try:
            return await method(*args, **options)
        except (errors.KafkaError, OSError, UserError):
            raise
        except Exception as error:
            raise ClientFault(repr(error)) from error

    return call


class _Patched:
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        adopt(self)


@_with_typed_errors
class Client(_Patched, OurClient):
    """Sockets to the brokers, and what is known of the cluster. It sends any request."""

    async def start(self) -> None:
        await self.bootstrap()

    async def stop(self) -> None:
        await self.close()


@_with_typed_errors
class Consumer(_Patched, AIOKafkaConsumer):  # type: ignore[misc]
    """Only for being a member of a group."""


@_with_typed_errors
class Producer(_Patched, AIOKafkaProducer):  # type: ignore[misc]
    pass


@_with_typed_errors
class Admin(_Patched, AIOKafkaAdminClient):  # type: ignore[misc]
    pass


def group_member(settings: KafkaSettings, **options: Any) -> Consumer:
    """A consumer that is only there to be dealt partitions. It commits nothing."""
    return Consumer(**settings.client_options() | options, enable_auto_commit=False)


@contextlib.asynccontextmanager
async def started(client: Any, timeout: float = CALL_SECONDS) -> AsyncIterator[Any]:
    """Start a client, and stop it even if the broker is gone."""
    patience = STOP_SECONDS
    try:
        async with asyncio.timeout(timeout):
            await client.start()
        yield client
    except BaseException:
        if isinstance(client, AIOKafkaProducer):
            patience = 0.05  # nobody wants what it has yet to send
        raise
    finally:
        # stop() can hang, or leak a CancelledError of its own, before it closes its sockets.
        for step in (client.stop, connections_of(client).close):
            await asyncio.gather(_within(patience, step), return_exceptions=True)


async def _within(seconds: float, step: Callable[[], Awaitable[object]]) -> None:
    """The step begins only here, so a cancellation that comes first leaves nothing unawaited."""
    await asyncio.wait_for(step(), seconds)


@contextlib.asynccontextmanager
async def administering(settings: KafkaSettings) -> AsyncIterator[Admin]:
    """For changing topics, with one deadline for all that is done."""
    admin = Admin(**settings.client_options())
    try:
        async with asyncio.timeout(CALL_SECONDS):
            await admin.start()
            yield admin
    finally:
        await admin.close()
