"""Every change to aiokafka's inner parts, and every look at them. No other module does either.

They are written for one release, and each checks that its target is there before it replaces it.
Nothing is changed before `adopt` is given our first client, and a host program's own clients then
go on as they were. `use_lean_batches` and `begin_transactions_sooner` change every client in the
process, so only our own programs call them: the daemon, and the commands that read its ticks.
"""

import asyncio
import contextlib
import functools
import inspect
import random
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import aiokafka
from aiokafka import conn, errors
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.consumer import fetcher
from aiokafka.consumer.fetcher import READ_COMMITTED, FetchResult, PartitionRecords
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.producer import sender
from aiokafka.protocol.commit import OffsetFetchRequest
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.record import default_records
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.memory_records import MemoryRecords

from strikelister.errors import UserError
from strikelister.kafka import batches
from strikelister.kafka.batches import ConsumedRecord
from strikelister.kafka.tasks import first_answer

RELEASE = "0.15.0"
METADATA_MS = 1000  # how often each client asks which brokers are alive, and what they lead
BATCH_BYTES = 1 << 20  # of unpacked records that one poll hands over
RUN = 100  # records; a poll may pass BATCH_BYTES by one run

_stock: dict[str, Any] = {}  # what has been replaced, by name


def adopt(client: Any) -> None:
    """Make a new producer, consumer or admin client one of ours."""
    _mend_aiokafka()
    if not isinstance(connections := connections_of(client), OurClient):
        connections.__class__ = OurClient


@functools.cache
def _mend_aiokafka() -> None:
    if aiokafka.__version__ != RELEASE:
        raise _unknown(f"version is {aiokafka.__version__}")
    for name in "bootstrap", "get_random_node", "_metadata_update", "_get_conn", "_get_conn_lock":
        _check(AIOKafkaClient, name, getattr(OurClient, name))
    _replace(sender.EndTxnHandler, "do", _end_transaction_once)
    _replace(GroupCoordinator, "_send_req", _ask_coordinator)
    _replace(PartitionRecords, "_contains_abort_marker", _contains_abort_marker)


def use_lean_batches() -> None:
    """From here on, consumers are read with `getmany` alone, for at least RUN records."""
    _mend_aiokafka()
    _replace(fetcher, "MemoryRecords", _Fetch)
    _replace(FetchResult, "getall", _take)
    _replace(PartitionRecords, "_unpack_records", _runs)
    reader = inspect.getmodule(default_records.DefaultRecordBatch)  # compiled, where it can be
    for name, codec in batches.CODECS.items():
        _replace(reader, f"{name}_decode", functools.partial(batches.unpack, codec))


def begin_transactions_sooner() -> None:
    """A transaction cannot begin until the broker has written the last one's markers, which takes
    it a few milliseconds. aiokafka would wait 20 before it asks again."""
    _replace(sender, "BACKOFF_OVERRIDE", 0.002)


def _replace(owner: Any, name: str, new: object) -> None:
    _check(owner, name, new)
    _stock.setdefault(name, getattr(owner, name))
    setattr(owner, name, new)


def _check(owner: Any, name: str, new: object) -> None:
    """The target must be there, and a function must take as many arguments as its replacement."""
    if not hasattr(owner, name):
        raise _unknown(f"{owner.__name__} has no {name}")
    if inspect.isfunction(new):
        ours, theirs = (inspect.signature(each).parameters for each in (new, getattr(owner, name)))
        if len(ours) != len(theirs):
            raise _unknown(f"{owner.__name__}.{name} takes other arguments")


def _unknown(what: str) -> UserError:
    return UserError(
        f"The installed aiokafka is not the one that strikelister is built on (its {what}); "
        f"run `pip install aiokafka=={RELEASE}`."
    )


# --- Connections

