"""Prices and counts in cells."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from strikelister.errors import Reason, Refusal, quoted
from strikelister.market.prices import Price, parse_price

NOTHING = re.compile(r"[-.\ufffd]*|#?n[/.]?a\.?|<na>|na[nt]|null|none|nil", re.I)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("’‘′´`", "'")
    | dict.fromkeys("$¢\u200b\u200e\u200f", "")
    | {"¼": " 1/4", "½": " 1/2", "¾": " 3/4"}
)
_SIMPLE = re.compile(r"-?\d{1,6}(\.(\d\d?|\d{4,9}))?", re.A)  # not 1.012, which may be a thousand
_AS_TEXT = re.compile(r"^=\"(.*)\"$|^'(..+)")  # how a spreadsheet is made to keep a cell as text
_NEGATIVE = re.compile(r"^\((.+)\)$|^(\d.*)-$")  # as accountants write it
_MARKED = re.compile(r"(.*\d) ?(?:([AB])|[S*])", re.I)  # ask, bid, settlement
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,. '])\d{3}(\1\d{3})*(?![\deE]|\1)")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,012: over a thousand, or about one
_EIGHTHS = re.compile(r"([-+]?\d+)-([0-7])")
_FRACTION = re.compile(r"([-+]?\d+) +([1-7])/([248])")


class Quote(NamedTuple):
    price: Price
    mark: str = ""  # "a" for an ask, "b" for a bid


def plain(text: str) -> str:
    """A cell without the typography that a spreadsheet or a web page can add."""
    return unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY)).strip()


def _bare(text: str) -> tuple[str, str]:
    """The number in a cell, and the mark that follows it."""
    text = _NEGATIVE.sub(r"-\1\2", _AS_TEXT.sub(r"\1\2", plain(text)))
    marked = _MARKED.fullmatch(text)
    return (marked[1], (marked[2] or "").lower()) if marked else (text, "")


def digits(text: str, decimal_mark: Callable[[], str]) -> str:
    """Spell a number with a point and no groups. `decimal_mark` is asked about 1,012 alone."""
    number, _ = _bare(text)
    grouped = _GROUPED.match(number)
    if grouped and not (_EITHER.fullmatch(number) and grouped[1] == decimal_mark()):
        number = grouped[0].replace(grouped[1], "") + number[grouped.end() :]
    return number.replace(",", ".")


def parse_quote(text: str, decimal_mark: Callable[[], str]) -> Quote | None:
    """Read a price, or None for "no trade", or raise Refusal."""
    if _SIMPLE.fullmatch(text):  # the common case, several times faster
        return Quote(parse_price(text))
    number = digits(text, decimal_mark)
    if NOTHING.fullmatch(number):
        return None
    if eighths := _EIGHTHS.fullmatch(number):
        number = f"{eighths[1]}'{eighths[2]}"
    elif fraction := _FRACTION.fullmatch(number):
        number = f"{fraction[1]}'{int(fraction[2]) * 8 // int(fraction[3])}"
    try:
        return Quote(parse_price(number), _bare(text)[1])
    except ValueError:
        why = f"{quoted(text)} is not a price like 443.25 or 443'2"
        raise Refusal(Reason.BAD_FIELD, why) from None


@lru_cache(maxsize=4096)
def as_price(text: str) -> Price | None:
    """A cell's price, if it has one, for a look at a column whose role is not known."""
    with suppress(Refusal):
        return quote.price if (quote := parse_quote(text, lambda: ".")) else None
    return None


def is_price(text: str) -> bool:
    return as_price(text) is not None


def parse_count(text: str) -> int | None:
    """Read a number of contracts, or raise Refusal. A dash is 0; NA or nothing is not known."""
    number = digits(text, lambda: "")
    if NOTHING.fullmatch(number) and "#" not in number:  # #N/A is a formula that failed.
        return 0 if "-" in number else None
    if whole := re.fullmatch(r"\+?([0-9]{1,12})(\.0*)?", number):
        return int(whole[1])
    raise Refusal(Reason.BAD_FIELD, f"{quoted(text)} is not a number of contracts")


def decimal_marks(text: str) -> set[str]:
    """The values of --decimal that a cell allows. With no comma in sight, a point is a point."""
    number, _ = _bare(text)
    if _EITHER.fullmatch(number):
        return {"comma", "point"} if "," in number else set()
    if "'" in number and "," not in number:  # 443'2 has no decimal mark, but 1,012'4 has groups.
        return set()
    last = re.fullmatch(r"[-+\d., ']*([.,'])\d+", number)
    return {"comma" if last[1] == "," else "point"} if last else set()
