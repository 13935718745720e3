"""What we ask Kafka, apart from writing. Each question has a deadline, and until then is asked
again while a leader or coordinator is away."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from aiokafka import TopicPartition, errors
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.client import ConnectionGroup, CoordinationType
from aiokafka.protocol.admin import DescribeConfigsRequest, DescribeGroupsRequest
from aiokafka.protocol.commit import OffsetCommitRequest, OffsetFetchRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest

from strikelister.kafka.clients import Client
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import MissingTopic, explanation
from strikelister.kafka.patches import NoAnswer
from strikelister.kafka.records import Fetched

T = TypeVar("T")
Offsets = dict[TopicPartition, int]
Config = dict[str, str]
Layout = list[dict[str, Any]]  # what Kafka says of each partition, such as `replicas` and `isr`

RETRY_SECONDS = 0.1
MOST_BYTES = 16 << 20  # in one answer
_LATEST, _EARLIEST = -1, -2
# The passing errors that aiokafka has no class for, of a leader that is taking over or has just.
_NEW_LEADER = (74, 75, 78, 100)
_AWAY = (
    errors.ReplicaNotAvailableError,
    errors.CoordinatorNotAvailableError,
    errors.CoordinatorLoadInProgressError,
    errors.NotCoordinatorError,
)


class OutOfRange(errors.KafkaError):  # type: ignore[misc]
    """A partition does not have this offset: its records have aged out, or it was made anew."""

    def __init__(self, source: TopicPartition, offset: int) -> None:
        super().__init__(f"partition {source.partition} of {source.topic} has no offset {offset}")
        self.source = source
        self.offset = offset


class Answer(NamedTuple):
    fetched: Fetched
    end: int  # how far the partition can be read now


class Cluster:
    def __init__(self, settings: KafkaSettings, timeout: float) -> None:
        self.settings = settings
        self.timeout = timeout
        # A connection that has gone dead is dropped while there is still time to try a new one.
        self.client = Client(**settings.client_options(), request_timeout_ms=int(750 * timeout))

    async def check_listeners(self) -> None:
        """Kafka answers at its bootstrap address, and then sends clients to the brokers' own."""
        advertised = [(broker.host, broker.port) for broker in self.client.cluster.brokers()]
        try:
            if not any((host, port) in advertised for host, port, _ in self.client.hosts):
                await self.client.ask_any(advertised)
        except NoAnswer as error:
            cause = explanation(self.settings, error)
            raise type(cause)(
                f"{self.settings.bootstrap} answers, but its advertised.listeners sends clients "
                f"to an address that does not. {cause}"
            ) from None

    async def partitions(self, topic: str) -> list[TopicPartition]:
        """Raises MissingTopic."""
        if layouts := await self.layouts([topic]):
            return [TopicPartition(topic, number) for number in range(len(layouts[topic]))]
        is_ours = topic in self.settings.own_topics
        advice = ", or run `strikelister topics create`" if is_ours else ""
        where = self.settings.bootstrap
        raise MissingTopic(topic, f"There is no topic {topic} at {where}; check its name{advice}.")

    async def layouts(self, topics: Iterable[str]) -> dict[str, Layout]:
        """Of those topics that exist. It creates none."""
        request = MetadataRequest(list(topics), allow_auto_topic_creation=False)

        async def ask() -> dict[str, Layout]:
            found = (await self._ask_any(request)).to_object()["topics"]
            for each in found:
                if each["error_code"] != errors.UnknownTopicOrPartitionError.errno:
                    _check(each["error_code"], each["topic"])
            return {each["topic"]: each["partitions"] for each in found if each["partitions"]}

        return await self._insist(ask)

    async def configs(self, topics: Iterable[str]) -> dict[str, Config]:
        """Each topic's settings, as far as the cluster shows them."""
        asked = [(ConfigResourceType.TOPIC, name, None) for name in topics]
        response, configs = await self._ask_any(DescribeConfigsRequest(asked)), {}
        for code, _, _, name, entries in response.resources:
            _check(code, name)
            configs[name] = {key: value for key, value, *_ in entries if value is not None}
        return configs

    async def starts(self, sources: Iterable[TopicPartition]) -> Offsets:
        """The offset of each partition's oldest record."""
        return await self._offsets(list(sources), _EARLIEST, stable=False)

    async def ends(self, sources: Iterable[TopicPartition], *, stable: bool = False) -> Offsets:
        """Where each partition ends; if `stable`, where its first open transaction begins."""
        return await self._offsets(list(sources), _LATEST, stable)

    async def end(self, source: TopicPartition, *, stable: bool = False) -> int:
        return (await self.ends([source], stable=stable))[source]

    async def kept(self, source: TopicPartition) -> range:
        """The offsets that it can be read from: its oldest record's, up to its very end."""
        first = (await self.starts([source]))[source]
        return range(first, max(first, await self.end(source)) + 1)

    async def group_offsets(self, group: str, sources: Iterable[TopicPartition]) -> Offsets:
        """What a group has committed, or 0."""
        request = OffsetFetchRequest(
            group, _by_topic((source, source.partition) for source in sources)
        )

        async def ask() -> Offsets:
            response = await self._ask_coordinator(group, request)
            _check(getattr(response, "error_code", 0), group)
            offsets = {}
            for source, offset, _, code in _partitions(response):
                _check(code, source.topic)
                offsets[source] = max(0, offset)
            return offsets

        return await self._insist(ask)

    async def store_group_offsets(self, group: str, offsets: Offsets) -> None:
        """For a group that has no members."""
        places = _by_topic((source, (source.partition, at, "")) for source, at in offsets.items())

        async def ask() -> None:
            request = OffsetCommitRequest(group, -1, "", -1, places)
            for _, code in _partitions(await self._ask_coordinator(group, request)):
                _check(code, group)

        await self._insist(ask)

    async def group_members(self, group: str) -> list[str]:
        """Their client ids."""

        async def ask() -> list[str]:
            response = await self._ask_coordinator(group, DescribeGroupsRequest([group]))
            [found] = response.to_object()["groups"]
            _check(found["error_code"], group)
            return [member["client_id"] for member in found["members"]]

        return await self._insist(ask)

    def by_leader(
        self, sources: Iterable[TopicPartition]
    ) -> dict[int | None, list[TopicPartition]]:
        """Those under None have no leader, or none that is known yet."""
        cluster, led = self.client.cluster, defaultdict(list)
        for source in sources:
            leader = cluster.leader_for_partition(source)
            led[None if leader == -1 else leader].append(source)
        return led

    async def fetch_one(
        self, source: TopicPartition, offset: int, size: int, wait: float, aborted: bool
    ) -> Answer:
        async with asyncio.timeout(self.timeout):
            while True:
                [broker] = self.by_leader([source])
                if answers := await self.fetch(broker, {source: offset}, size, wait, aborted):
                    return answers[source]

    async def fetch(
        self,
        broker: int | None,
        offsets: Mapping[TopicPartition, int],
        size: int,
        wait: float,
        aborted: bool = False,
        lane: Hashable = ConnectionGroup.DEFAULT,
    ) -> dict[TopicPartition, Answer]:
        """Ask once, for `size` bytes of each. A partition whose leader is away has no answer."""
        places = _by_topic((source, (source.partition, at, size)) for source, at in offsets.items())
        wait_ms = int(1000 * min(wait, self.timeout / 2))
        request = FetchRequest(wait_ms, 1, MOST_BYTES, int(not aborted), places)
        answers = {}
        with _unless_away():
            response = await self._ask_leader(broker, offsets, request, lane)
            for source, code, end, stable_end, *more in _partitions(response):
                if code == errors.OffsetOutOfRangeError.errno:
                    raise OutOfRange(source, offsets[source])
                with _unless_away():
                    _check(code, source.topic)
                    aborts = more[-3 if response.API_VERSION >= 11 else -2]
                    fetched = Fetched(more[-1] or b"", offsets[source], aborts or ())
                    answers[source] = Answer(fetched, end if aborted else stable_end)
        if len(answers) < len(offsets):
            await self._look_again()
        return answers

    async def _offsets(self, sources: list[TopicPartition], which: int, stable: bool) -> Offsets:
        async def ask() -> Offsets:
            found = {}
            for broker, led in self.by_leader(sources).items():
                places = _by_topic((source, (source.partition, which)) for source in led)
                request = OffsetRequest(-1, int(stable), places)
                for source, code, _, at in _partitions(
                    await self._ask_leader(broker, led, request)
                ):
                    _check(code, source.topic)
                    found[source] = at
                if which == _LATEST:
                    await self._confirm_leader(broker, led)
            return {source: found[source] for source in sources}

        async with asyncio.timeout(self.timeout):
            await asyncio.gather(*map(self.client.add_topic, {each.topic for each in sources}))
            return await self._insist(ask)

    async def _confirm_leader(self, broker: int | None, sources: list[TopicPartition]) -> None:
        """A leader that is cut off from the others goes on answering with the end that it knew.

        Whoever believed it would take a date for complete, so ask another broker who leads.
        """
        others = [each.nodeId for each in self.client.cluster.brokers() if each.nodeId != broker]
        if news := await self.client.metadata_from(others, {each.topic for each in sources}):
            led = {
                TopicPartition(topic["topic"], each["partition"])
                for topic in news.to_object()["topics"]
                for each in topic["partitions"]
                if each["leader"] == broker
            }
            if not led.issuperset(sources):
                raise errors.NotLeaderForPartitionError

    async def _ask_leader(
        self,
        broker: int | None,
        sources: Iterable[TopicPartition],
        request: object,
        lane: Hashable = ConnectionGroup.DEFAULT,
    ) -> Any:
        if broker is not None:
            return await self.client.send(broker, request, group=lane)
        for source in sources:
            self.client.add_topic(source.topic)
            if source.topic in self.client.cluster.unauthorized_topics:
                raise errors.TopicAuthorizationFailedError(source.topic)
        raise errors.LeaderNotAvailableError

    async def _ask_any(self, request: object) -> Any:
        return await self._insist(lambda: self.client.send(self.client.get_random_node(), request))

    async def _ask_coordinator(self, group: str, request: object) -> Any:
        try:
            coordinator = await self.client.coordinator_lookup(CoordinationType.GROUP, group)
        except errors.GroupAuthorizationFailedError:
            raise errors.GroupAuthorizationFailedError(group) from None
        return await self.client.send(coordinator, request)

    async def _insist(self, ask: Callable[[], Awaitable[T]]) -> T:
        async with asyncio.timeout(self.timeout):
            while True:
                with _unless_away():
                    return await ask()
                await self._look_again()

    async def _look_again(self) -> None:
        self.client.force_metadata_update()
        await asyncio.sleep(RETRY_SECONDS)


@contextlib.contextmanager
def _unless_away() -> Iterator[None]:
    """Pass over a failure that another leader, coordinator or connection may not have."""
    try:
        yield
    except errors.KafkaError as error:
        if not (error.retriable or isinstance(error, _AWAY)):
            raise


def _check(code: int, subject: str) -> None:
    if code in _NEW_LEADER:
        raise errors.LeaderNotAvailableError(subject)
    if code and errors.for_code(code) is errors.UnknownError:
        raise errors.KafkaError(f"error code {code} for {subject}")
    if code:
        raise errors.for_code(code)(subject)


def _by_topic(entries: Iterable[tuple[TopicPartition, T]]) -> list[tuple[str, list[T]]]:
    topics = defaultdict(list)
    for source, entry in entries:
        topics[source.topic].append(entry)
    return list(topics.items())


def _partitions(response: Any) -> Iterator[tuple[Any, ...]]:
    for topic, partitions in response.topics:
        for number, *fields in partitions:
            yield TopicPartition(topic, number), *fields
