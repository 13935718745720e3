"""The daemon's five topics: what they must be like, what is warned of, and creating them."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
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

Tuning = list[tuple[str, str]]  # Where a key comes again, its later values are later choices.

_ROOMY = ("max.message.bytes", str(8 << 20))
# Kafka ages a record by its timestamp, so by the feed's, history would be deleted as it came.
_TICKS = [("retention.ms", str(7 * DAY_MS)), ("message.timestamp.type", "LogAppendTime")]
_COMPACTED = [
    _ROOMY,
    # A reader goes through all that is not yet compacted. A segment must hold the largest record.
    ("segment.bytes", str(16 << 20)),
    ("segment.bytes", str(50 << 20)),  # the least that Confluent Cloud takes
    ("segment.ms", "900000"),
    ("min.cleanable.dirty.ratio", "0.1"),
    # How long a broker may be away without missing a tombstone, or the end of a transaction.
    ("delete.retention.ms", str(DAY_MS)),
]
_NOT_ALLOWED = (errors.PolicyViolationError, errors.InvalidConfigurationError)


class Risk(NamedTuple):
    """A way in which a topic could lose records, though it works today."""

    topic: str
    kind: str  # a metric's label
    advice: str


def _wanted(settings: KafkaSettings) -> dict[str, tuple[Config, Tuning]]:
    """Each topic's settings without which it is sure to lose records, and those that help."""
    delete, compact = {"cleanup.policy": "delete"}, {"cleanup.policy": "compact"}
    for_ever = delete | {"retention.ms": "-1", "retention.bytes": "-1"}
    return {
        settings.ticks_topic: (delete, _TICKS),
        settings.listings_topic: (for_ever, [_ROOMY]),
        settings.boards_topic: (compact, _COMPACTED),
        settings.dead_letters_topic: (delete, [("retention.ms", str(30 * DAY_MS)), _ROOMY]),
        settings.state_topic: (compact, _COMPACTED),
    }


def _wrong(settings: KafkaSettings, name: str, config: Config) -> Iterator[tuple[str, str]]:
    """A setting that the cluster does not show, as a managed one may not, is taken to be right."""
    needs, _ = _wanted(settings)[name]
    for key, value in needs.items():
        if config.get(key, value) != value:
            yield f"{key}={config[key]}", f"{key}={value}"


async def require_topics(reader: Reader) -> int:
    """Refuse topics that are missing or would lose records. Return the input's partition count."""
    settings = reader.settings
    counts = {name: len(await reader.partitions(name)) for name in settings.own_topics}
    for name, config in (await reader.configs(counts)).items():
        for found, right in _wrong(settings, name, config):
            raise UserError(
                f"Topic {name} has {found}, which would lose records; "
                f"set {right} on it with kafka-configs, or check the topic's name."
            )
    ticks, state = counts[settings.ticks_topic], counts[settings.state_topic]
    if state < ticks:
        raise MissingTopic(
            f"{settings.ticks_topic} has {ticks} partitions but {settings.state_topic} only "
            f"{state}; stop every replica and run `strikelister topics repair`."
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
    for found, right in _wrong(settings, name, config):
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
    is_stamped_by_sender = config.get("message.timestamp.type") == "CreateTime"
    if name == settings.ticks_topic and is_stamped_by_sender and config.get("retention.ms") != "-1":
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


async def create_topics(reader: Reader, partitions: int | None, replicas: int | None) -> list[str]:
    """Create those of our own that are missing, change none that exists, and say what was done."""
    settings, existing = reader.settings, await reader.layouts(reader.settings.own_topics)
    count = len(existing.get(settings.ticks_topic, ())) or partitions or 1
    if partitions not in (None, count):
        raise UserError(
            f"{settings.ticks_topic} exists with {count} partition(s), not {partitions}; leave "
            "out --partitions, or add them with Kafka's tools and run `strikelister topics repair`."
        )
    report = []
    for name in settings.own_topics:
        size = count if name in (settings.ticks_topic, settings.state_topic) else 1
        created = name not in existing and await _create(reader, name, size, replicas)
        report += created or [f"{name} exists."]
    await await_topics(reader)
    at_risk = defaultdict(list)
    for risk in await topic_risks(reader):
        at_risk[risk.advice].append(risk.topic)
    for advice, names in at_risk.items():
        which = "every topic" if tuple(names) == settings.own_topics else ", ".join(names)
        report.append(f"Warning for {which}: {advice}")
    return report


async def _create(reader: Reader, name: str, size: int, replicas: int | None) -> list[str]:
    """What was done, which is nothing if somebody else has just created the topic."""
    needs, tuning = _wanted(reader.settings)[name]
    copies = replicas or await _most_copies(reader, name, needs)
    if copies >= COPIES:
        tuning = [*tuning, ("min.insync.replicas", str(IN_SYNC))]
    trial = partial(reader.create_topic, name, size, copies, trial=True)
    config = needs | dict(reversed(tuning))
    if isinstance(await trial(config), _NOT_ALLOWED):
        # Managed clusters refuse some tuning, each in words of its own. So try each setting alone.
        config = needs
        for key, value in tuning:
            tried = {key: value} | config  # An earlier choice that was allowed stands.
            if not isinstance(await trial(tried), _NOT_ALLOWED):
                config = tried
    refusal = await reader.create_topic(name, size, copies, config)
    if isinstance(refusal, errors.TopicAlreadyExistsError):
        return []
    if refusal:
        raise UserError(f"Kafka refused to create {name}: {refusal.args[0]}")
    report = [f"Created {name}: {size} partition(s), replication factor {copies}."]
    if refused := {key: value for key, value in reversed(tuning) if key not in config}:
        left = ", ".join(f"{key}={value}" for key, value in sorted(refused.items()))
        report.append(f"  Kafka does not allow {left}, so its own defaults apply.")
    return report


async def _most_copies(reader: Reader, name: str, needs: Config) -> int:
    """Three, or one for each broker of a smaller cluster, counting those that are down.

    Kafka lists only the brokers that are up, but it places copies on the others too, so ask for
    three first. With ZooKeeper it does not, and there the other topics' copies give them away.
    """
    layouts = (await reader.layouts(None)).values()
    known = {broker for layout in layouts for each in layout for broker in each["replicas"]}
    for copies in range(COPIES, 0, -1):
        refusal = await reader.create_topic(name, 1, copies, needs, trial=True)
        if copies <= len(known) or not isinstance(refusal, errors.InvalidReplicationFactorError):
            break
    return copies
