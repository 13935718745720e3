"""The desk's results as text: phrases that its answers share, and JSON and CSV."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from strikelister.adapters import adapter
from strikelister.engine.changes import Cause, StrikesAdded, StrikesDelisted
from strikelister.market.prices import format_price

# Where the list separator is a semicolon, a spreadsheet begins a new cell after each.
_FORMULA = re.compile(r'(^|;)(?=[ "]*[-=+@])')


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


def plain(value: object) -> str:
    """Text with no control characters, and a whole number with its thousands marked."""
    text = f"{value:,}" if type(value) is int else str(value)
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def json_text(rows: Sequence[object], kind: type) -> str:
    """An array of dataclasses, with prices as on the output topic. All of it is ASCII."""
    lines = [json.dumps(adapter(kind).dump_python(row, mode="json")) for row in rows]
    return "[\n" + ",\n".join(lines) + "\n]\n"


def csv_text(headers: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Give a number as a Decimal. Any other cell is text, which no spreadsheet will run."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(headers)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value:f}"
    return "" if value is None else _FORMULA.sub(r"\1'", plain(value))
