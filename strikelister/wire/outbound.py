"""Records of the listings topic, to and from JSON."""

from collections.abc import Iterable
from typing import Annotated

import orjson
from pydantic import Field, TypeAdapter, ValidationError

from strikelister.adapters import adapter
from strikelister.engine.changes import Change, Record
from strikelister.engine.restating import Restated
from strikelister.errors import UserError, problem

ADAPTER: TypeAdapter[Change | Restated] = TypeAdapter(
    Annotated[Change | Restated, Field(discriminator="type")], config={"defer_build": True}
)


def encode(record: object) -> bytes:
    """A record, or a part of a board, without the fields that are None."""
    kind: type = type(record)
    return adapter(kind).serializer.to_json(record, exclude_none=True)


def decode(value: bytes) -> Record:
    """Raises UserError. Of a type that a later release has added, it gives the common fields."""
    try:
        try:
            return ADAPTER.validate_json(value)
        except ValidationError as error:
            if error.errors()[0]["type"] != "union_tag_invalid":
                raise
            record: Record = adapter(Record).validate_json(value)
            return record
    except ValidationError as error:
        raise UserError(f"This is not a version 1 listing record ({problem(error)}).") from None


to_json = encode


def json_to_keep(fields: object) -> bytes:
    """As `orjson.dumps`, whose own result holds on to a buffer of 4 kB or more."""
    return bytes(memoryview(orjson.dumps(fields)))


def json_array(parts: Iterable[bytes]) -> orjson.Fragment:
    """Parts that are JSON already, for orjson to write as they are."""
    return orjson.Fragment(b"[" + b",".join(parts) + b"]")
