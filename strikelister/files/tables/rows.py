"""Rows to input messages, once everything about their table has been decided.

Cells repeat, so what they mean is worked out once and remembered.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import lru_cache
from itertools import count
from math import inf
from typing import TypeAlias

from orjson import dumps

from strikelister.errors import Reason, Refusal, quoted
from strikelister.files.tables.merge import Entry
from strikelister.files.tables.numbers import Quote, as_price
from strikelister.files.tables.shape import Shape
from strikelister.files.tables.symbols import Symbol
from strikelister.files.tables.table import Cells, Table, Unsaid
from strikelister.files.tables.timing import Place, Timing
from strikelister.files.tables.words import ANSWERS, FINAL, TYPES
from strikelister.market.calendar import Calendar
from strikelister.market.prices import Price, format_price
from strikelister.market.symbols import parse_symbol

_MARKS = {"A": "offer", "B": "bid"}
_WORDS = ("type", "aggressor", "confirmed", "final")
_REMEMBERED = 1 << 14
_MOST_SETTLED = 100_000  # contracts' days among which two settlements of one are noticed
_MOST_TWINS = 100
_RANKS = count()  # of rows, across all tables

# A message up to its time; whether it is a settlement, and one of the day before the row's; its
# symbol and price.
Fact: TypeAlias = tuple[bytes, bool, bool, Symbol, Price]


class Rows:
    """`future` gives a row's contract by its cells for `naming`, or None if it is to be skipped."""

    def __init__(
        self,
        table: Table,
        shape: Shape,
        timing: Timing,
        calendar: Calendar,
        naming: Sequence[str],
        future: Callable[[Cells], Symbol | None],
        quote: Callable[[str], Quote | None],
        converters: dict[str | None, Callable[[Price], Price]],
    ) -> None:
        self._table, self._shape, self._timing, self._calendar = table, shape, timing, calendar
        self._naming, self._future, self._quote = naming, future, quote
        self._converters = converters
        self._words = table.present(*_WORDS)
        self._facts = self._read if shape.daily else lru_cache(_REMEMBERED)(self._read)
        self._said = lru_cache(4096)(self._read_words)
        self._tick_place = lru_cache(256)(self._of_tick)
        self._bar_place = lru_cache(4096)(self._of_bar)
        self._settled: dict[tuple[str, int], tuple[Price, int, bool]] = {}
        self.twins: list[tuple[int, int, str]] = []  # lines that settle a contract differently
        self.live: list[int] = []  # the first lines that were taken for live quotes
        self.untraded = False  # has a row with no volume had prices of trades?
        self.priced = False

    def entries(self, newest_first: bool) -> Iterator[list[Entry]]:
        """Batch by batch, earliest row first. A row that cannot be read is left with the table."""
        table, when = self._table, self._timing.roles
        order = slice(None, None, -1 if newest_first else 1)
        what = [*self._naming, *self._words, *self._shape.types]
        add = self._add_bar if self._shape.daily else self._add_tick
        for lines, [volumes, *columns] in table.columns("volume", *when, *what, order=order):
            whens = zip(*columns[: len(when)], strict=True)
            whats = zip(*columns[len(when) :], strict=True)
            entries: list[Entry] = []
            rows = zip(lines, whats, map(_has_volume, volumes), whens, strict=True)
            for line, cells, traded, moment in list(rows)[order]:
                try:
                    add(entries, line, self._facts(cells, traded), moment)
                except Refusal as refusal:
                    table.refuse(line, refusal.reason, refusal.detail)
                except ValueError as error:
                    table.refuse(line, Reason.BAD_DATE, str(error))
                except Unsaid as error:
                    raise table.stop(line, error) from None
            yield entries

    def _add_tick(self, entries: list[Entry], line: int, facts: list[Fact], when: Cells) -> None:
        for start, settles, prior, symbol, _ in facts:
            day, rank, end = self._tick_place(when, settles, prior)
            months = _months(symbol.name, date.fromordinal(day).year) if rank == inf else ""
            entries.append((day, rank, months, next(_RANKS), self._table.name, line, start + end))

    def _add_bar(self, entries: list[Entry], line: int, facts: list[Fact], when: Cells) -> None:
        placed = None
        for start, settles, prior, symbol, price in facts:
            if prior is not placed:
                day, year, end, odd = self._bar_place(when, placed := prior)
                months = _months(symbol.name, year)
            if settles and not self._settles(symbol, price, day, line, when, odd, prior):
                continue
            entries.append((day, inf, months, next(_RANKS), self._table.name, line, start + end))

    def _settles(
        self, symbol: Symbol, price: Price, day: int, line: int, when: Cells, odd: bool, prior: bool
    ) -> bool:
        """A live quote among daily bars is no settlement. Notes any other second one."""
        key = symbol.name, day
        first = self._settled.get(key)
        if odd and not prior:
            stamp, stands_in = self._timing.of_row(when), self._shape.settles != "settle"
            if (first and not first[2]) or (stands_in and self._shape.is_early(symbol, stamp)):
                if not (first and first[0] == price) and len(self.live) < _MOST_TWINS:
                    self.live.append(line)
                return False
        if first is None:
            if len(self._settled) >= _MOST_SETTLED:
                self._settled.clear()
            self._settled[key] = price, line, odd
        elif first[0] != price and first[2] == odd and symbol.product:
            what = f"settle {symbol.name} on {date.fromordinal(day)}"
            twin = min(first[1], line), max(first[1], line), what
            self.twins += [twin] * (len(self.twins) < _MOST_TWINS)
        return True

    def _of_tick(self, when: Cells, settles: bool, prior: bool) -> tuple[int, float, bytes]:
        day, rank, ts = self._timing.of_tick(when, settles and not prior)
        if prior:
            day, rank, ts = Place(self._calendar.previous(day), inf)
        end = dumps({"ts": ts, "trade_date": day} if ts else {"trade_date": day})
        return day.toordinal(), rank, end[1:]

    def _of_bar(self, when: Cells, prior: bool) -> tuple[int, int, bytes, bool]:
        day = self._timing.of_bar(when).trade_date
        day = self._calendar.previous(day) if prior else day
        odd = self._shape.is_odd(self._timing.of_row(when))
        return day.toordinal(), day.year, dumps({"trade_date": day})[1:], odd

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
        convert = self._converters.get(symbol.product)
        try:
            for role, quote in zip(self._shape.types, map(self._quote, prices), strict=True):
                if quote is None or (quote.price == 0 and "-" not in symbol.name):
                    continue
                self.priced = True
                type_, start = self._said(symbol.name, role, quote.mark, words)
                if type_ == "trade" and not traded:
                    self.untraded = True
                    continue
                price = convert(quote.price) if convert else quote.price
                start = b'%s"%s",' % (start, format_price(price).encode())
                facts.append((start, type_ == "settlement", role == "prior_settle", symbol, price))
        except ValueError as error:
            raise Refusal(Reason.BAD_FIELD, str(error)) from None
        if not facts and "" in self._shape.types.values():
            stated = TYPES.get(words[0].lower())
            if not any(prices) or stated == "settlement" or (stated == "trade" and traded):
                raise Refusal(Reason.BAD_FIELD, "the row has no price")
        return facts

    def _read_words(self, symbol: str, role: str, mark: str, words: Cells) -> tuple[str, bytes]:
        """A message's type, and the message up to its price."""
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


@lru_cache(maxsize=4096)
def _months(symbol: str, year: int) -> str:
    """Bars go by contract month, so that the order of rows and files changes no output."""
    on = date(year, 1, 1)
    legs = filter(None, (parse_symbol(leg, on) for leg in symbol.split("-")))
    return " ".join(f"{root} {month.year:04}{month.month:02}" for root, month in legs)
