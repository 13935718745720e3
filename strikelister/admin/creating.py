"""`topics create`: make the missing topics, tuned as far as the cluster allows."""

from collections import defaultdict
from functools import partial

from aiokafka import errors

from strikelister.errors import UserError
from strikelister.kafka.reader import Reader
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
        created = name not in existing and await _create(reader, name, size, replicas, tuning)
        report += created or [f"{name} exists."]
    await await_topics(reader)
    at_risk = defaultdict(list)
    for risk in await topic_risks(reader):
        at_risk[risk.advice].append(risk.topic)
    for advice, names in at_risk.items():
        which = "every topic" if len(names) == len(wanted) else ", ".join(names)
        report.append(f"Warning for {which}: {advice}")
    return report


async def _create(
    reader: Reader, name: str, size: int, replicas: int | None, tuning: Tuning
) -> list[str]:
    """What was done, which is nothing if somebody else has just created the topic."""
    needs, copies = required(reader.settings)[name], replicas or await _most_copies(reader, name)
    if copies >= COPIES:
        tuning = [*tuning, ("min.insync.replicas", str(IN_SYNC))]
    trial = partial(reader.create_topic, name, size, copies, trial=True)
    config = needs | dict(reversed(tuning))
    if isinstance(await trial(config), _NOT_ALLOWED):
        # Managed clusters refuse some tuning, each in words of its own. So try each setting alone.
        config = dict(needs)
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


async def _most_copies(reader: Reader, name: str) -> int:
    """Three, or one for each broker of a smaller cluster, counting those that are down.

    Kafka lists only the brokers that are up, but it places copies on the others too, so ask for
    three first. With ZooKeeper it does not, and there the other topics' copies give them away.
    """
    layouts = (await reader.layouts(None)).values()
    known = {broker for layout in layouts for each in layout for broker in each["replicas"]}
    needs = required(reader.settings)[name]
    for copies in range(COPIES, 0, -1):
        refusal = await reader.create_topic(name, 1, copies, needs, trial=True)
        if copies <= len(known) or not isinstance(refusal, errors.InvalidReplicationFactorError):
            break
    return copies