_answered: dict[tuple[str, int], float] = defaultdict(float)  # when each address last did
_CONNECTION_OPTIONS = inspect.signature(conn.create_conn).parameters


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
        names = [name for name in _CONNECTION_OPTIONS if hasattr(self, f"_{name}")]
        options = {name: getattr(self, f"_{name}") for name in names}

        async def ask(host: str, port: int) -> Any:
            with contextlib.closing(await conn.create_conn(host, port, **options)) as connection:
                return await _metadata(connection, [])

        addresses = [(host, port) for host, port, _ in self.hosts]
        addresses.sort(key=_answered.__getitem__, reverse=True)
        try:
            metadata = await first_answer(ask(*address) for address in addresses)
        except ExceptionGroup as failures:
            raise errors.KafkaConnectionError(f"Unable to bootstrap from {addresses}") from failures
        self.cluster.update_metadata(metadata)
        self._metadata_max_age_ms = min(self._metadata_max_age_ms, METADATA_MS)
        self._connecting: dict[tuple[int, int], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._sync_task = self._sync_task or asyncio.create_task(self._md_synchronizer())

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

    async def _metadata_update(self, cluster: Any, topics: set[str] | None) -> bool:
        """In random order, since a broker that is cut off from the others gives old news."""

        async def ask(node: int) -> Any:
            if (connection := await self._get_conn(node)) is None:
                raise errors.NodeNotReadyError
            return await _metadata(connection, list(topics or ()))

        nodes = [broker.nodeId for broker in self.cluster.brokers()]
        try:
            cluster.update_metadata(await first_answer(map(ask, random.sample(nodes, len(nodes)))))
        except ExceptionGroup:
            return False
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
    """What holds the sockets of a producer or a consumer. It has an asynchronous `close`."""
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
        return bool(await _stock["do"](handler, node))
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


def raise_senders_failure(producer: Any) -> None:
    """A failed send has only a copy of the error that ended the producer, without its cause."""
    if (task := producer._sender.sender_task).done() and not task.cancelled():
        task.result()


def take_back_sequence_number(producer: Any, target: Any) -> None:
    """aiokafka counts a record that Kafka has refused, so that the next is refused too."""
    producer._txn_manager.increment_sequence_number(target, -1)


# --- Groups


async def _ask_coordinator(group: Any, request: Any) -> Any:
    """aiokafka ignores the error of a whole offset fetch, so a coordinator that is loading looks
    like a group with no offsets. Raised here, it is asked again like any passing error."""
    asked = time.monotonic()
    response = await _stock["_send_req"](group, request)
    if not isinstance(group._client, OurClient):
        return response
    problem = errors.for_code(getattr(response, "error_code", 0))
    if isinstance(request, HeartbeatRequest) and problem is errors.NoError:
        group.confirmed = asked
    elif isinstance(request, OffsetFetchRequest) and problem is not errors.NoError:
        if problem in (errors.NotCoordinatorError, errors.CoordinatorNotAvailableError):
            group.coordinator_dead()
        raise problem(group.group_id)
    return response


def assignment_confirmed(consumer: Any) -> float:
    """The latest moment, on the monotonic clock, at which its assignment is known to have stood."""
    return float(getattr(consumer._coordinator, "confirmed", 0))


# --- Fetched records


def _contains_abort_marker(_: object, batch: Any) -> bool:
    """Compaction can leave a control batch with no record. aiokafka raises at it on every fetch,
    so nothing behind it can be read. Java's client takes it for "no abort", and so does this."""
    marker = next(batch, None)
    return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


class _Fetch:
    """aiokafka's fast reader of a fetch, with the bytes kept in case it fails."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        fast = MemoryRecords(data)
        self.has_next, self.next_batch = fast.has_next, fast.next_batch
        self.size_in_bytes = fast.size_in_bytes


def _take(fetched: Any, max_records: int | None = None) -> list[ConsumedRecord]:
    """A fetch of 1 MB can unpack to gigabytes. It is unpacked as it is taken, so stop taking."""
    taken: list[ConsumedRecord] = []
    if not (fetched.check_assignment(fetched._topic_partition) and fetched.has_more()):
        return taken
    size, exhausted = 0, False
    for run, inflated in fetched._partition_records._records_iterator:
        taken += run
        if inflated:  # other records take no more room than their fetch did
            size += sum([len(record.key or b"") + len(record.value or b"") for record in run])
        if size >= BATCH_BYTES or (max_records and len(taken) + RUN > max_records):
            break
    else:
        exhausted = True
    fetched._update_position()
    if exhausted:
        fetched._partition_records = None
    return taken


def _runs(records: Any) -> Iterator[tuple[list[ConsumedRecord], bool]]:
    """A fetch's records from the position on, which follows; and whether they were compressed.

    They come as they were parsed. aiokafka's copy of each to a ConsumerRecord, and the Python that
    hands them on one by one, cost more than all the rest of reading.
    """
    fetch = records._records
    while fetch.has_next():
        batch = fetch.next_batch()
        if not batch.validate_crc():
            raise errors.CorruptRecordException(f"a batch of {records._tp} fails its checksum")
        wanted = not (_is_aborted(records, batch) or batch.is_control_batch)
        rest = chain(batch)  # the batch itself refuses a second iter()
        while wanted:
            try:
                run = list(islice(rest, RUN))
            except UnicodeDecodeError:  # Kafka accepts a header whose name is not UTF-8
                rest = chain(batches.without_headers(fetch.data, batch.base_offset))
                continue
            except batches.UnpacksTooLarge:
                first = max(batch.base_offset, records.next_fetch_offset)
                records.next_fetch_offset = batch.next_offset
                yield [batches.Oversize(first, batch.max_timestamp, batch.next_offset - 1)], False
                break
            wanted = len(run) == RUN
            if run and run[0].offset < records.next_fetch_offset:  # Kafka sends batches whole
                run = [record for record in run if record.offset >= records.next_fetch_offset]
            if run:
                records.next_fetch_offset = run[-1].offset + 1
                yield run, bool(batch.compression_type)
        records.next_fetch_offset = batch.next_offset


def _is_aborted(records: Any, batch: Any) -> bool:
    """Ask of every batch in turn: a producer's records are aborted until its abort marker."""
    if records._isolation_level != READ_COMMITTED or batch.producer_id is None:
        return False
    records._consume_aborted_up_to(batch.base_offset)
    if batch.is_control_batch and records._contains_abort_marker(batch):
        records._aborted_producers.discard(batch.producer_id)
    return bool(batch.is_transactional and batch.producer_id in records._aborted_producers)
