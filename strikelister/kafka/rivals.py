"""Keep two deployments from writing the same topics. The later one refuses, and names the other.

The state topic tells which group last worked on it. The listings topic may hold nothing but
listings, so a deployment claims its products there in a record that it aborts. Readers of committed
records never see a claim, and Kafka's order decides which of two came first.
"""

import contextlib
from collections.abc import Iterable

from aiokafka import AIOKafkaProducer, TopicPartition, errors
from pydantic import BaseModel, ValidationError

from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.peeking import peeker, records_between
from strikelister.kafka.state import Progress
from strikelister.kafka.topics import count_replicas, kept_offsets
from strikelister.kafka.transaction import Outgoing, write_aborted

CLAIM = b"@writer"
_TAKE_OVER = "If that deployment is gone for good, run `strikelister topics repair --take-over`."


class ListingsClaim(BaseModel, frozen=True):
    group: str
    state_topic: str
    products: list[str]
    takes_over: bool = False  # All earlier claims are void.


async def check_group(
    settings: KafkaSettings, progress: Progress | None, take_over: bool = False
) -> None:
    """Refuse a state that another group is working on. One that has no replica left is no rival."""
    if progress is None or progress.group in (None, settings.group):
        return
    belongs = f"The books in {settings.state_topic} are those of group {progress.group}"
    advice = "correct group, or give this deployment state and listings topics of its own."
    try:
        replicas = await count_replicas(settings.model_copy(update={"group": progress.group}))
    except errors.GroupAuthorizationFailedError:
        if take_over:
            return
        raise UserError(f"{belongs}, which may still be running; {advice} {_TAKE_OVER}") from None
    if replicas:
        raise UserError(f"{belongs}, which has {replicas} replica(s) running; {advice}")


async def check_claims(settings: KafkaSettings, products: set[str], timeout: float) -> None:
    """Refuse products that a deployment with another state topic was the first to claim."""
    holders: dict[str, ListingsClaim] = {}
    listings = TopicPartition(settings.listings_topic, 0)
    async with peeker(settings, "read_uncommitted", timeout) as consumer:
        kept = await kept_offsets(consumer, listings)
        async for record in records_between(consumer, listings, kept.start, kept[-1]):
            if record.key == CLAIM:
                with contextlib.suppress(ValidationError):
                    claim = ListingsClaim.model_validate_json(record.value or b"")
                    earlier = {} if claim.takes_over else holders
                    holders = dict.fromkeys(claim.products, claim) | earlier
    for name in sorted(products & holders.keys()):
        if (holder := holders[name]).state_topic != settings.state_topic:
            raise UserError(
                f"{listings.topic} belongs to another deployment: group {holder.group} publishes "
                f"{name} there from the books in {holder.state_topic}. This one has no book to go "
                f"on from; correct state_topic, or give it a listings_topic of its own. "
                f"{_TAKE_OVER}"
            )


async def write_claim(
    producer: AIOKafkaProducer,
    settings: KafkaSettings,
    products: Iterable[str],
    timeout: float,
    takes_over: bool = False,
) -> None:
    claim = ListingsClaim(
        group=settings.group,
        state_topic=settings.state_topic,
        products=sorted(products),
        takes_over=takes_over,
    )
    record = Outgoing(settings.listings_topic, CLAIM, claim.model_dump_json().encode())
    await write_aborted(producer, record, timeout)
