"""aiokafka's clients as we use them. No other module changes their inner parts, or looks at them.

The changes are written for one release. They leave a host program's own clients as they were.
"""

import asyncio
import contextlib
import functools
import inspect
import random
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Hashable, Iterable
from typing import Any

import aiokafka
from aiokafka import conn, errors
from aiokafka.client import ConnectionGroup
from aiokafka.producer import sender
from aiokafka.protocol.admin import ApiVersionRequest
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.transaction import EndTxnRequest

from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import NoAnswer

RELEASE = "0.15.0"
CALL_SECONDS = 30.0
CONNECT_SECONDS = 15
STOP_SECONDS = 2.0
HEAD_START_SECONDS = 0.15  # for one broker, before the next is asked as well
METADATA_MS = 1000  # how often each client asks which brokers are alive, and what they lead

_answered: dict[tuple[str, int], float] = defaultdict(float)  # when each address last did


def _typed(method: Callable[..., Awaitable[Any]]) -> Callable[..., Awaitable[Any]]:
    """aiokafka fails its own assertions and lookups, as when a broker is up but lists no brokers.
    Such an error leaves as a KafkaError, so that any other type is a bug of ours."""

    @functools.wraps(method)
    async def call(*args: Any, **options: Any) -> Any:
        try:
            return await method(*args, **options)
        except (errors.KafkaError, OSError, UserError):
            raise
        except Exception as error:
            raise errors.KafkaError(repr(error)) from error

    return call


class _Ours:
    def __init_subclass__(cls) -> None:
        for name, method in inspect.getmembers(cls, inspect.iscoroutinefunction):
            if not name.startswith("_"):
                setattr(cls, name, _typed(method))

    def __init__(self, settings: KafkaSettings, **options: Any) -> None:
        if aiokafka.__version__ != RELEASE:
            raise UserError(
                f"The installed aiokafka is {aiokafka.__version__}, and strikelister is built on "
                f"{RELEASE}; run `pip install aiokafka=={RELEASE}`."
            )
        super().__init__(**settings.client_options() | options)


