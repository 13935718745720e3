"""The daemon's five topics: what it requires, and what it warns of."""

import asyncio
import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from aiokafka import errors

from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import MissingTopic
from strikelister.kafka.reader import Reader
from strikelister.kafka.requests import Config, Layout

COPIES = 3
IN_SYNC = 2
DAY_MS = 86_400_000


class Risk(NamedTuple):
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
        settings.boards_topic: {"cleanup.policy": "compact"},
    }


def _wrong(config: Config, needs: Config) -> Iterator[tuple[str, str]]:
    """A setting that the cluster does not show, as a managed one may not, is taken to be right."""
    for key, value in needs.items():
        if config.get(key, value) != value:
            yield f"{key}={config[key]}", f"{key}={value}"


async def require_topics(reader: Reader) -> int:
    """Refuse topics that are missing or would lose records. Return the input's partition count."""
    settings = reader.settings
    counts = {name: len(await reader.partitions(name)) for name in settings.own_topics}
    for name, config in (await reader.configs(counts)).items():
        for found, right in _wrong(config, required(settings)[name]):
            raise UserError(
                f"Topic {name} has {found}, which would lose records; "
                f"set {right} on it with kafka-configs, or check the topic's name."
            )
    ticks, state = counts[settings.ticks_topic], counts[settings.state_topic]
    if state < ticks:
        raise MissingTopic(
            f"{settings.ticks_topic} has {ticks} partitions but {settings.state_topic} only "
            f"{state}; stop every replica and run `strikelister topics repair`.",
        )
    return ticks


async def await_topics(reader: Reader) -> int:
    """`require_topics`, allowing a few seconds for the brokers to hear of a change just made."""
    for _ in range(25):
        with contextlib.suppress(MissingTopic, errors.UnknownTopicOrPartitionError):
            return await require_topics(reader)
        await asyncio.sleep(0.2)
    return await require_topics(reader)


async def topic_risks(reader: Reader) -> list[Risk]:
    settings = reader.settings
    layouts = await reader.layouts(settings.own_topics)
    if gone := [name for name in settings.own_topics if name not in layouts]:
        advice = "It has been deleted; run `strikelister topics create`."
        return [Risk(name, "missing", advice) for name in gone]
    configs = await reader.configs(layouts)
    return [
        Risk(name, kind, advice)
        for name in settings.own_topics
        for kind, advice in _risks(settings, name, configs[name], layouts[name])
    ]


def _risks(
    settings: KafkaSettings, name: str, config: Config, partitions: Layout
) -> Iterator[tuple[str, str]]:
    for found, right in _wrong(config, required(settings)[name]):
        yield "wrong_setting", f"With {found} it loses records; set {right}."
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


async def largest_record(reader: Reader, topic: str) -> int:
    """The most bytes that a value may have. Kafka also refuses what no segment can hold."""
    config = (await reader.configs([topic]))[topic]
    limits = config.get("max.message.bytes", 1 << 20), config.get("segment.bytes", 1 << 30)
    return min(map(int, limits)) - 1000  # A record's key and its batch's header count too.
