"""What one row of a price table says, apart from when: its contract, and each price's message."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from operator import itemgetter
from typing import TypeAlias

import orjson

from strikelister.errors import Reason, Refusal, quoted
from strikelister.files.tables.contracts import Contracts
from strikelister.files.tables.numbers import NOTHING, Quote, as_price, is_price
from strikelister.files.tables.roles import IDENTITY, NAMING, OPTIONS, PRICES, TYPES
from strikelister.files.tables.symbols import Symbol
from strikelister.files.tables.table import Table
from strikelister.files.tables.units import Seen, Units, slack
from strikelister.files.tables.unread import unread
from strikelister.market.prices import Price, format_price

_WORDS = ("type", "confirmed", "final", "cancelled")  # roles that qualify a price
_YES = {"true", "yes", "y", "t", "1", "1.0", "x", "confirmed"}
_NO = {"false", "no", "n", "f", "0", "0.0"}
_PRELIMINARY = _NO - {"f"} | {"preliminary", "prelim", "p"}
_CANCELLED = re.compile(r"cancel|cxl|(?<![a-z])(bust|delet|void|broken)")
_FEW = 20  # A column of words has no more different ones than this.


# One price of a row: its message but for the date and time, its column's role if it is a
# settlement, its contract, the price, and the votes for the unit of its product.
Fact: TypeAlias = tuple[bytes, str, Symbol, Price, list[Seen]]


def picker(columns: Sequence[int]) -> Callable[[list[str]], tuple[str, ...]]:
    """Gives these cells of a row, as a tuple however few they are."""
    if len(columns) == 1:
        return lambda row: (row[columns[0]],)
    return itemgetter(*columns) if columns else lambda _: ()


def drop_misnamed(table: Table) -> None:
    """A column of words loses its role if it holds none of that role's, as `Type: FUT` does."""
    known = {"type": {*TYPES} - {"b"}, "final": _YES | _PRELIMINARY | {"final"}}
    for role in table.present(*known):
        words = {cell.lower() for cell in table.values(role)}
        if words and not table.is_told(role) and not words & known[role]:
            del table.roles[role]


def _is_of_words(table: Table, index: int) -> bool:
    cells = table.values(index)
    return len(cells) <= _FEW and len("".join(cells)) < 1000 and not table.mostly(index, is_price)


class Facts:
    """`about` and `read` raise Refusal, so that a row is read whole or not at all."""

    def __init__(self, table: Table, contracts: Contracts, units: Units) -> None:
        self._table, self._contracts, self._quote = table, contracts, table.quote_reader(*PRICES)
        self._votes = units.votes
        # Any column of words that has no role may yet say that a row is cancelled.
        self._flags = [
            at for at, name in enumerate(table.header) if _CANCELLED.search(name.lower())
        ]
        self._watched = [it for it in unread(table) if it in self._flags or _is_of_words(table, it)]
        self.columns = [*table.columns(*IDENTITY, *_WORDS), *self._watched]
        self.about = lru_cache(4096)(self._about)
        self.types: dict[str, str] = {}  # by the role of each price that follows those columns
        self.has_options = self.has_prices = False

    def _about(self, cells: tuple[str, ...]) -> tuple[Symbol | None, dict[str, str]]:
        """A row's contract, or None if the row is to be skipped, and its words by their roles."""
        table, row = self._table, dict(zip(self.columns, cells, strict=True))
        said = {role: table.cell(row, role).lower() for role in (*IDENTITY, *_WORDS)}
        for index in self._watched:
            if self._cancels(index, row[index]):
                cause = f"may mark cancelled rows, as with {quoted(row[index])}"
                raise table.ask(index, cause, "cancelled", "ignore")
        if any(self._cancels(index, row[index]) for index in table.columns("cancelled")):
            return None, said
        if not (
            as_price(said["strike"].rstrip("cp ")) or {said["put_call"], said["security"]} & OPTIONS
        ):
            try:
                symbol = self._contracts.of(*(table.cell(row, role) for role in NAMING))
            except ValueError as error:
                raise Refusal(Reason.BAD_SYMBOL, str(error)) from None
            if not symbol.strike and symbol.product in (None, symbol.root):
                self._contracts.meet(symbol)
                return symbol if symbol.sort == "contract" else None, said
        self.has_options = True
        return None, said

    def _cancels(self, index: int, cell: str) -> bool:
        """In a column that is named for it, such as Cancel Time, anything but a no does."""
        word = cell.strip().lower()
        if index in self._flags:
            return not (word in _NO or NOTHING.fullmatch(word))
        return bool(_CANCELLED.search(word)) or (word in _YES and index in self._table.told)

    def read(self, cells: tuple[str, ...], traded: bool) -> list[Fact]:
        symbol, said = self.about(cells[: len(self.columns)])
        if symbol is None:
            return []
        try:
            quotes = map(self._quote, cells[len(self.columns) :])
            return self._facts(symbol, said, dict(zip(self.types, quotes, strict=True)), traded)
        except ValueError as error:
            raise Refusal(Reason.BAD_FIELD, str(error)) from None

    def _facts(
        self, symbol: Symbol, said: dict[str, str], quotes: dict[str, Quote | None], traded: bool
    ) -> list[Fact]:
        stated = TYPES.get(said["type"])
        is_spread = symbol.is_spread
        zero_is_price, facts = is_spread and not self._is_blank(symbol, quotes), []
        votes = self._votes[self._table, symbol.product, is_spread]
        if "" in self.types.values() and not any(quotes.values()):
            raise ValueError("the row has no price")
        for role, quote in quotes.items():
            if quote is None or not (quote.price or zero_is_price):
                continue
            price, mark = quote
            self.has_prices = True
            if not (type_ := self.types[role] or stated):
                raise ValueError(f"{quoted(said['type'])} is not trade, bid, offer or settlement")
            if type_ == "trade" and not (traded or mark):
                continue
            type_ = TYPES[mark] if mark and type_ == "trade" else type_
            fields = {"type": type_, "symbol": symbol.name, "price": format_price(price)}
            start = orjson.dumps(fields)[:-1]
            if said["confirmed"] in _YES:
                start += b',"confirmed":true'
            if said["final"] in _PRELIMINARY and type_ == "settlement":
                start += b',"final":false'
            facts.append((start, role if type_ == "settlement" else "", symbol, price, votes))
        return facts

    def _is_blank(self, symbol: Symbol, quotes: dict[str, Quote | None]) -> bool:
        """A spread may trade at 0, but not all day while it ends far from there."""
        if not symbol.product or [quotes.get("high"), quotes.get("low")] != [Quote(0), Quote(0)]:
            return False
        chapter = self._table.rules.products[symbol.product].on(date.max)
        end = next(filter(None, reversed(quotes.values()))).price
        # A fraction of a tick shows that the price is in dollars, and so larger than it looks.
        return bool(abs(end) > slack(chapter) or end % chapter.terms.premium_tick)
