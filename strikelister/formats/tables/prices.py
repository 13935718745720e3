"""A table of daily bars or of ticks, as input messages."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time
from functools import cache, partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

import orjson

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.formats.tables.contracts import Contracts, named_symbol
from strikelister.formats.tables.dates import Moment, date_order, parse_moment, title_date
from strikelister.formats.tables.layout import Kind, Table
from strikelister.formats.tables.numbers import Sample, decimal_mark, parse_quote, unit_factor
from strikelister.formats.tables.options import ReadOptions
from strikelister.market.prices import SCALE, Price, format_price
from strikelister.market.symbols import split_symbol
from strikelister.rules.ruleset import RuleSet

_WHEN = ("trade_date", "date", "time")
_PRICES = ("high", "low", "bid", "offer", "trade", "close", "price", "settle")
PRICE_TABLE = Kind(
    {
        "trade_date": "tradedate tradingday tradingdate tradeday businessdate sessiondate bizdt",
        "date": "date day dt asof asofdate settlementdate settledate",
        "time": "ts timestamp datetime time tradetime timeutc",
        "symbol": "symbol contractsymbol ticker sym contract contractcode instrument code",
        "month": "month contractmonth deliverymonth expirymonth delivery",
        "product": "product productcode root commodity",
        "type": "type ticktype eventtype event kind side",
        "high": "high highprice dailyhigh dayhigh hi pxhigh",
        "low": "low lowprice dailylow daylow lo pxlow",
        "bid": "bid bidprice bestbid bidpx",
        "offer": "offer ask offerprice askprice bestoffer bestask askpx",
        "trade": "trade tradeprice tradepx",
        "close": "close closeprice closingprice closelast last lastprice latest pxlast",
        "price": "price px",
        "settle": "settle settlement settleprice settlementprice sett settprice settled pxsettle",
    },
    is_header=lambda roles: bool(roles & {*_PRICES} and roles & {*_WHEN, "symbol", "month"}),
    repeats_with={*_WHEN},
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
    """One message, and the line that it came from."""

    day: date
    rank: tuple[float, str]  # within the day: ticks by time, then bars by contract month
    line: int
    type: str
    symbol: str
    price: Price
    ts: datetime | None

    def encode(self) -> bytes:
        message = {"type": self.type, "symbol": self.symbol, "price": format_price(self.price)}
        ts = {"ts": self.ts.isoformat()} if self.ts else {}
        return orjson.dumps(message | ts | {"trade_date": self.day})


class PriceTable:
    """Reads a table whole. Raises UserError where it could mean two things."""

    def __init__(self, table: Table, rules: RuleSet, options: ReadOptions) -> None:
        self.name = table.name
        self.named = next(
            (s for s in map(named_symbol, table.labels) if s and rules.product_of(s)), None
        )
        self._table, self._rules, self._options = table, rules, options
        self._contracts = Contracts(table, options.symbol, self.named)
        order = date_order(table.name, table.values(*_WHEN), options.date_order)
        self._moment = cache(partial(parse_moment, order=order))
        decimal = decimal_mark(table.name, table.values(*_PRICES), options.decimal)
        self._quote = cache(partial(parse_quote, decimal=decimal))
        self._place = cache(self._place_ticks)
        dated = any(cell.day for cell in self._moments(*_WHEN)) or {*_WHEN[:2]} & {*table.roles}
        timed = any(cell.clock for cell in self._moments("time"))
        undated = not dated and (timed or "time" not in table.roles)
        self._title_day = title_date(table, options.date_order) if undated else None
        self._daily = self._is_daily()
        self._types = self._column_types()

        self.refusals = [(line, Refusal(Reason.MALFORMED, why)) for line, why in table.broken]
        self.entries: list[Entry] = []
        for line, row in table.records():
            try:
                self.entries += list(self._read(line, row))
            except Refusal as refusal:
                self.refusals.append((line, refusal.with_traceback(None)))
        if not self.entries and not self.refusals:
            raise UserError(f"{table.name} has rows but not one price.")
        self.refusals.sort(key=lambda refusal: refusal[0])
        self._convert_units()

    def _moments(self, *roles: str) -> Iterator[Moment]:
        for text in self._table.values(*roles):
            with suppress(ValueError):
                yield self._moment(text)

    def _is_daily(self) -> bool:
        """Is a row a contract's whole day, so that its time means nothing and it has settled?"""
        roles = set(self._table.roles)
        if not roles & {"high", "low"}:
            if roles & {"bid", "offer", "trade"} or ("type" in roles and "settle" not in roles):
                return False
            clocks = (cell.clock for cell in self._moments(*_WHEN) if cell.clock)
            if "settle" not in roles and any(c.replace(tzinfo=None) != time() for c in clocks):
                return False
        if "settle" in roles:
            return True
        seen: dict[object, object] = {}
        for line, row in self._table.records():
            with suppress(ValueError):
                cells = [self._moment(row[role]) for role in _WHEN if role in row]
                key = self._contracts.of(line, row), cells[0].day if cells else None
                mark = [cell.clock for cell in cells], row.get("price")
                if seen.setdefault(key, mark) != mark:
                    return False
        return True

    def _column_types(self) -> dict[str, str]:
        """The type of message that each price column gives; empty where the row says."""
        roles = [role for role in _PRICES if role in self._table.roles]
        last = [role for role in ("settle", "close", "price") if role in roles]
        types = {role: role if role in ("bid", "offer") else "trade" for role in roles}
        if self._daily:
            kept = {role: type_ for role, type_ in types.items() if role not in last}
            return kept | dict.fromkeys(last[:1], "settlement")
        if "type" in self._table.roles and not {"bid", "offer", "high", "low"} & {*roles}:
            return {"price" if "price" in roles else roles[0]: ""}
        return types | ({"settle": "settlement"} if "settle" in roles else {})

    def _read(self, line: int, row: dict[str, str]) -> Iterator[Entry]:
        reason = Reason.BAD_SYMBOL
        try:
            symbol = self._contracts.of(line, row)
            reason = Reason.BAD_DATE
            trade_date, day, clock = self._when(line, row)
            reason = Reason.BAD_FIELD
            for role, type_ in self._types.items():
                if not type_ and not (type_ := _TYPES.get(row["type"].lower(), "")):
                    raise ValueError(f"{quoted(row['type'])} is not trade, bid, offer or settle")
                quote = self._quote(row[role])
                if quote is None or (quote.price == 0 and "-" not in symbol):
                    continue
                if type_ == "trade":
                    type_ = _MARKS.get(quote.mark, type_)
                if self._daily:
                    place = trade_date or day, _bar_rank(symbol), None
                else:
                    place = self._place(trade_date, day, clock, type_ == "settlement")
                yield Entry(place[0], place[1], line, type_, symbol, quote.price, place[2])
        except ValueError as error:
            raise Refusal(reason, str(error)) from None

    def _when(self, line: int, row: dict[str, str]) -> tuple[date | None, date, time | None]:
        """The trade date if the row gives it; the date and time on the clock, as written."""
        if self._title_day:
            return self._title_day, self._title_day, None
        cells = {role: self._moment(row[role]) for role in _WHEN if row.get(role)}
        days = [cell.day for cell in cells.values() if cell.day]
        if not days:
            raise ValueError("the row has no date")
        clocks = [(role, cell.clock) for role, cell in cells.items() if cell.clock]
        if self._daily or not clocks:
            return days[0], days[0], None
        role, clock = clocks[-1]
        if "trade_date" in cells and role != "trade_date":  # the time can only order the ticks
            return days[0], days[-1], clock if clock.tzinfo and days[1:] else None
        if not clock.tzinfo:
            if not self._options.timezone:
                raise UserError(
                    f"{self.name} line {line}: {quoted(row[role])} has no offset from UTC, and the "
                    "trade date depends on it; pass --timezone, such as --timezone America/Chicago."
                )
            clock = clock.replace(tzinfo=ZoneInfo(self._options.timezone))
        return None, days[-1], clock

    def _place_ticks(
        self, trade_date: date | None, day: date, clock: time | None, settles: bool
    ) -> tuple[date, tuple[float, str], datetime | None]:
        if clock is None:
            return trade_date or day, (float("inf") if settles else 0, ""), None
        ts = datetime.combine(day, clock)
        calendar = self._rules.calendar
        day = trade_date or (calendar.settlement_date if settles else calendar.trade_date)(ts)
        return day, (ts.timestamp(), ""), ts

    def _convert_units(self) -> None:
        product_of = cache(self._rules.product_of)
        samples: dict[str, dict[tuple[date, Price], Sample]] = defaultdict(dict)
        for entry in self.entries:
            if product := product_of(entry.symbol):
                seen = samples[product]
                if "-" not in entry.symbol and (entry.day, entry.price) not in seen:
                    sample = Sample(product, entry.day, entry.price, entry.line)
                    seen[entry.day, entry.price] = sample
        for product, seen in samples.items():
            given = self._options.unit
            factor = unit_factor(self.name, self._rules, product, list(seen.values()), given)
            if factor != SCALE:
                self.entries = [
                    e._replace(price=e.price * factor // SCALE)
                    if product_of(e.symbol) == product
                    else e
                    for e in self.entries
                ]


@cache
def _bar_rank(symbol: str) -> tuple[float, str]:
    root, month, year = split_symbol(symbol.partition("-")[0]) or ("", 0, "")
    return float("inf"), f"{root} {year} {month:02} {symbol}"
