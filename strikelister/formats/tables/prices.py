"""A table of daily bars or of ticks, as input messages."""

from contextlib import suppress
from datetime import date
from functools import cache, lru_cache, partial
from itertools import pairwise
from math import inf
from typing import NamedTuple

import orjson

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.formats.tables.contracts import Contracts
from strikelister.formats.tables.layout import Kind, Table
from strikelister.formats.tables.numbers import decimal_mark, parse_quote
from strikelister.formats.tables.options import ReadOptions, Unit
from strikelister.formats.tables.timing import WHEN, Place, Timing
from strikelister.formats.tables.units import Sample, unit_factors
from strikelister.market.prices import SCALE, Price, format_price
from strikelister.market.symbols import Month, parse_symbol
from strikelister.rules.ruleset import RuleSet

_PRICES = ("high", "low", "bid", "offer", "trade", "price", "last", "close", "settle")
PRICE_TABLE = Kind(
    {
        "trade_date": "tradedate tradingday tradingdate tradeday businessdate sessiondate bizdt",
        "date": "date day dt asof asofdate settlementdate settledate",
        "time": "ts timestamp datetime time tradetime timeutc",
        "symbol": "symbol contractsymbol ticker sym contract contractcode instrument "
        "future futures futuressymbol futurescontract security code",
        "month": "month contractmonth deliverymonth expirymonth delivery",
        "product": "product productcode root commodity",
        "type": "type ticktype eventtype event kind side",
        "high": "high highprice dailyhigh dayhigh sessionhigh highest hi pxhigh highpx",
        "low": "low lowprice dailylow daylow sessionlow lowest lo pxlow lowpx",
        "bid": "bid bidprice bestbid bidpx",
        "offer": "offer ask offerprice askprice bestoffer bestask askpx",
        "trade": "trade tradeprice tradepx",
        "close": "close closeprice closingprice closing closelast pxclose closepx",
        "last": "last lastprice lasttrade lasttradeprice lastsale latest pxlast lastpx",
        "price": "price px",
        "settle": "settle settlement settleprice settlementprice sett settprice settled stl "
        "settles settlements pxsettle settlepx settlementpx dailysettle dailysettlement "
        "finalsettle finalsettlement officialsettle officialsettlement",
    },
    is_header=lambda roles: bool(roles & {*_PRICES} and roles & {*WHEN, "symbol", "month"}),
    repeats_with={*WHEN},
    example="such as trade_date,symbol,high,low,settle, and it is not JSON Lines",
)
_TYPES = {
    word: type_
    for type_, words in {
        "trade": "trade t last sale",
        "bid": "bid b",
        "offer": "offer ask a o",
        "settlement": "settlement settle",
    }.items()
    for word in words.split()
}
_MARKS = {"A": "offer", "B": "bid"}


class Entry(NamedTuple):
    """One message, and where it came from."""

    place: Place
    type: str
    symbol: str
    price: Price
    source: str
    line: int

    def order(self) -> tuple[object, ...]:
        """Bars go by contract month, so that the order of rows and files changes no output."""
        day, rank, _ = self.place
        return (day, rank) if rank < inf else (day, rank, _legs(self.symbol, day.year))

    def encode(self) -> bytes:
        message = {"type": self.type, "symbol": self.symbol, "price": format_price(self.price)}
        if self.place.ts:
            message["ts"] = self.place.ts
        return orjson.dumps(message | {"trade_date": self.place.trade_date})


