"""Records of the listings topic, to and from JSON."""

from collections.abc import Iterable
from typing import Annotated

import orjson
from pydantic import Field, TypeAdapter

from strikelister.adapters import adapter
from strikelister.engine.changes import Change, Record

ADAPTER: TypeAdapter[Change] = TypeAdapter(
    Annotated[Change, Field(discriminator="type")], config={"defer_build": True}
)


def encode(change: Record) -> bytes:
    return to_json(change)


def to_json(part: object) -> bytes:
    """A record, or a part of a board, without the fields that are None."""
    kind: type = type(part)
    return adapter(kind).serializer.to_json(part, exclude_none=True)


def json_to_keep(fields: object) -> bytes:
    """As `orjson.dumps`, whose own result holds on to a buffer of 4 kB or more."""
    return bytes(memoryview(orjson.dumps(fields)))


def json_array(parts: Iterable[bytes]) -> orjson.Fragment:
    """Parts that are JSON already, for orjson to write as they are."""
    return orjson.Fragment(b"[" + b",".join(parts) + b"]")


def decode(record: bytes) -> Change:
    """Raises pydantic's ValidationError. Fields that a later release has added are ignored."""
    return ADAPTER.validate_json(record)
