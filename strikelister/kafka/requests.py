"""What we ask Kafka, apart from writing records."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Hashable, Iterable, Iterator, Mapping
from typing import Any, Concatenate, ParamSpec, TypeVar

from aiokafka import TopicPartition, errors
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.client import ConnectionGroup, CoordinationType
from aiokafka.protocol import admin
from aiokafka.protocol.commit import OffsetCommitRequest, OffsetFetchRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest

from strikelister.kafka.clients import Client
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import MissingTopic, NoAnswer, explanation
from strikelister.kafka.records import Fetched

T = TypeVar("T")
P = ParamSpec("P")
Offsets = dict[TopicPartition, int]
Config = dict[str, str]
Layout = list[dict[str, Any]]  # what Kafka says of each partition, such as `replicas` and `isr`
Answers = dict[TopicPartition, tuple[Fetched, int]]  # with how far the partition can be read now

RETRY_SECONDS = 0.1
MOST_BYTES = 16 << 20  # in one answer
CHANGE_MS = 20_000  # for the brokers to make a topic or a partition
_LATEST, _EARLIEST = -1, -2
# The errors of a leader that is taking over or has just, which aiokafka does not know to pass.
_NEW_LEADER = (errors.ReplicaNotAvailableError.errno, 74, 75, 78, 100)


def _insistent(
    ask: Callable[Concatenate["Cluster", P], Awaitable[T]],
) -> Callable[Concatenate["Cluster", P], Awaitable[T]]:
    """Until its deadline, the question is asked again while a leader or coordinator is away."""

    async def insist(cluster: "Cluster", /, *args: P.args, **options: P.kwargs) -> T:
        async with asyncio.timeout(cluster.timeout):
            while True:
                with _unless_away():
                    return await ask(cluster, *args, **options)
                await cluster.look_again()

    return insist


class Cluster:
    def __init__(self, settings: KafkaSettings, timeout: float) -> None:
        self.settings = settings
        self.timeout = timeout
        # A connection that has gone dead is dropped while there is still time to try a new one.
        self.client = Client(settings, request_timeout_ms=int(750 * timeout))

    async def check_listeners(self) -> None:
        """Kafka answers at its bootstrap address, and then sends clients to the brokers' own."""
        advertised = {(broker.host, broker.port) for broker in self.client.cluster.brokers()}
        try:
            if advertised.isdisjoint(each[:2] for each in self.client.hosts):
                await self.client.log_in(advertised)
        except NoAnswer as error:
            cause = explanation(self.settings, error)
            raise type(cause)(
                f"{self.settings.bootstrap} answers, but its advertised.listeners sends clients "
                f"to an address that does not. {cause}"
            ) from None

    async def look_again(self) -> None:
        self.client.force_metadata_update()
        await asyncio.sleep(RETRY_SECONDS)

    # --- Topics

    async def partitions(self, topic: str) -> list[TopicPartition]:
        if layouts := await self.layouts([topic]):
            return [TopicPartition(topic, number) for number in range(len(layouts[topic]))]
        is_ours = topic in self.settings.own_topics
        advice = ", or run `strikelister topics create`" if is_ours else ""
        where = self.settings.bootstrap
        raise MissingTopic(f"There is no topic {topic} at {where}; check its name{advice}.")

    @_insistent
    async def layouts(self, topics: Collection[str] | None) -> dict[str, Layout]:
        """Of those topics that exist, or with None of all. It creates none."""
        request = MetadataRequest(topics, allow_auto_topic_creation=False)
        found = (await self._ask_any(request)).to_object()["topics"]
        for each in found:
            if each["error_code"] != errors.UnknownTopicOrPartitionError.errno:
                _check(each["error_code"], each["topic"])
        return {each["topic"]: each["partitions"] for each in found if each["partitions"]}

    async def configs(self, topics: Iterable[str]) -> dict[str, Config]:
        """Each topic's settings, as far as the cluster shows them."""
        asked = [(ConfigResourceType.TOPIC, name, None) for name in topics]
        response, configs = await self._ask_any(admin.DescribeConfigsRequest(asked)), {}
        for code, _, _, name, entries in response.resources:
            _check(code, name)
            configs[name] = {key: value for key, value, *_ in entries if value is not None}
        return configs

    async def create_topic(
        self, name: str, partitions: int, copies: int, config: Config, trial: bool = False
    ) -> Exception | None:
        """Return why Kafka will not, if it will not. A trial creates nothing."""
        topic = name, partitions, copies, (), list(config.items())
        request = admin.CreateTopicsRequest([topic], CHANGE_MS, trial)
        [(_, code, message)] = (await self._ask_any(request, controller=True)).topic_errors
        problem = errors.for_code(code)
        if problem is errors.TopicAuthorizationFailedError:
            raise problem(name)
        return problem(message or problem.__name__) if code else None

    async def widen(self, topic: str, partitions: int) -> None:
        request = admin.CreatePartitionsRequest([(topic, (partitions, None))], CHANGE_MS, False)
        [(_, code, message)] = (await self._ask_any(request, controller=True)).topic_errors
        _check(code, f"{topic} ({message})")

    @_insistent
    async def _ask_any(self, request: object, controller: bool = False) -> Any:
        chosen = controller and self.client.cluster.controller
        node = chosen.nodeId if chosen else self.client.get_random_node()
        return await self.client.send(node, request)

    # --- Groups

    @_insistent
    async def group_offsets(self, group: str, sources: Collection[TopicPartition]) -> Offsets:
        """What a group has committed, or 0."""
        places = _by_topic({source: source.partition for source in sources})
        response = await self._ask_coordinator(group, OffsetFetchRequest(group, places))
        _check(getattr(response, "error_code", 0), group)
        offsets = {}
        for source, offset, _, code in _partitions(response):
            _check(code, source.topic)
            offsets[source] = max(0, offset)
        return offsets

    @_insistent
    async def store_group_offsets(self, group: str, offsets: Offsets) -> None:
        """For a group that has no members."""
        places = _by_topic({source: (source.partition, at, "") for source, at in offsets.items()})
        request = OffsetCommitRequest(group, -1, "", -1, places)
        for _, code in _partitions(await self._ask_coordinator(group, request)):
            _check(code, group)

    @_insistent
    async def group_members(self, group: str) -> list[str]:
        """Their client ids."""
        response = await self._ask_coordinator(group, admin.DescribeGroupsRequest([group]))
        [found] = response.to_object()["groups"]
        _check(found["error_code"], group)
        return [member["client_id"] for member in found["members"]]

    async def _ask_coordinator(self, group: str, request: object) -> Any:
        try:
            coordinator = await self.client.coordinator_lookup(CoordinationType.GROUP, group)
        except errors.GroupAuthorizationFailedError:
            raise errors.GroupAuthorizationFailedError(group) from None
        return await self.client.send(coordinator, request)

    # --- Partitions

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

    @_insistent
    async def _offsets(self, sources: list[TopicPartition], which: int, stable: bool) -> Offsets:
        await asyncio.gather(*map(self.client.add_topic, {each.topic for each in sources}))
        found = {}
        for broker, led in self.by_leader(sources).items():
            places = _by_topic({source: (source.partition, which) for source in led})
            response = await self.client.send(broker, OffsetRequest(-1, int(stable), places))
            for source, code, _, offset in _partitions(response):
                _check(code, source.topic)
                found[source] = offset
            if which == _LATEST:
                await self._confirm_leader(broker, led)
        return {source: found[source] for source in sources}

    async def _confirm_leader(self, broker: int, sources: list[TopicPartition]) -> None:
        """A leader that is cut off from the others goes on answering with the end that it knew.

        Whoever believed it would take a date for complete, so ask another broker who leads.
        """
        if news := await self.client.metadata({each.topic for each in sources}, not_from=broker):
            leaders = {
                (topic["topic"], each["partition"]): each["leader"]
                for topic in news.to_object()["topics"]
                for each in topic["partitions"]
            }
            if any(leaders.get(source) != broker for source in sources):
                raise errors.NotLeaderForPartitionError

    def by_leader(self, sources: Iterable[TopicPartition]) -> dict[int, list[TopicPartition]]:
        """Those that have none, or none that is known yet, are under an id that no broker has."""
        cluster, led = self.client.cluster, defaultdict(list)
        for source in sources:
            leader = cluster.leader_for_partition(source)
            if leader is None:
                self.client.add_topic(source.topic)
                if source.topic in cluster.unauthorized_topics:
                    raise errors.TopicAuthorizationFailedError(source.topic)
            led[leader].append(source)
        return led

    async def fetch(
        self,
        broker: int,
        offsets: Offsets,
        size: int,
        wait: float,
        aborted: bool = False,
        lane: Hashable = ConnectionGroup.DEFAULT,
    ) -> Answers:
        """Ask once, for `size` bytes of each. A partition whose leader is away has no answer."""
        places = _by_topic({source: (source.partition, at, size) for source, at in offsets.items()})
        wait_ms = int(1000 * min(wait, self.timeout / 2))
        request = FetchRequest(wait_ms, 1, MOST_BYTES, int(not aborted), places)
        answers = {}
        with _unless_away():
            response = await self.client.send(broker, request, group=lane)
            for source, code, end, stable_end, *more in _partitions(response):
                if code == errors.OffsetOutOfRangeError.errno:
                    where = f"partition {source.partition} of {source.topic}"
                    raise errors.OffsetOutOfRangeError(f"{where} has no offset {offsets[source]}")
                with _unless_away():
                    _check(code, source.topic)
                    aborts = more[-3 if response.API_VERSION >= 11 else -2]
                    fetched = Fetched(more[-1] or b"", offsets[source], aborts or ())
                    answers[source] = fetched, end if aborted else stable_end
        if len(answers) < len(offsets):
            await self.look_again()
        return answers


@contextlib.contextmanager
def _unless_away() -> Iterator[None]:
    """Pass over a failure that another leader, coordinator or connection may not have."""
    try:
        yield
    except errors.KafkaError as error:
        if not error.retriable:
            raise


def _check(code: int, subject: str) -> None:
    if code in _NEW_LEADER:
        raise errors.LeaderNotAvailableError(subject)
    if code and errors.for_code(code) is errors.UnknownError:
        raise errors.KafkaError(f"error code {code} for {subject}")
    if code:
        raise errors.for_code(code)(subject)


def _by_topic(entries: Mapping[TopicPartition, T]) -> list[tuple[str, list[T]]]:
    topics = defaultdict(list)
    for source, entry in entries.items():
        topics[source.topic].append(entry)
    return list(topics.items())


def _partitions(response: Any) -> Iterator[tuple[Any, ...]]:
    for topic, partitions in response.topics:
        for number, *fields in partitions:
            yield TopicPartition(topic, number), *fields
