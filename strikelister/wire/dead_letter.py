"""A refused record, as the dead-letter topic keeps it."""

import re
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from strikelister.errors import Refusal

KEPT_BYTES = 512 * 1024  # in base64, still under the 1 MB that a broker takes by default
_KEPT_KEY_BYTES = 1024
_RELAYED = re.compile(rb'\{"relayed":"([\w.-]+)/(\d{1,9})/(\d{1,19})",("catching_up":true,)?')


class DeadLetter(BaseModel):
    """A record that was refused: why, where it came from, and its bytes in URL-safe base64."""

    model_config = ConfigDict(frozen=True, ser_json_bytes="base64", val_json_bytes="base64")

    version: Literal[1] = 1
    reason: str = Field(description="A code, such as implausible_price.")
    detail: str = Field(description="What is wrong, and what to do.")
    topic: str
    partition: int
    offset: int
    timestamp: int | None = Field(description="The record's own, in milliseconds since 1970.")
    key: bytes | None
    value: bytes | None
    size: int = Field(description="The length of the whole value.")
    truncated: bool = Field(description="Whether `value` is only the start of it.")
    unmapped: bool = Field(False, description="Whether `value` is in a feed's own form, not ours.")

    @classmethod
    def of(
        cls,
        refusal: Refusal,
        topic: str,
        partition: int,
        offset: int,
        timestamp: int | None,
        key: bytes | None,
        value: bytes | None,
    ) -> Self:
        """A message that was relayed from a feed has its place there, and not on the ticks."""
        if value and (relayed := _RELAYED.match(value)):
            topic, partition, offset = relayed[1].decode(), int(relayed[2]), int(relayed[3])
            value = b"{" + value[relayed.end() :]
        size = len(value or b"")
        return cls(
            reason=refusal.reason.value,
            detail=refusal.detail,
            topic=topic,
            partition=partition,
            offset=offset,
            timestamp=timestamp,
            key=key and key[:_KEPT_KEY_BYTES],
            value=value and value[:KEPT_BYTES],
            size=size,
            truncated=size > KEPT_BYTES,
        )

    @classmethod
    def decode(cls, record: bytes) -> Self:
        """Raises pydantic's ValidationError."""
        return cls.model_validate_json(record)

    def encode(self) -> bytes:
        return self.model_dump_json().encode()
