"""Rows to input messages, once everything about their table has been decided.

Cells repeat, so what they mean is worked out once and remembered.
"""

from collections.abc import Callable, Iterator
from datetime import date
from functools import lru_cache
from itertools import count
from math import inf
from typing import TypeAlias

from orjson import dumps

from strikelister.errors import Reason, Refusal, quoted
from strikelister.files.tables.numbers import CellPrice, as_price
from strikelister.files.tables.roles import NAMING, OPTION
from strikelister.files.tables.shape import Shape
from strikelister.files.tables.spool import Queued
from strikelister.files.tables.spreads import slack
from strikelister.files.tables.symbols import Symbol, leg_months
from strikelister.files.tables.table import Cells, FileTable
from strikelister.files.tables.timing import Place
from strikelister.files.tables.units import Units
from strikelister.files.tables.words import ANSWERS, FINAL, TYPES
from strikelister.market.prices import Price, format_price

_MARKS = {"A": "offer", "B": "bid"}
_WORDS = ("type", "aggressor", "confirmed", "final")
_REMEMBERED = 1 << 14
_MOST_SETTLED = 100_000  # contracts' days among which two settlements of one are noticed
_MOST_TWINS = 100
_RANKS = count()  # of rows, across all tables

# This has a message up to its time, whether it is a settlement, whether it is that of the day
# before the row's, and its symbol and price.
Fact: TypeAlias = tuple[bytes, bool, bool, Symbol, Price]
Future: TypeAlias = Callable[[Cells], Symbol | None]