class Client(_Ours, aiokafka.AIOKafkaClient):  # type: ignore[misc]
    """The sockets of any client, made for a broker that dies without closing its own.

    aiokafka asks one broker at a time, each for the whole request timeout, and while it waits to
    connect to one it connects to no other. Here no question waits on one broker if another can
    answer it, and whatever waits on a broker fails as soon as the cluster has dropped that broker.
    """

    confirmed = 0.0  # when the last heartbeat that was accepted was sent
    _sync_task: asyncio.Task[None] | None
    _metadata_max_age_ms: int
    _get_conn_lock = contextlib.nullcontext()  # Each broker has a lock of its own in its place.

    async def bootstrap(self) -> None:
        self.cluster.update_metadata(await self.log_in(each[:2] for each in self.hosts))
        self._metadata_max_age_ms = min(self._metadata_max_age_ms, METADATA_MS)
        self._connecting: dict[tuple[int, Hashable], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._sync_task = self._sync_task or asyncio.create_task(self._md_synchronizer())

    start, stop = bootstrap, aiokafka.AIOKafkaClient.close  # as the other clients call them

    async def log_in(self, addresses: Iterable[tuple[str, int]]) -> Any:
        """The brokers' metadata, from the first address that gives it. Raises NoAnswer."""
        names = inspect.signature(conn.create_conn).parameters
        options = {name: getattr(self, f"_{name}") for name in names if hasattr(self, f"_{name}")}

        async def ask(address: tuple[str, int]) -> Any:
            with contextlib.closing(conn.AIOKafkaConnection(*address, **options)) as link:
                async with asyncio.timeout(CONNECT_SECONDS):
                    await link.connect()
                    # aiokafka takes a refused token for a good one. The next answer tells.
                    by_token = options["sasl_oauth_token_provider"]
                    if by_token and (await link.send(ApiVersionRequest())).error_code:
                        raise errors.SaslAuthenticationFailed
                    return await _metadata(link, [])

        return await _first_answer(ask, sorted(addresses, key=_answered.__getitem__, reverse=True))

    async def send(self, node: int, request: Any, group: Hashable = ConnectionGroup.DEFAULT) -> Any:
        """aiokafka repeats an EndTxn that fails with a KafkaError, and goes on to the next
        transaction. The first copy may still be on its way, and would commit half of that one
        (KIP-890). Any other error makes the caller start over with a new epoch, after which Kafka
        refuses the stray copy."""
        asked = time.monotonic()
        try:
            response = await super().send(node, request, group=group)
        except Exception as error:
            was_sent = not isinstance(error, errors.NodeNotReadyError)
            if was_sent and isinstance(request, EndTxnRequest):
                raise ConnectionError("Kafka did not answer the request to commit") from error
            raise
        if isinstance(request, HeartbeatRequest) and not response.error_code:
            self.confirmed = asked
        return response

    def close_lane(self, lane: Hashable) -> None:
        """Close the connections that `send` has opened with this as its `group`."""
        for key in [key for key in self._connecting if key[1] is lane]:
            del self._connecting[key]
            if connection := self._conns.pop(key, None):
                connection.close()

    def get_random_node(self) -> Any:
        """The broker that answered last."""
        return max(self.cluster.brokers(), key=lambda each: _answered[each.host, each.port]).nodeId

    async def metadata(self, topics: Iterable[str], not_from: int | None = None) -> Any:
        """None if no broker answers. They are asked in random order, since one that is cut off
        gives old news."""

        async def ask(node: int) -> Any:
            if (connection := await self._get_conn(node)) is None:
                raise errors.NodeNotReadyError
            return await _metadata(connection, list(topics))

        nodes = [each.nodeId for each in self.cluster.brokers() if each.nodeId != not_from]
        with contextlib.suppress(NoAnswer):
            return await _first_answer(ask, random.sample(nodes, len(nodes)))

    async def _metadata_update(self, cluster: Any, topics: set[str] | None) -> bool:
        if (metadata := await self.metadata(topics or ())) is None:
            return False
        cluster.update_metadata(metadata)
        for (node, _), connection in list(self._conns.items()):
            if cluster.broker_metadata(node) is None:
                connection.close()
        return True

    async def _get_conn(self, node: int, *, group: Hashable = ConnectionGroup.DEFAULT) -> Any:
        """None if the broker cannot be reached."""
        if self._sync_task is None:  # Otherwise a retry that outlived its client would connect.
            raise ConnectionAbortedError("the Kafka client is closed")
        if (connection := self._conns.get((node, group))) and connection.connected():
            return connection

        def give_up_if_dropped(cluster: Any) -> None:
            if cluster.broker_metadata(node) is None and not deadline.expired():
                deadline.reschedule(0)

        self.cluster.add_listener(give_up_if_dropped)
        try:
            async with asyncio.timeout(None) as deadline, self._connecting[node, group]:
                return await super()._get_conn(node, group=group)
        except TimeoutError:
            self.force_metadata_update()
            return None
        finally:
            self.cluster.remove_listener(give_up_if_dropped)


async def _metadata(connection: Any, topics: list[str]) -> Any:
    """aiokafka lets the broker create a topic that it asks about, and takes none to mean all."""
    metadata = await connection.send(MetadataRequest(topics, allow_auto_topic_creation=False))
    if not metadata.brokers:
        raise errors.MetadataEmptyBrokerList
    _answered[connection.host, connection.port] = time.monotonic()
    return metadata


async def _first_answer(ask: Callable[[Any], Coroutine[Any, Any, Any]], brokers: list[Any]) -> Any:
    """Each is asked once the one before it has failed, or has had a head start."""
    asking: dict[asyncio.Task[Any], Any] = {}
    failures = {}
    try:
        while brokers or asking:
            if brokers:
                broker = brokers.pop(0)
                asking[asyncio.create_task(ask(broker))] = broker
            wait = HEAD_START_SECONDS if brokers else None
            done, _ = await asyncio.wait(asking, timeout=wait, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                if (error := task.exception()) is None:
                    return task.result()
                failures[asking.pop(task)] = error
    finally:
        for task in asking:
            task.cancel()
    raise NoAnswer(failures)


class Consumer(_Ours, aiokafka.AIOKafkaConsumer):  # type: ignore[misc]
    """It is only there to be dealt partitions, as a member of a group. It commits nothing."""

    def __init__(self, settings: KafkaSettings, **options: Any) -> None:
        super().__init__(settings, enable_auto_commit=False, **options)
        self.client = self._client
        self.client.__class__ = Client

    @property
    def confirmed(self) -> float:
        """The last moment, on the monotonic clock, when its assignment is known to have stood."""
        return float(self.client.confirmed)


class Producer(_Ours, aiokafka.AIOKafkaProducer):  # type: ignore[misc]
    def __init__(self, settings: KafkaSettings, **options: Any) -> None:
        super().__init__(settings, enable_idempotence=True, retry_backoff_ms=20, **options)
        self.client.__class__ = Client

    @contextlib.asynccontextmanager
    async def within(self, seconds: float) -> AsyncIterator[None]:
        """With the broker gone, each of aiokafka's calls waits for ever."""
        try:
            async with asyncio.timeout(seconds):
                yield
        except errors.KafkaError:
            # A failed send has only a copy of the error that ended the producer, without its cause.
            if (task := self._sender.sender_task).done() and not task.cancelled():
                task.result()
            raise

    def take_back_sequence_number(self, target: aiokafka.TopicPartition) -> None:
        """aiokafka counts a record that Kafka has refused, so that the next is refused too."""
        self._txn_manager.increment_sequence_number(target, -1)


def begin_transactions_sooner() -> None:
    """A transaction cannot begin until the broker has written the last one's markers, which takes
    it a few milliseconds. aiokafka would wait 20. This changes every producer in the process."""
    sender.BACKOFF_OVERRIDE = 0.002


@contextlib.asynccontextmanager
async def started(client: Any, timeout: float = CALL_SECONDS) -> AsyncIterator[Any]:
    """Start a client, and stop it even if the broker is gone."""
    patience = STOP_SECONDS

    async def patiently(step: Callable[[], Awaitable[object]]) -> None:
        """The step begins only here, so an earlier cancellation leaves nothing unawaited."""
        await asyncio.wait_for(step(), patience)

    try:
        async with asyncio.timeout(timeout):
            await client.start()
        yield client
    except BaseException:
        if isinstance(client, Producer):
            patience = 0.05  # nobody wants what it has yet to send
        raise
    finally:
        # stop() can hang, or leak a CancelledError of its own, before it closes its sockets.
        for step in (client.stop, getattr(client, "client", client).close):
            await asyncio.gather(patiently(step), return_exceptions=True)
