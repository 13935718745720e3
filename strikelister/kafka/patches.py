"""Every change to aiokafka's inner parts, and every look at them. No other module does either.

They are written for one release. Nothing is changed before `adopt` is given our first client, and
a host program's own clients then go on as they were.
"""

import asyncio
import contextlib
import inspect
import random
import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import aiokafka
from aiokafka import conn, errors
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.producer import sender
from aiokafka.protocol.admin import ApiVersionRequest
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.metadata import MetadataRequest

from strikelister.errors import UserError
from strikelister.kafka.tasks import first_answer

RELEASE = "0.15.0"
CONNECT_SECONDS = 15
METADATA_MS = 1000  # how often each client asks which brokers are alive, and what they lead

_stock_end_transaction = sender.EndTxnHandler.do
_stock_ask_coordinator = GroupCoordinator._send_req


def adopt(client: Any) -> None:
    """Make a new client of any kind one of ours."""
    if aiokafka.__version__ != RELEASE:
        raise UserError(
            f"The installed aiokafka is {aiokafka.__version__}, and strikelister is built on "
            f"{RELEASE}; run `pip install aiokafka=={RELEASE}`."
        )
    sender.EndTxnHandler.do = _end_transaction_once
    GroupCoordinator._send_req = _ask_coordinator
    if not isinstance(connections := connections_of(client), OurClient):
        connections.__class__ = OurClient


# --- Connections

_answered: dict[tuple[str, int], float] = defaultdict(float)  # when each address last did
_CONNECTION_OPTIONS = inspect.signature(conn.create_conn).parameters


class NoAnswer(errors.KafkaConnectionError):  # type: ignore[misc]
    """aiokafka reports a wrong address, certificate or password alike. This has each cause."""

    def __init__(self, failures: dict[str, Exception]) -> None:
        super().__init__(", ".join(failures))
        self.failures = failures  # by address


