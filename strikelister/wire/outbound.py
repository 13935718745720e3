"""Records of the listings topic, to and from JSON."""

from typing import Annotated

from pydantic import Field, ValidationError

from strikelister.adapters import adapter
from strikelister.engine.changes import Change, Record, Restated
from strikelister.errors import UserError, problem

Listing = Annotated[Change | Restated, Field(discriminator="type")]


def encode(record: object) -> bytes:
    """A record, or a part of a board, without the fields that are None."""
    kind: type = type(record)
    return adapter(kind).serializer.to_json(record, exclude_none=True)


def decode(value: bytes) -> Record:
    """Raises UserError. Of a type that a later release has added, it gives the common fields."""
    try:
        try:
            record: Record = adapter(Listing).validate_json(value)
        except ValidationError as error:
            if error.errors()[0]["type"] != "union_tag_invalid":
                raise
            record = adapter(Record).validate_json(value)
        return record
    except ValidationError as error:
        raise UserError(f"This is not a version 1 listing record ({problem(error)}).") from None
