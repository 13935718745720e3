"""Rows to input messages, once everything about their table has been decided."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import lru_cache
from itertools import count
from math import inf

from msgspec import Struct

from strikelister.errors import Reason, Refusal
from strikelister.files.tables.numbers import CellPrice, as_price
from strikelister.files.tables.roles import IDENTITY
from strikelister.files.tables.shape import Shape
from strikelister.files.tables.spool import Queued
from strikelister.files.tables.spreads import slack
from strikelister.files.tables.symbols import Symbol, leg_months
from strikelister.files.tables.table import Cells, FileTable
from strikelister.files.tables.timing import Place
from strikelister.files.tables.units import Units
from strikelister.files.tables.words import TYPES, WORDS, message_fields
from strikelister.market.prices import Price, format_price
from strikelister.wire.outbound import json_to_keep

_MOST_SETTLED = 100_000  # contracts' days among which two settlements of one are noticed
_MOST_LIVE = 100  # lines of live quotes that are remembered in order to be named
_RANKS = count()  # of rows, across all tables


class Fact(Struct, frozen=True):
    """One price of a row, with all of its message but the time."""

    symbol: Symbol
    price: Price
    role: str
    fields: dict[str, object]


class Rows:
    """`future` gives a row's contract, or None if the row is to be skipped."""

    def __init__(
        self, table: FileTable, shape: Shape, units: Units, future: Callable[[Cells], Symbol | None]
    ) -> None:
        self._table, self._shape, self._timing = table, shape, shape.timing
        self._units, self._future = units, future
        # Ticks repeat all but their times.
        self._facts = self._read if shape.daily else lru_cache(1 << 14)(self._read)
        self._words = table.present(*WORDS)
        # This has the price, line and oddness of each contract's first settlement of a time.
        self.settled: dict[tuple[Symbol, date, float], tuple[Price, int, bool]] = {}
        self.live: list[int] = []
        self.untraded = False  # whether a row with no volume has had prices of trades
        self.priced = False

    def messages(self) -> Iterator[Queued]:
        """Give the earliest row's first. A row that cannot be read is left with the table."""
        table, shape = self._table, self._shape
        wanted = table.present(*IDENTITY), self._words, list(shape.types)
        rows = table.rows(*wanted, "volume", self._timing.roles, step=shape.direction)
        for line, identity, words, prices, volume, when in rows:
            try:
                for fact in self._facts(identity, words, prices, _has_volume(volume)):
                    if queued := self._dated(fact, line, when):
                        yield queued
            except Refusal as refusal:
                table.refuse(line, refusal.reason, refusal.detail)
            except ValueError as error:
                table.refuse(line, Reason.BAD_DATE, str(error))

    def _dated(self, fact: Fact, line: int, when: Cells) -> Queued | None:
        settles, is_prior = fact.fields["type"] == "settlement", fact.role == "prior_settle"
        if self._shape.daily:
            day, rank, ts = self._timing.of_bar(when)
        else:
            day, rank, ts = self._timing.of_tick(when, settles and not is_prior)
        if is_prior:
            day, rank, ts = Place(self._table.rules.calendar.previous(day), inf)
        if settles and not self._settles(fact, day, rank, line, when):
            return None
        months = leg_months(fact.symbol.name, day.year) if rank == inf else ()
        stamp = {"ts": ts, "trade_date": day} if ts else {"trade_date": day}
        message = json_to_keep(fact.fields | stamp)
        return day.toordinal(), rank, months, next(_RANKS), self._table.name, line, message

    def _settles(self, fact: Fact, day: date, rank: float, line: int, when: Cells) -> bool:
        """A live quote among daily bars is no settlement. Any other second one is noted."""
        shape, symbol, price, role = self._shape, fact.symbol, fact.price, fact.role
        first_price, first_line, was_odd = self.settled.get((symbol, day, rank), (None, 0, True))
        is_odd = shape.daily and shape.is_odd(self._timing.of_row(when))
        if is_odd and role != "prior_settle":
            stamp = self._timing.of_row(when)
            if not was_odd or (role != "settle" and shape.is_early(symbol, stamp)):
                if first_price != price and len(self.live) < _MOST_LIVE:
                    self.live.append(line)
                return False
        if first_price is None:
            if len(self.settled) >= _MOST_SETTLED:
                self.settled.clear()
            self.settled[symbol, day, rank] = price, line, is_odd
        elif first_price != price and was_odd == is_odd and symbol.product:
            self._table.note_twins(first_line, line, f"settle {symbol.name} on {day}")
        return True

    def _read(self, identity: Cells, words: Cells, prices: Cells, traded: bool) -> list[Fact]:
        """Raises Refusal, so that a row is read whole or not at all."""
        try:
            symbol = self._future(identity)
        except ValueError as error:
            raise Refusal(Reason.BAD_SYMBOL, str(error)) from None
        said = dict(zip(self._words, map(str.lower, words), strict=True))
        try:
            return self._read_prices(symbol, said, prices, traded) if symbol else []
        except ValueError as error:
            raise Refusal(Reason.BAD_FIELD, str(error)) from None

    def _read_prices(
        self, symbol: Symbol, said: dict[str, str], prices: Cells, traded: bool
    ) -> list[Fact]:
        types, facts = self._shape.types, []
        quotes = dict(zip(types, map(self._units.quote, prices), strict=True))
        zero_is_price = "-" in symbol.name and not (traded and self._is_blank(symbol, quotes))
        for role, quote in quotes.items():
            if quote is None or not (quote.price or zero_is_price):
                continue
            self.priced = True
            fields = message_fields(symbol.name, types[role], quote.mark, said)
            if fields["type"] == "trade" and not traded:
                self.untraded = True
            else:
                price = self._units.convert(symbol, quote.price)
                fields["price"] = format_price(price)
                facts.append(Fact(symbol, price, role, fields))
        if not facts and "" in types.values():
            stated = TYPES.get(said["type"])
            if not any(prices) or stated == "settlement" or (stated == "trade" and traded):
                raise ValueError("the row has no price")
        return facts

    def _is_blank(self, symbol: Symbol, quotes: dict[str, CellPrice | None]) -> bool:
        """A spread may trade at 0, but not all day while it settles far from there."""
        high, low, end = map(quotes.get, ("high", "low", self._shape.settles or "close"))
        if not (high and low and end and symbol.product) or high.price or low.price:
            return False
        if is_far := abs(self._units.convert(symbol, end.price)) > slack(self._table.rules, symbol):
            cause = f"where {symbol.name} ends far from 0"
            self._table.warn(f"a high and low of 0 are taken for no trade {cause}")
        return is_far


@lru_cache(maxsize=4096)
def _has_volume(cell: str) -> bool:
    """Only a number can say that there was none."""
    volume = as_price(cell)
    return volume is None or volume > 0
