"""aiokafka's clients as we use them: patched, and failing only with errors of Kafka's own type.

aiokafka also fails its own assertions and lookups, as when a broker is up but lists no brokers.
Such an error leaves these classes as a ClientFault, so that any other type is a bug of ours.
"""

import functools
import inspect
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import AIOKafkaConnection

from strikelister.errors import UserError
from strikelister.kafka.patches import adopt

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
class Consumer(_Patched, AIOKafkaConsumer):  # type: ignore[misc]
    pass


@_with_typed_errors
class Producer(_Patched, AIOKafkaProducer):  # type: ignore[misc]
    pass


@_with_typed_errors
class Admin(_Patched, AIOKafkaAdminClient):  # type: ignore[misc]
    pass


@_with_typed_errors
class Connection(AIOKafkaConnection):  # type: ignore[misc]
    """One socket to one broker."""
