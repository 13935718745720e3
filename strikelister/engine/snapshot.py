"""A book as versioned bytes. Every version that was ever released must stay readable."""

from dataclasses import dataclass
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from strikelister.engine import snapshot_v1
from strikelister.engine.book import Book
from strikelister.engine.state import Day, State
from strikelister.errors import UserError, problem
from strikelister.rules.product import Product

VERSION = 2


@dataclass
class _Header:
    version: int


@dataclass
class _Snapshot:
    version: Literal[2]
    state: State


@dataclass
class _Version1:
    state: snapshot_v1.OldState


_HEADER = TypeAdapter(_Header)
_SNAPSHOT = TypeAdapter(_Snapshot)
_STATE = TypeAdapter(State)
_DAY = TypeAdapter(Day)


def dump(book: Book) -> bytes:
    return head(book) + tail(book)


def head(book: Book) -> bytes:
    """The first part of a snapshot, which is the same for as long as `book.edition` is."""
    fields = _STATE.dump_json(book.state, exclude={"open"}, by_alias=True).removesuffix(b"}")
    return b'{"version":%d,"state":%s,"open":' % (VERSION, fields)


def tail(book: Book) -> bytes:
    """The rest: the facts of the open trade date."""
    return _DAY.dump_json(book.state.open) + b"}}"


def restore(data: bytes, product: Product) -> Book:
    """Follow this with `Book.resume`, unless the rules are known to be the same."""
    try:
        if (version := _HEADER.validate_json(data).version) > VERSION:
            raise UserError(
                f"The snapshot of {product.name} is version {version}, and this strikelister reads "
                f"up to {VERSION}; run the newer release that wrote it."
            )
        if version == 1:
            old = TypeAdapter(_Version1).validate_json(data).state
            state = snapshot_v1.migrate(old, product.calendar)
        else:
            state = _SNAPSHOT.validate_json(data).state
    except ValidationError as error:
        raise UserError(
            f"The snapshot of {product.name} is damaged ({problem(error)}); see docs/runbook.md."
        ) from None
    if state.product != product.name:
        raise UserError(f"The snapshot stored for {product.name} is that of {state.product}.")
    return Book(product, state)