class Rows:
    """`future` gives a row's contract by its naming cells, or None if it is to be skipped."""

    def __init__(self, table: FileTable, shape: Shape, units: Units, future: Future) -> None:
        self._table, self._shape, self._timing = table, shape, shape.timing
        self._units, self._future = units, future
        self._naming = table.present(*NAMING, *OPTION)
        self._words = table.present(*_WORDS)
        self._facts = self._read if shape.daily else lru_cache(_REMEMBERED)(self._read)
        self._said = lru_cache(4096)(self._read_words)
        self._place = lru_cache(4096 if shape.daily else 256)(self._find_place)
        self._is_odd = lru_cache(4096)(
            lambda when: shape.daily and shape.is_odd(shape.timing.of_row(when))
        )
        # This has the price, line and oddness of each contract's first settlement of a time.
        self.settled: dict[tuple[Symbol, date, float], tuple[Price, int, bool]] = {}
        self.twins: list[tuple[int, int, str]] = []  # lines that settle a contract differently
        self.live: list[int] = []  # the first lines that were taken for live quotes
        self.zeroed: dict[str, None] = {}  # spreads whose high and low of 0 were taken for no trade
        self.untraded = False  # whether a row with no volume has had prices of trades
        self.priced = False

    def batches(self, newest_first: bool) -> Iterator[list[Queued]]:
        """Give the earliest row first. One that cannot be read is left with the table."""
        table, when = self._table, self._timing.roles
        order = slice(None, None, -1 if newest_first else 1)
        what = [*self._naming, *self._words, *self._shape.types]
        for lines, [volumes, *columns] in table.columns("volume", *when, *what, order=order):
            whens = zip(*columns[: len(when)], strict=True)
            whats = zip(*columns[len(when) :], strict=True) if what else [()] * len(lines)
            batch: list[Queued] = []
            rows = zip(lines, whats, map(_has_volume, volumes), whens, strict=True)
            for line, cells, traded, moment in list(rows)[order]:
                try:
                    self._add(batch, line, self._facts(cells, traded), moment)
                except Refusal as refusal:
                    table.refuse(line, refusal.reason, refusal.detail)
                except ValueError as error:
                    table.refuse(line, Reason.BAD_DATE, str(error))
            yield batch

    def _add(self, batch: list[Queued], line: int, facts: list[Fact], when: Cells) -> None:
        name, is_tick = self._table.name, not self._shape.daily
        for fact in facts:
            start, settles, prior, symbol, _ = fact
            day, rank, end = self._place(when, settles and is_tick and not prior, prior)
            if not settles or self._settles(fact, day, rank, line, when):
                months = leg_months(symbol.name, day.year) if rank == inf else ()
                batch.append((day.toordinal(), rank, months, next(_RANKS), name, line, start + end))

    def _settles(self, fact: Fact, day: date, rank: float, line: int, when: Cells) -> bool:
        """A live quote among daily bars is no settlement. Any other second one is noted."""
        _, _, prior, symbol, price = fact
        first, odd = self.settled.get(key := (symbol, day, rank)), self._is_odd(when)
        if odd and not prior:
            stamp, stands_in = self._timing.of_row(when), self._shape.settles != "settle"
            if (first and not first[2]) or (stands_in and self._shape.is_early(symbol, stamp)):
                if not (first and first[0] == price) and len(self.live) < _MOST_TWINS:
                    self.live.append(line)
                return False
        if first is None:
            if len(self.settled) >= _MOST_SETTLED:
                self.settled.clear()
            self.settled[key] = price, line, odd
        elif first[0] != price and first[2] == odd and symbol.product:
            twin = min(first[1], line), max(first[1], line), f"settle {symbol.name} on {day}"
            self.twins += [twin] * (len(self.twins) < _MOST_TWINS)
        return True

    def _find_place(self, when: Cells, settles: bool, prior: bool) -> tuple[date, float, bytes]:
        """Give the trade date, the rank within it, and the end of the message."""
        timing = self._timing
        day, rank, ts = timing.of_bar(when) if self._shape.daily else timing.of_tick(when, settles)
        if prior:
            day, rank, ts = Place(self._table.rules.calendar.previous(day), inf)
        return day, rank, dumps({"ts": ts, "trade_date": day} if ts else {"trade_date": day})[1:]

    def _read(self, cells: Cells, traded: bool) -> list[Fact]:
        """Raises Refusal, so that a row is read whole or not at all."""
        named, worded = len(self._naming), len(self._naming) + len(self._words)
        try:
            symbol = self._future(cells[:named])
        except ValueError as error:
            raise Refusal(Reason.BAD_SYMBOL, str(error)) from None
        if symbol is None:
            return []
        words, prices, facts = cells[named:worded], cells[worded:], []
        try:
            quotes = dict(zip(self._shape.types, map(self._units.quote, prices), strict=True))
            zero_is_price = "-" in symbol.name and not (traded and self._is_blank(symbol, quotes))
            for role, quote in quotes.items():
                if quote is None or not (quote.price or zero_is_price):
                    continue
                self.priced = True
                type_, start = self._said(symbol.name, role, quote.mark, words)
                if type_ == "trade" and not traded:
                    self.untraded = True
                    continue
                price = self._units.convert(symbol, quote.price)
                start = b'%s"%s",' % (start, format_price(price).encode())
                facts.append((start, type_ == "settlement", role == "prior_settle", symbol, price))
        except ValueError as error:
            raise Refusal(Reason.BAD_FIELD, str(error)) from None
        if not facts and "" in self._shape.types.values():
            stated = TYPES.get(words[0].lower())
            if not any(prices) or stated == "settlement" or (stated == "trade" and traded):
                raise Refusal(Reason.BAD_FIELD, "the row has no price")
        return facts

    def _is_blank(self, symbol: Symbol, quotes: dict[str, CellPrice | None]) -> bool:
        """A spread may trade at 0, but not all day while it settles far from there."""
        high, low, end = map(quotes.get, ("high", "low", self._shape.settles or "close"))
        if not (high and low and end and symbol.product) or high.price or low.price:
            return False
        if is_far := abs(self._units.convert(symbol, end.price)) > slack(self._table.rules, symbol):
            self.zeroed[symbol.name] = None
        return is_far

    def _read_words(self, symbol: str, role: str, mark: str, words: Cells) -> tuple[str, bytes]:
        """Give a message's type, and the message up to its price."""
        said = dict(zip(self._words, map(str.lower, words), strict=True))
        type_ = self._shape.types[role] or _stated_type(said)
        if type_ == "trade":
            type_ = _MARKS.get(mark, type_)
        message: dict[str, object] = {"type": type_, "symbol": symbol}
        if _answer(said, "confirmed", ANSWERS) == "yes":
            message["confirmed"] = True
        if type_ == "settlement" and _answer(said, "final", FINAL) == "no":
            message["final"] = False
        return type_, dumps(message)[:-1] + b',"price":'


def _stated_type(said: dict[str, str]) -> str:
    word = said.get("aggressor", "quote") if said["type"] == "quote" else said["type"]
    if type_ := TYPES.get(word):
        return type_
    raise ValueError(f"{quoted(said['type'])} is not trade, bid, offer or settlement")


def _answer(said: dict[str, str], role: str, meanings: dict[str, str]) -> str | None:
    if (word := said.get(role, "")) in ("", "na", "nan", "null", "none", "-") or word in meanings:
        return meanings.get(word)
    raise ValueError(f"{role}: {quoted(word)} is not true or false")


@lru_cache(maxsize=4096)
def _has_volume(cell: str) -> bool:
    """Only a number can say that there was none."""
    volume = as_price(cell)
    return volume is None or volume > 0
