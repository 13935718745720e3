"""A book as versioned bytes. Every version that was ever released must stay readable."""

from dataclasses import dataclass
from typing import Literal

from pydantic import ValidationError

from strikelister.adapters import adapter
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


def dump(book: Book) -> bytes:
    return head(book) + tail(book)


def head(book: Book) -> bytes:
    """The first part of a snapshot, which is the same for as long as `book.edition` is."""
    fields = adapter(State).dump_json(book.state, exclude={"open"}, by_alias=True)
    return b'{"version":%d,"state":%s,"open":' % (VERSION, fields.removesuffix(b"}"))


def tail(book: Book) -> bytes:
    """The rest: the facts of the open trade date."""
    return adapter(Day).dump_json(book.state.open) + b"}}"


def restore(data: bytes, product: Product) -> Book:
    """Follow this with `Book.resume`, unless the rules are known to be the same."""
    try:
        if (version := adapter(_Header).validate_json(data).version) > VERSION:
            raise UserError(
                f"The snapshot of {product.name} is version {version}, and this strikelister reads "
                f"up to {VERSION}; run the newer release that wrote it."
            )
        if version == 1:
            old = adapter(_Version1).validate_json(data).state
            state = snapshot_v1.migrate(old, product.calendar)
        else:
            state = adapter(_Snapshot).validate_json(data).state
    except ValidationError as error:
        raise UserError(
            f"The snapshot of {product.name} is damaged ({problem(error)}); see docs/runbook.md."
        ) from None
    if state.product != product.name:
        raise UserError(f"The snapshot stored for {product.name} is that of {state.product}.")
    return Book(product, state)
