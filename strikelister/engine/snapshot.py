"""A book as versioned bytes. Every version that was ever released must stay readable."""

import json
from dataclasses import dataclass

from pydantic import ValidationError

from strikelister.adapters import adapter
from strikelister.engine import migrations
from strikelister.engine.book import Book
from strikelister.engine.state import Session, State
from strikelister.errors import UserError, problem
from strikelister.rules.product import Product

VERSION = 3


@dataclass
class _Header:
    version: int


@dataclass
class _Snapshot:
    state: State


def dump(book: Book) -> bytes:
    return head(book) + tail(book)


def head(book: Book) -> bytes:
    """The first part of a snapshot, which is the same for as long as `book.edition` is."""
    fields = adapter(State).dump_json(book.state, exclude={"open"})
    return b'{"version":%d,"state":%s,"open":' % (VERSION, fields.removesuffix(b"}"))


def tail(book: Book) -> bytes:
    """The rest: the open trade date."""
    return adapter(Session).dump_json(book.state.open) + b"}}"


def restore(data: bytes, product: Product) -> Book:
    """Follow this with `Book.resume`, unless the rules are known to be the same."""
    try:
        state = adapter(_Snapshot).validate_json(_migrated(data, product)).state
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        fault = problem(error) if isinstance(error, ValidationError) else repr(error)
        raise UserError(
            f"The snapshot of {product.name} is damaged ({fault}); see docs/runbook.md."
        ) from None
    if state.product != product.name:
        raise UserError(f"The snapshot stored for {product.name} is that of {state.product}.")
    return Book(product, state)


def _migrated(data: bytes, product: Product) -> bytes | str:
    if (version := adapter(_Header).validate_json(data).version) > VERSION:
        raise UserError(
            f"The snapshot of {product.name} is version {version}, and this strikelister reads "
            f"up to {VERSION}; run the newer release that wrote it."
        )
    if version == VERSION:
        return data
    state = json.loads(data)["state"]
    if version == 1:
        state = migrations.from_1(state, product.calendar)
    return json.dumps({"state": migrations.from_2(state)})
