"""The four topics that the daemon cannot do without: what it requires, and what it warns of."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from strikelister.errors import UserError
from strikelister.kafka.clients import Admin
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import MissingTopic, diagnose, partitions_of
from strikelister.kafka.reading import CALL_SECONDS

COPIES = 3
IN_SYNC = 2
DAY_MS = 86_400_000

Config = dict[str, str]
_COORDINATOR_AWAY = (
    errors.CoordinatorNotAvailableError,
    errors.CoordinatorLoadInProgressError,
    errors.NotCoordinatorError,
)


@dataclass(frozen=True)
class Risk:
    """A way in which a topic could lose records, though it works today."""

    topic: str
    kind: str  # a metric's label
    advice: str


def required(settings: KafkaSettings) -> dict[str, Config]:
    """Each topic, and the settings without which it is sure to lose records."""
    delete = {"cleanup.policy": "delete"}
    return {
        settings.ticks_topic: delete,
        settings.listings_topic: delete | {"retention.ms": "-1", "retention.bytes": "-1"},
        settings.dead_letters_topic: delete,
        settings.state_topic: {"cleanup.policy": "compact"},
    }


@contextlib.asynccontextmanager
async def administering(settings: KafkaSettings) -> AsyncIterator[Admin]:
    """An admin client, with one deadline for all that is done with it."""
    admin = Admin(**settings.client_options())
    try:
        async with asyncio.timeout(CALL_SECONDS):
            await admin.start()
            yield admin
    finally:
        await admin.close()


async def count_replicas(settings: KafkaSettings) -> int:
    return len(await group_members(settings))


async def group_members(settings: KafkaSettings) -> list[str]:
    """Their client ids. A coordinator that is moving or loading is asked again."""
    async with administering(settings) as admin:
        while True:
            with contextlib.suppress(*_COORDINATOR_AWAY):
                [response] = await admin.describe_consumer_groups([settings.group])
                [group] = response.to_object()["groups"]
                if (problem := errors.for_code(group["error_code"])) is not errors.NoError:
                    raise problem(settings.group)
                return [member["client_id"] for member in group["members"]]
            await asyncio.sleep(0.2)


async def await_topics(settings: KafkaSettings) -> int:
    """check_topics, allowing a few seconds for the brokers to hear of a change just made."""
    for _ in range(25):
        with contextlib.suppress(MissingTopic, errors.UnknownTopicOrPartitionError):
            return await check_topics(settings)
        await asyncio.sleep(0.2)
    return await check_topics(settings)


async def check_topics(settings: KafkaSettings) -> int:
    """Refuse topics that are missing or would lose records. Return the input's partition count."""
    needs = required(settings)
    counts = await diagnose(settings, *needs)
    for name, config in (await topic_configs(settings, required(settings))).items():
        for key, value in needs[name].items():
            if config.get(key, value) != value:
                raise UserError(
                    f"Topic {name} has {key}={config[key]}, which would lose records; "
                    f"set {key}={value} on it with kafka-configs, or check the topic's name."
                )
    ticks, state = counts[settings.ticks_topic], counts[settings.state_topic]
    if state < ticks:
        raise MissingTopic(
            f"{settings.ticks_topic} has {ticks} partitions but {settings.state_topic} only "
            f"{state}; stop every replica and run `strikelister topics repair`."
        )
    return ticks


async def find_risks(settings: KafkaSettings) -> list[Risk]:
    try:
        partitions = await partitions_of(settings, *required(settings))
    except MissingTopic:
        return [risk for name in required(settings) if (risk := await _missing(settings, name))]
    return [
        Risk(name, kind, advice)
        for name, config in (await topic_configs(settings, required(settings))).items()
        for kind, advice in _risks(settings, name, config, partitions[name])
    ]


async def _missing(settings: KafkaSettings, name: str) -> Risk | None:
    try:
        await diagnose(settings, name)
    except MissingTopic:
        return Risk(name, "missing", "It has been deleted; run `strikelister topics create`.")
    return None


def _risks(
    settings: KafkaSettings, name: str, config: Config, partitions: list[dict[str, Any]]
) -> Iterator[tuple[str, str]]:
    """A setting that the cluster does not show, as a managed one may not, is taken to be right."""
    for key, value in required(settings)[name].items():
        if config.get(key, value) != value:
            yield "wrong_setting", f"With {key}={config[key]} it loses records; set {key}={value}."
    if (copies := min(len(each["replicas"]) for each in partitions)) < COPIES:
        yield "few_copies", f"The replication factor is {copies}; production needs {COPIES}."
    elif int(config.get("min.insync.replicas", IN_SYNC)) < IN_SYNC:
        advice = f"One copy is enough for a write to succeed; set min.insync.replicas={IN_SYNC}."
        yield "min_insync", advice
    if behind := {node for each in partitions for node in {*each["replicas"]} - {*each["isr"]}}:
        brokers = ", ".join(map(str, sorted(behind)))
        yield "out_of_sync", f"The copy on broker {brokers} is not in sync; look at that broker."
    if config.get("unclean.leader.election.enable") == "true":
        advice = "A copy that lacks records may lead; set unclean.leader.election.enable=false."
        yield "unclean_election", advice
    if (
        name == settings.ticks_topic
        and config.get("message.timestamp.type") == "CreateTime"
        and config.get("retention.ms") != "-1"
    ):
        advice = "Ticks that the feed stamps with an old time are deleted before they are read"
        yield "feed_timestamps", f"{advice}; set message.timestamp.type=LogAppendTime."
    if name == settings.state_topic and int(config.get("delete.retention.ms", DAY_MS)) < DAY_MS:
        advice = "A broker that is away briefly can miss that a book has moved, and bring it back"
        yield "short_tombstones", f"{advice}; set delete.retention.ms={DAY_MS}."


async def topic_configs(settings: KafkaSettings, names: Iterable[str]) -> dict[str, Config]:
    asked = [ConfigResource(ConfigResourceType.TOPIC, name) for name in names]
    async with administering(settings) as admin:
        [response] = await admin.describe_configs(asked)
    configs = {}
    for code, _, _, name, entries in response.resources:
        if code:
            raise errors.for_code(code)(name)
        configs[name] = {key: value for key, value, *_ in entries if value is not None}
    return configs


async def kept_offsets(consumer: AIOKafkaConsumer, source: TopicPartition) -> range:
    """The offsets that a partition can be read from: its oldest record's, up to its very end."""
    async with asyncio.timeout(CALL_SECONDS):
        first = (await consumer.beginning_offsets([source]))[source]
        end = (await consumer.end_offsets([source]))[source]
    return range(first, max(first, end) + 1)
