"""Phrases that several of the desk's answers share."""

from collections.abc import Iterable

from strikelister.engine.changes import Cause, StrikesAdded, StrikesDelisted
from strikelister.market.prices import format_price


def either(words: Iterable[str], joint: str = "or") -> str:
    *rest, last = words
    return f"{', '.join(rest)} {joint} {last}" if rest else last


def signed(by: str | None, note: str | None) -> str:
    """Who sent an event and why, to follow the words for it."""
    return (f", by {by}" if by else "") + (f' ("{note}")' if note else "")


def cause_text(cause: Cause, record: object = None) -> str:
    """Give the `record` too: a report that delists showed no interest, and a sale may be shared."""
    what = "adoption of" if cause.type == "listed" else cause.type.replace("_", " ")
    if cause.stale:
        what = f"stale {what}"
    elif isinstance(record, StrikesAdded) and record.shared:
        what = f"shared from {what}"
    elif isinstance(record, StrikesDelisted) and cause.type == "open_interest":
        what = "no open interest in"
    price = "" if cause.price is None else f" at {format_price(cause.price)}"
    return f"{what} {cause.symbol}{price} on {cause.trade_date}{signed(cause.by, cause.note)}"
