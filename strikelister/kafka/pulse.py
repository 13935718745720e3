"""Where the daemon's pulse is stored: on the boards topic, behind the boards that it vouches for.

Each partition of the ticks has one key, `@pulse-N`. The record has no value, so whoever reads only
boards passes it by. Its header `pulse` holds a `PartitionPulse` as JSON.
"""

from collections.abc import Sequence

from pydantic import AwareDatetime, BaseModel, ValidationError

from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.writer import Outgoing
from strikelister.wire.verdict import Pulse

HEADER = "pulse"


class PartitionPulse(BaseModel, frozen=True):
    """The `Pulse` of each product of one partition. They differ only in `seq` and `retired`."""

    alive_at: AwareDatetime
    offset: int
    read_at: dict[str, AwareDatetime | None]
    seqs: dict[str, int]
    retired: frozenset[str] = frozenset()

    def record(self, settings: KafkaSettings, partition: int) -> Outgoing:
        key, header = f"@pulse-{partition}".encode(), (HEADER, self.model_dump_json().encode())
        return Outgoing(settings.boards_topic, key, None, headers=[header])

    def by_product(self) -> dict[str, Pulse]:
        return {
            name: Pulse(
                alive_at=self.alive_at,
                seq=seq,
                offset=self.offset,
                read_at=self.read_at,
                retired=name in self.retired,
            )
            for name, seq in self.seqs.items()
        }


def pulses_in(headers: Sequence[tuple[str, bytes | None]]) -> dict[str, Pulse]:
    """Each product's pulse, from the headers of any record of the boards topic."""
    try:
        return PartitionPulse.model_validate_json(dict(headers).get(HEADER) or b"").by_product()
    except ValidationError:  # It is a board, or another writer's record.
        return {}
