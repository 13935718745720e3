"""Keep two deployments from writing the same topics. The later one refuses, and names the other.

The state topic tells which group last worked on it. The listings topic may hold nothing but
listings, so a deployment claims its products there in a record that it aborts. Readers of committed
records never see a claim, and Kafka's order decides which of two came first.
"""

import contextlib
from collections.abc import Iterable

from aiokafka import TopicPartition, errors
from pydantic import BaseModel, ValidationError

from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import Reader
from strikelister.kafka.state import Progress
from strikelister.kafka.writer import Outgoing

CLAIM = b"@writer"
_TAKE_OVER = "If that deployment is gone for good, run `strikelister topics repair --take-over`."


class ListingsClaim(BaseModel, frozen=True):
    group: str
    state_topic: str
    products: list[str]
    takes_over: bool = False  # All earlier claims are void.


async def check_state_owner(
    reader: Reader, progress: Progress | None, take_over: bool = False
) -> None:
    """Refuse a state that another group is working on. One that has no replica left is no rival."""
    settings = reader.settings
    if progress is None or progress.group is None or progress.group == settings.group:
        return
    belongs = f"The books in {settings.state_topic} are those of group {progress.group}"
    advice = "correct group, or give this deployment state and listings topics of its own."
    try:
        replicas = len(await reader.group_members(progress.group))
    except errors.GroupAuthorizationFailedError:
        if take_over:
            return
        raise UserError(f"{belongs}, which may still be running; {advice} {_TAKE_OVER}") from None
    if replicas:
        raise UserError(f"{belongs}, which has {replicas} replica(s) running; {advice}")


async def check_listings_owner(reader: Reader, products: set[str]) -> None:
    """Refuse products that a deployment with another state topic was the first to claim."""
    settings, holders = reader.settings, dict[str, ListingsClaim]()
    listings = TopicPartition(settings.listings_topic, 0)
    async for record in reader.read(listings, aborted=True):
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


def claim(settings: KafkaSettings, products: Iterable[str], takes_over: bool = False) -> Outgoing:
    """The record to give to `Writer.write_aborted`."""
    claim = ListingsClaim(
        group=settings.group,
        state_topic=settings.state_topic,
        products=sorted(products),
        takes_over=takes_over,
    )
    return Outgoing(settings.listings_topic, CLAIM, claim.model_dump_json().encode())
