"""A refused record, as the dead-letter topic keeps it."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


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
