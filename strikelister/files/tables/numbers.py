"""Prices and counts in cells."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import NamedTuple

from strikelister.errors import quoted
from strikelister.files.tables.advice import Doubt, offer
from strikelister.files.tables.options import DecimalMark
from strikelister.files.tables.table import FileTable
from strikelister.market.prices import Price, parse_price

_NOTHING = re.compile(r"-*|\.|#?n[/.]?a\.?|nan|null|none|nil", re.I)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("’‘′´`", "'")
    | dict.fromkeys("\xa0\u202f\u2009", " ")
    | dict.fromkeys("$¢", "")
    | dict(zip("０１２３４５６７８９．，－", "0123456789.,-", strict=True))
    | {"¼": " 1/4", "½": " 1/2", "¾": " 3/4"}
)
_SIMPLE = re.compile(r"-?\d{1,6}(\.(\d\d?|\d{4,9}))?", re.A)  # not 1.012, which may be a thousand
_MARKED = re.compile(r"(.*\d) ?([ABS*])", re.I)  # ask, bid, settlement
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,. '])\d{3}(\1\d{3})*(?![\deE]|\1)")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,012: a thousand and twelve, or about one
_EIGHTHS = re.compile(r"([-+]?\d+)-([0-7])")
_FRACTION = re.compile(r"([-+]?\d+) +([1-7])/([248])")


class CellPrice(NamedTuple):
    price: Price
    mark: str  # "A" for an ask, "B" for a bid, else ""


def _plain(text: str) -> tuple[str, str]:
    """A cell without its typography, and the mark that followed the number."""
    text = text.translate(_TYPOGRAPHY).strip()
    text = text[1:].strip('"') if text.startswith('="') else text
    text = text[1:] if text.startswith("'") and len(text) > 2 else text  # Excel's "keep as text"
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-") and text[0].isdigit():
        text = "-" + text[:-1]
    marked = _MARKED.fullmatch(text)
    return (marked[1], marked[2].upper().strip("S*")) if marked else (text, "")


def parse_quote(text: str, decimal: Callable[[], DecimalMark]) -> CellPrice | None:
    """Read a price, or None for "no trade", or raise ValueError. `decimal` is asked if need be."""
    if _SIMPLE.fullmatch(text):  # the common case, several times faster
        return CellPrice(parse_price(text), "")
    number, mark = _plain(text)
    if _NOTHING.fullmatch(number):
        return None
    if (grouped := _GROUPED.match(number)) and not (
        _EITHER.fullmatch(number) and (grouped[1] == ",") == (decimal() is DecimalMark.COMMA)
    ):
        number = grouped[0].replace(grouped[1], "") + number[grouped.end() :]
    if eighths := _EIGHTHS.fullmatch(number):
        number = f"{eighths[1]}'{eighths[2]}"
    elif fraction := _FRACTION.fullmatch(number):
        number = f"{fraction[1]}'{int(fraction[2]) * 8 // int(fraction[3])}"
    try:
        return CellPrice(parse_price(number.replace(",", ".")), mark)
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a price like 443.25 or 443'2") from None


def as_price(text: str) -> Price | None:
    """A cell's price, if it has one, for a look at a column that has no role."""
    with suppress(ValueError):
        return quote.price if (quote := parse_quote(text, lambda: DecimalMark.POINT)) else None
    return None


def is_price(text: str) -> bool:
    return as_price(text) is not None


def quote_reader(table: FileTable, *roles: str) -> Callable[[str], CellPrice | None]:
    """Give `parse_quote` for the prices in these columns of one table."""
    decimal = cache(lambda: _decimal_mark(table, roles))
    if table.options.decimal:
        table.options.heed("decimal")
        decimal()
    return lru_cache(1 << 15)(partial(parse_quote, decimal=decimal))


def parse_count(text: str) -> int | None:
    """Read a number of contracts, or raise ValueError. A dash is 0; NA or nothing is not known."""
    number, _ = _plain(text)
    if _NOTHING.fullmatch(number):
        return 0 if "-" in number else None
    if grouped := _GROUPED.match(number):
        number = grouped[0].replace(grouped[1], "") + number[grouped.end() :]
    if whole := re.fullmatch(r"\+?([0-9]{1,12})([.,]0*)?", number):
        return int(whole[1])
    raise ValueError(f"{quoted(text)} is not a number of contracts")


def _decimal_mark(table: FileTable, roles: tuple[str, ...]) -> DecimalMark:
    """Tell how to read 1,012 and 1.012, as the flag or the file's other prices say.

    Every other number can be read only one way. With no comma in sight, a point is a point.
    """
    proofs = set()
    doubts: dict[str, str] = {}
    for text in table.values(*roles):
        number, _ = _plain(text)
        if _EITHER.fullmatch(number):
            doubts.setdefault(number[-4], text)
        elif last := re.fullmatch(r"[-+\d., ']*([.,'])\d+", number):
            proofs.add(DecimalMark.COMMA if last[1] == "," else DecimalMark.POINT)
    if (given := table.options.decimal) and proofs and given not in proofs:
        table.warn(f"--decimal {given} does not fit its prices")
    if given or len(proofs) == 1:
        return given or proofs.pop()
    if "," in doubts:
        raise Doubt(
            f"{table.cite(doubts[','])} could have a decimal comma or a comma for thousands",
            offer("decimal", DecimalMark.COMMA, "a comma marks decimals"),
            offer("decimal", DecimalMark.POINT, "a comma marks thousands"),
        )
    return DecimalMark.POINT
