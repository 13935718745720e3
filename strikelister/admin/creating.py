"""`topics create`: make the missing topics, tuned as far as the cluster allows."""

from collections import defaultdict

from aiokafka import errors
from aiokafka.admin import NewTopic

from strikelister.errors import UserError
from strikelister.kafka.clients import Admin, administering
from strikelister.kafka.reader import Reader
from strikelister.kafka.requests import Config
from strikelister.kafka.topics import COPIES, DAY_MS, IN_SYNC, await_topics, required, topic_risks

Tuning = list[tuple[str, str]]  # Where a key comes again, its later values are later choices.

_ROOMY = ("max.message.bytes", str(8 << 20))
# Kafka ages a record by its timestamp, so by the feed's, history would be deleted as it came.
_TICKS = [("retention.ms", str(7 * DAY_MS)), ("message.timestamp.type", "LogAppendTime")]
_DEAD_LETTERS = [("retention.ms", str(30 * DAY_MS)), _ROOMY]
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


async def create_topics(reader: Reader, partitions: int | None, replicas: int | None) -> list[str]:
    """Create those of our own that are missing, change none that exists, and say what was done."""
    settings, existing = reader.settings, await reader.layouts(reader.settings.own_topics)
    count = len(existing.get(settings.ticks_topic, ())) or partitions or 1
    if partitions not in (None, count):
        raise UserError(
            f"{settings.ticks_topic} exists with {count} partition(s), not {partitions}; leave "
            "out --partitions, or add them with Kafka's tools and run `strikelister topics repair`."
        )
    wanted = {
        settings.ticks_topic: (count, _TICKS),
        settings.listings_topic: (1, [_ROOMY]),
        settings.boards_topic: (1, _COMPACTED),
        settings.dead_letters_topic: (1, _DEAD_LETTERS),
        settings.state_topic: (count, _COMPACTED),
    }
    report = []
    for name, (size, tuning) in wanted.items():
        if name in existing:
            report.append(f"{name} exists.")
            continue
        needs = required(settings)[name]
        async with administering(settings) as admin:
            copies = replicas or await _most_copies(admin, name, needs)
            durable = [("min.insync.replicas", str(IN_SYNC))] if copies >= COPIES else []
            report += await _create(admin, name, size, copies, needs, tuning + durable)
    await await_topics(reader)
    return report + await _warnings(reader)


async def _most_copies(admin: Admin, name: str, config: Config) -> int:
    """Three, or one for each broker of a smaller cluster, counting those that are down.

    Kafka lists only the brokers that are up, but it places copies on the others too, so ask for
    three first. With ZooKeeper it does not, and there the other topics' copies give them away.
    """
    topics = await admin.describe_topics()
    partitions = [partition for topic in topics for partition in topic["partitions"]]
    known = {broker for partition in partitions for broker in partition["replicas"]}
    copies = COPIES
    while copies > max(1, len(known)):
        refusal = await _ask(admin, NewTopic(name, 1, copies, topic_configs=config), trial=True)
        if not isinstance(refusal, errors.InvalidReplicationFactorError):
            break
        copies -= 1
    return copies


async def _create(
    admin: Admin, name: str, size: int, copies: int, needs: Config, tuning: Tuning
) -> list[str]:
    """Managed clusters refuse some tuning, each in words of its own. So try each setting alone."""
    config, refused = needs | dict(reversed(tuning)), dict[str, str]()

    async def allowed(tried: Config) -> bool:
        topic = NewTopic(name, size, copies, topic_configs=tried)
        return not isinstance(await _ask(admin, topic, trial=True), _NOT_ALLOWED)

    if not await allowed(config):
        config = dict(needs)
        for key, value in tuning:
            if key not in config and await allowed(config | {key: value}):
                config[key] = value
        refused = {key: value for key, value in reversed(tuning) if key not in config}
    refusal = await _ask(admin, NewTopic(name, size, copies, topic_configs=config))
    if isinstance(refusal, errors.TopicAlreadyExistsError):
        return [f"{name} exists."]
    if refusal:
        raise UserError(f"Kafka refused to create {name}: {refusal.args[0]}")
    report = [f"Created {name}: {size} partition(s), replication factor {copies}."]
    if refused:
        left = ", ".join(f"{key}={value}" for key, value in sorted(refused.items()))
        report.append(f"  Kafka does not allow {left}, so its own defaults apply.")
    return report


async def _ask(admin: Admin, topic: NewTopic, trial: bool = False) -> Exception | None:
    """Why Kafka will not create the topic, if it will not. A trial creates nothing."""
    [(_, code, message)] = (await admin.create_topics([topic], validate_only=trial)).topic_errors
    problem = errors.for_code(code)
    if problem is errors.TopicAuthorizationFailedError:
        raise problem(topic.name)
    return problem(message or problem.__name__) if code else None


async def _warnings(reader: Reader) -> list[str]:
    topics = defaultdict(list)
    for risk in await topic_risks(reader):
        topics[risk.advice].append(risk.topic)
    every = list(reader.settings.own_topics)
    return [
        f"Warning for {'every topic' if names == every else ', '.join(names)}: {advice}"
        for advice, names in topics.items()
    ]
