"""Records of the listings topic, to and from JSON."""

from typing import Annotated

from pydantic import Field, TypeAdapter

from strikelister.engine.changes import Change

ADAPTER: TypeAdapter[Change] = TypeAdapter(Annotated[Change, Field(discriminator="type")])


def encode(change: Change) -> bytes:
    return ADAPTER.dump_json(change, exclude_none=True)


def decode(record: bytes) -> Change:
    """Raises pydantic's ValidationError. Fields that a later release has added are ignored."""
    return ADAPTER.validate_json(record)