class OurClient(AIOKafkaClient):  # type: ignore[misc]
    """What holds our clients' sockets, made for a broker that dies without closing its own.

    aiokafka asks one broker at a time, each for the whole request timeout, and while it waits to
    connect to one it connects to no other. Here no question waits on one broker if another can
    answer it, and whatever waits on a broker fails as soon as the cluster has dropped that broker.
    """

    _sync_task: asyncio.Task[None] | None
    _metadata_max_age_ms: int
    _get_conn_lock = contextlib.nullcontext()  # Each broker has a lock of its own in its place.

    async def bootstrap(self) -> None:
        addresses = [(host, port) for host, port, _ in self.hosts]
        self.cluster.update_metadata(await self.ask_any(addresses))
        self._metadata_max_age_ms = min(self._metadata_max_age_ms, METADATA_MS)
        self._connecting: dict[tuple[int, int], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._sync_task = self._sync_task or asyncio.create_task(self._md_synchronizer())

    async def ask_any(self, addresses: list[tuple[str, int]]) -> Any:
        """Log in, and return the brokers' metadata from the first address that gives it."""
        names = [name for name in _CONNECTION_OPTIONS if hasattr(self, f"_{name}")]
        options = {name: getattr(self, f"_{name}") for name in names}
        failures: dict[str, Exception] = {}

        async def ask(host: str, port: int) -> Any:
            try:
                with contextlib.closing(conn.AIOKafkaConnection(host, port, **options)) as link:
                    async with asyncio.timeout(CONNECT_SECONDS):
                        await link.connect()
                        # aiokafka takes a refused token for a good one. The next answer tells.
                        by_token = options["sasl_oauth_token_provider"]
                        if by_token and (await link.send(ApiVersionRequest())).error_code:
                            raise errors.SaslAuthenticationFailed
                        return await _metadata(link, [])
            except Exception as error:
                failures[f"{host}:{port}"] = error
                raise

        addresses = sorted(addresses, key=_answered.__getitem__, reverse=True)
        if (metadata := await first_answer(ask(*address) for address in addresses)) is None:
            raise NoAnswer(failures)
        return metadata

    def close_lane(self, lane: object) -> None:
        """Close the connections that `send` has opened with this as its `group`."""
        for key in [key for key in self._connecting if key[1] is lane]:
            del self._connecting[key]
            if connection := self._conns.pop(key, None):
                connection.close()

    def get_random_node(self) -> Any:
        """The broker that answered last."""
        brokers = self.cluster.brokers()
        return max(brokers, key=lambda broker: _answered[broker.host, broker.port]).nodeId

    async def metadata_from(self, nodes: list[int], topics: Iterable[str]) -> Any:
        """None if none answers. In random order, since a broker that is cut off gives old news."""

        async def ask(node: int) -> Any:
            if (connection := await self._get_conn(node)) is None:
                raise errors.NodeNotReadyError
            return await _metadata(connection, list(topics))

        return await first_answer(map(ask, random.sample(nodes, len(nodes))))

    async def _metadata_update(self, cluster: Any, topics: set[str] | None) -> bool:
        nodes = [broker.nodeId for broker in self.cluster.brokers()]
        if (metadata := await self.metadata_from(nodes, topics or ())) is None:
            return False
        cluster.update_metadata(metadata)
        for (node, _), connection in list(self._conns.items()):
            if cluster.broker_metadata(node) is None:
                connection.close()
        return True

    async def _get_conn(
        self, node: int, *, group: int = ConnectionGroup.DEFAULT, no_hint: bool = False
    ) -> Any:
        """None if the broker cannot be reached."""
        if self._sync_task is None:  # Otherwise a retry that outlived its client would connect.
            raise ConnectionAbortedError("the Kafka client is closed")
        if (connection := self._conns.get((node, group))) and connection.connected():
            return connection

        def give_up_if_dropped(cluster: Any) -> None:
            if cluster.broker_metadata(node) is None and not deadline.expired():
                deadline.reschedule(0)

        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(None) as deadline:
                self.cluster.add_listener(give_up_if_dropped)
                try:
                    async with self._connecting[node, group]:
                        return await super()._get_conn(node, group=group)
                finally:
                    self.cluster.remove_listener(give_up_if_dropped)
        self.force_metadata_update()
        return None


async def _metadata(connection: Any, topics: list[str]) -> Any:
    """aiokafka lets the broker create a topic that it asks about, and takes none to mean all."""
    metadata = await connection.send(MetadataRequest(topics, allow_auto_topic_creation=False))
    if not metadata.brokers:
        raise errors.MetadataEmptyBrokerList
    _answered[connection.host, connection.port] = time.monotonic()
    return metadata


def connections_of(client: Any) -> Any:
    """What holds the sockets of any client. It has an asynchronous `close`."""
    if isinstance(client, AIOKafkaClient):
        return client
    return getattr(client, "client", None) or client._client


# --- Transactions


class UnansweredCommit(errors.KafkaError):  # type: ignore[misc]
    """Kafka may have committed the transaction, or not."""


async def _end_transaction_once(handler: Any, node: int) -> bool:
    """aiokafka repeats an EndTxn that got no answer, and goes on to the next transaction. The
    first copy may still be on its way, and would commit half of that one (KIP-890). Failing makes
    the caller start over with a new epoch, after which Kafka refuses the stray copy."""
    if not isinstance(handler._sender.client, OurClient):
        return bool(await _stock_end_transaction(handler, node))
    try:
        request = handler.create_request()
        response = await handler._sender.client.send(node, request, group=handler.group)
    except errors.NodeNotReadyError:  # nothing was sent
        backoff = handler.handle_error()
    except errors.KafkaError as error:
        raise UnansweredCommit("Kafka did not answer the request to commit") from error
    else:
        backoff = handler.handle_response(response)
    if backoff is not None:
        await asyncio.sleep(backoff)
    return backoff is None


def begin_transactions_sooner() -> None:
    """A transaction cannot begin until the broker has written the last one's markers, which takes
    it a few milliseconds. aiokafka would wait 20. This changes every producer in the process."""
    sender.BACKOFF_OVERRIDE = 0.002


def raise_senders_failure(producer: Any) -> None:
    """A failed send has only a copy of the error that ended the producer, without its cause."""
    if (task := producer._sender.sender_task).done() and not task.cancelled():
        task.result()


def take_back_sequence_number(producer: Any, target: Any) -> None:
    """aiokafka counts a record that Kafka has refused, so that the next is refused too."""
    producer._txn_manager.increment_sequence_number(target, -1)


# --- Groups


async def _ask_coordinator(group: Any, request: Any) -> Any:
    """Take note of each heartbeat that the coordinator accepts."""
    asked = time.monotonic()
    response = await _stock_ask_coordinator(group, request)
    if isinstance(request, HeartbeatRequest) and not response.error_code:
        group.confirmed = asked
    return response


def assignment_confirmed(consumer: Any) -> float:
    """The latest moment, on the monotonic clock, at which its assignment is known to have stood."""
    return float(getattr(consumer._coordinator, "confirmed", 0))