class PriceTable:
    """Reads a table whole. Raises UserError where it could mean two things."""

    def __init__(self, table: Table, rules: RuleSet, options: ReadOptions) -> None:
        self.name = table.name
        self.contracts = Contracts(table, rules, options.symbol)
        self._timing = Timing(table, rules.calendar, options)
        decimal = decimal_mark(table.name, table.values(*_PRICES), options.decimal)
        self._quote = cache(partial(parse_quote, decimal=decimal))
        self._daily = self._is_daily(table)
        self._types = _column_types(table.roles, self._daily)

        self.refusals = [(line, Refusal(Reason.MALFORMED, why)) for line, why in table.broken]
        rows = []
        for line, row in table.records():
            read = self._read(line, row)
            if isinstance(read, Refusal):
                self.refusals.append((line, read))
            elif read:
                rows.append(read)
        steps = [(a[0].place[:2], b[0].place[:2]) for a, b in pairwise(rows)]
        if sum(a > b for a, b in steps) > sum(a < b for a, b in steps):
            rows.reverse()  # newest first, and so are rows that have the same time
        self.entries = [entry for entries in rows for entry in entries]
        if not self.entries and not self.refusals:
            raise UserError(f"{table.name} has rows but not one price.")
        self.refusals.sort(key=lambda refusal: refusal[0])
        if self._daily and self.contracts.assumed:
            self._check_one_contract()
        self._convert(rules, options.unit)

    def _is_daily(self, table: Table) -> bool:
        """Is a row a contract's whole day, so that its time means nothing and it has settled?"""
        roles = set(table.roles)
        is_bars = roles & {"high", "low", "close"}
        if not is_bars:
            if roles & {"bid", "offer", "trade"} or ("type" in roles and roles & {"price", "last"}):
                return False
            if "settle" not in roles and self._timing.has_times():
                return False
        if "settle" in roles and not roles & {"close", "last", "price"}:
            return True
        telling = WHEN if is_bars else (*WHEN, "price", "last")
        seen: dict[object, object] = {}  # a second, different row for a day makes it intraday
        for line, row in table.records():
            with suppress(ValueError):
                key = self.contracts.of(line, row), self._timing.of_bar(row)
                mark = [row.get(role) for role in telling]
                if seen.setdefault(key, mark) != mark:
                    return False
        return True

    def _read(self, line: int, row: dict[str, str]) -> list[Entry] | Refusal:
        entries = []
        reason = Reason.BAD_SYMBOL
        try:
            symbol = self.contracts.of(line, row)
            reason = Reason.BAD_DATE
            bar = self._timing.of_bar(row) if self._daily else None
            if "" in self._types.values() and not any(map(row.get, _PRICES)):
                return Refusal(Reason.BAD_FIELD, "the row has no price")
            for role, type_ in self._types.items():
                reason = Reason.BAD_FIELD
                quote = self._quote(row[role])
                if quote is None or (quote.price == 0 and "-" not in symbol):
                    continue
                type_ = type_ or _stated_type(row["type"])
                if type_ == "trade":
                    type_ = _MARKS.get(quote.mark, type_)
                reason = Reason.BAD_DATE
                place = bar or self._timing.of_tick(line, row, type_ == "settlement")
                entries.append(Entry(place, type_, symbol, quote.price, self.name, line))
        except ValueError as error:
            return Refusal(reason, str(error))
        return entries

    def _check_one_contract(self) -> None:
        """Rows of several contracts must not pass for one that a flag or a name supplied."""
        settled: dict[tuple[str, Place], Entry] = {}
        for entry in self.entries:
            if entry.type == "settlement":
                first = settled.setdefault((entry.symbol, entry.place), entry)
                if first.price != entry.price:
                    raise UserError(
                        f"{self.name} lines {first.line} and {entry.line} both settle "
                        f"{entry.symbol} on {entry.place.trade_date}; remove one, or name each "
                        "row's contract in a column called symbol."
                    )

    def _convert(self, rules: RuleSet, unit: Unit | None) -> None:
        samples: dict[Sample, int] = {}
        for entry in self.entries:
            samples.setdefault((entry.symbol, entry.place.trade_date, entry.price), entry.line)
        if factors := unit_factors(self.name, rules, samples, unit):
            self.entries = [
                entry._replace(price=entry.price * factors.get(entry.symbol, SCALE) // SCALE)
                for entry in self.entries
            ]


def _column_types(roles: list[str], daily: bool) -> dict[str, str]:
    """The type of message that each price column gives; empty where the row says."""
    types = {r: r if r in ("bid", "offer") else "trade" for r in _PRICES if r in roles}
    if daily:
        ends = [role for role in ("settle", "close", "last", "price") if role in types]
        others = {role: type_ for role, type_ in types.items() if role not in ends}
        return others | dict.fromkeys(ends[:1], "settlement")
    if "type" in roles and not types.keys() & {"high", "low", "close"}:
        types |= dict.fromkeys([r for r in ("price", "trade", "last") if r in types][:1], "")
    return types | ({"settle": "settlement"} if "settle" in roles else {})


def _stated_type(cell: str) -> str:
    if type_ := _TYPES.get(cell.lower()):
        return type_
    raise ValueError(f"{quoted(cell)} is not trade, bid, offer or settlement")


@lru_cache(maxsize=4096)
def _legs(symbol: str, year: int) -> list[tuple[str, Month]]:
    return list(filter(None, (parse_symbol(leg, date(year, 1, 1)) for leg in symbol.split("-"))))
