"""The four topics: how they are created, and what the daemon requires of them."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from strikelister.errors import UserError
from strikelister.service.kafka.connection import KafkaSettings
from strikelister.service.kafka.diagnosis import MissingTopic, diagnose
from strikelister.service.kafka.reading import CALL_SECONDS

_DAY_MS = 86_400_000
_ROOMY = {"max.message.bytes": str(8 << 20)}
_DELETE = {"cleanup.policy": "delete"}
_FOR_EVER = _DELETE | {"retention.ms": "-1", "retention.bytes": "-1"}
_COMPACT = {"cleanup.policy": "compact"}
# A restore reads whatever is not yet compacted, so keep that small.
_COMPACT_SOON = {
    "segment.bytes": str(16 << 20),
    "segment.ms": "900000",
    "delete.retention.ms": "900000",
    "min.cleanable.dirty.ratio": "0.1",
}


@contextlib.asynccontextmanager
async def administering(settings: KafkaSettings) -> AsyncIterator[AIOKafkaAdminClient]:
    """An admin client, with one deadline for all that is done with it."""
    admin = AIOKafkaAdminClient(**settings.client_options())
    try:
        async with asyncio.timeout(CALL_SECONDS):
            await admin.start()
            yield admin
    finally:
        await admin.close()


async def create_topics(
    settings: KafkaSettings, partitions: int | None, replicas: int | None
) -> list[str]:
    """Create those that are missing, change none that exists, and say what was done."""
    await diagnose(settings)
    existing: dict[str, int] = {}
    for name in _required(settings):
        with contextlib.suppress(MissingTopic):
            existing |= await diagnose(settings, name)
    count = existing.get(settings.ticks_topic, partitions or 1)
    if partitions not in (None, count):
        raise UserError(
            f"{settings.ticks_topic} exists with {count} partition(s), not {partitions}; leave "
            "out --partitions, or add them with Kafka's tools and run `strikelister topics repair`."
        )
    wanted = {
        settings.ticks_topic: (count, _DELETE | {"retention.ms": str(7 * _DAY_MS)}),
        settings.listings_topic: (1, _FOR_EVER | _ROOMY),
        settings.dead_letters_topic: (1, _DELETE | _ROOMY | {"retention.ms": str(30 * _DAY_MS)}),
        settings.state_topic: (count, _COMPACT | _COMPACT_SOON | _ROOMY),
    }
    report = []
    async with administering(settings) as admin:
        replicas = replicas or min(3, len((await admin.describe_cluster())["brokers"]))
        durable = {"min.insync.replicas": "2"} if replicas >= 3 else {}
        for name, (size, config) in wanted.items():
            topic = NewTopic(name, size, replicas, topic_configs=config | durable)
            if name not in existing and await _create(admin, topic):
                report.append(
                    f"Created {name}: {size} partition(s), replication factor {replicas}."
                )
            else:
                report.append(f"{name} exists.")
    await await_topics(settings)
    return report


async def _create(admin: AIOKafkaAdminClient, topic: NewTopic) -> bool:
    [(_, code, message)] = (await admin.create_topics([topic])).topic_errors
    problem = errors.for_code(code)
    if problem is errors.TopicAuthorizationFailedError:
        raise problem(topic.name)
    if problem not in (errors.NoError, errors.TopicAlreadyExistsError):
        raise UserError(f"Kafka refused to create {topic.name}: {message or problem.__name__}")
    return problem is errors.NoError


async def await_topics(settings: KafkaSettings) -> int:
    """check_topics, allowing a few seconds for the brokers to hear of a change just made."""
    for _ in range(25):
        with contextlib.suppress(MissingTopic, errors.UnknownTopicOrPartitionError):
            return await check_topics(settings)
        await asyncio.sleep(0.2)
    return await check_topics(settings)


async def check_topics(settings: KafkaSettings) -> int:
    """Refuse topics that are missing or would lose records. Return the input's partition count."""
    required = _required(settings)
    counts = await diagnose(settings, *required)
    async with administering(settings) as admin:
        [response] = await admin.describe_configs(
            [ConfigResource(ConfigResourceType.TOPIC, name) for name in required]
        )
    for code, _, _, name, entries in response.resources:
        if code:
            raise errors.for_code(code)(name)
        config = {key: value for key, value, *_ in entries}
        for key, value in required[name].items():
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


def _required(settings: KafkaSettings) -> dict[str, dict[str, str]]:
    return {
        settings.ticks_topic: _DELETE,
        settings.listings_topic: _FOR_EVER,
        settings.dead_letters_topic: _DELETE,
        settings.state_topic: _COMPACT,
    }


async def kept_offsets(consumer: AIOKafkaConsumer, source: TopicPartition) -> range:
    """The offsets that a partition can be read from: its oldest record's, up to its very end."""
    async with asyncio.timeout(CALL_SECONDS):
        first = (await consumer.beginning_offsets([source]))[source]
        end = (await consumer.end_offsets([source]))[source]
    return range(first, max(first, end) + 1)
