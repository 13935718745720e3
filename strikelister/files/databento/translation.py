"""Databento's records as our input messages, with an account of all that is left out."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from typing import Any

import orjson

from strikelister.errors import Reason, Refusal, quoted
from strikelister.files.databento import records
from strikelister.files.databento.instruments import Identity, Instruments, SymbolKind
from strikelister.files.databento.interest import InterestReports
from strikelister.files.databento.records import (
    DAY,
    NANO,
    NO_PRICE,
    NO_QUANTITY,
    NO_TIME,
    stamp,
    to_moment,
    to_price,
    utc_date,
)
from strikelister.files.notes import Notes, some
from strikelister.market.prices import format_price
from strikelister.rules.ruleset import RuleSet

SETTLEMENT, OPEN_INTEREST = 3, 9  # stat_type
DELETE = 2  # update_action
_FINAL, _ACTUAL, _INTRADAY, _NO_FLAGS = 1, 2, 8, 255  # stat_flags
_FLAGS_SINCE = date(2015, 1, 20)  # before it, a settlement's flags cannot be trusted
_BAD_BOOK, _SNAPSHOT = 4, 32  # flags
_SLOW_READER = 2  # the code of a notice
_MINUTE = 60 * NANO


class Translator:
    """One for all the files that are read together."""

    def __init__(self, rules: RuleSet, notes: Notes) -> None:
        self._calendar, self._notes = rules.calendar, notes
        self._instruments = Instruments(rules)
        self.interest = InterestReports(self._instruments)
        self._quotes: dict[tuple[str, str], tuple[int, date]] = {}  # the last that was passed on
        self._actual: dict[str, tuple[date, bool]] = {}  # the last actual settlement: is it final?
        self._read: dict[str, None] = {}  # the kinds of record, in the order met
        self._symbols: dict[str, None] = {}
        self._foreign: dict[str, None] = {}
        self._unnamed: Counter[str] = Counter()
        self._left_out: Counter[str] = Counter()
        self._day_of_minute = lru_cache(maxsize=64)(
            lambda minute: rules.calendar.trade_date(to_moment(minute * _MINUTE))
        )
        self._readers: dict[int, Callable[[Any, str], Sequence[bytes]]] = {
            **dict.fromkeys({records.TRADE, *records.BOOKS, *records.SAMPLES}, self._tick),
            **dict.fromkeys(records.SHORT_BARS | records.DAILY_BARS, self._bar),
            records.STATISTIC: self._statistic,
        }

    def trade_date(self, time: int) -> date:
        return self._day_of_minute(time // _MINUTE)

    def messages(self, record: Any, symbol: str, stand_in: str = "") -> Sequence[bytes]:
        """None, one or several. `stand_in` names an instrument that nothing else does.

        Raises Refusal.
        """
        rtype = int(record.rtype)
        if rtype not in self._readers:
            return self._aside(rtype, record)
        found = self._instruments.of(record, symbol)
        if found.kind is SymbolKind.UNNAMED and stand_in:
            found = self._instruments.named(stand_in, record.ts_index // DAY)
        if found.kind is SymbolKind.UNDERLYING:
            self._symbols[found.name] = None
            return self._readers[rtype](record, found.name)
        if found.kind is SymbolKind.OPTION:
            if rtype == records.STATISTIC and record.stat_type == OPEN_INTEREST:
                return self._open_interest(record, found)
            return self._leave("options' own prices")
        if found.kind is SymbolKind.STRATEGY:
            return self._leave("strategies")
        if found.kind is SymbolKind.FOREIGN:
            self._foreign[found.name] = None
            return self._leave("other products")
        self._unnamed[name := quoted(found.symbol or record.instrument_id)] += 1
        if self._unnamed.total() > 1:
            return ()
        raise Refusal(
            Reason.BAD_SYMBOL,
            f"nothing says which contract the instrument {name} is; give Databento's "
            "definitions of the same days too, or --symbol ZCH27 for a file of one contract",
        )

    def account(self, files: Sequence[str]) -> None:
        """Say what was read, and what was not."""
        self.interest.give_up()
        self.interest.warn(self._notes)
        if self._unnamed:
            self._notes.warn(
                f"{self._unnamed.total():,} record(s) were left out because nothing says which "
                f"contract they are about: those of the instrument(s) {some(self._unnamed)}."
            )
        foreign = {"other products": f": {some(self._foreign)}"}
        counts = [f"{why} ({n:,}{foreign.get(why, '')})" for why, n in self._left_out.items()]
        details = [
            "options' definitions are adopted only as a chain" * bool(self._instruments.options),
            f"records left out: {', '.join(counts)}" * bool(counts),
        ]
        kind = f"Databento's {some(self._read, 9) or 'records'}"
        for file in files:
            self._notes.account(file, kind, self._symbols, *details)

    def _warn(self, text: str) -> None:
        self._notes.warn(text)
        self._notes.flush()  # a live stream has no end to wait for

    def _leave(self, why: str) -> Sequence[bytes]:
        self._left_out[why] += 1
        return ()

    def _aside(self, rtype: int, record: Any) -> Sequence[bytes]:
        """A record that holds no price for us."""
        if rtype == records.DEFINITION:
            self._read["definitions"] = None
            self._instruments.define(record)
        elif rtype == records.MAPPING:
            self._instruments.map(record)
        elif rtype == records.ERROR:
            self._warn(f"Databento reported an error{_hour(record)}: {quoted(record.err, 300)}.")
        elif rtype == records.SYSTEM and _says_slow(record):
            self._warn(
                f"Databento found this feed read too slowly{_hour(record)}. Prices came late, and "
                'some were dropped unless the client has slow_reader_behavior="warn".'
            )
        elif rtype not in records.UNPRICED:
            self._warn(
                f"Databento's records of type {rtype} are not read; "
                "ask for the schemas trades, mbp-1, statistics and definition."
            )
            self._leave("other types")
        return ()

    def _tick(self, record: Any, symbol: str) -> Sequence[bytes]:
        """A trade, and the best bid and offer where they have moved. `side` is never a quote."""
        rtype, flags, found = int(record.rtype), record.flags, []
        if flags & _SNAPSHOT:
            return self._leave("snapshots of the book")
        sampled = rtype in records.SAMPLES  # then `price` and `ts_event` are some earlier trade's
        time = record.ts_index if sampled else _when(record)
        if sampled:
            self._warn("Sampled quotes miss trades and other quotes; mbp-1 has them all.")
        elif record.action == "T" or rtype == records.TRADE:
            if record.price == NO_PRICE:
                self._leave("no price")
            else:
                self._read["trades"] = None
                found.append(_tick("trade", symbol, record.price, time))
        if rtype == records.TRADE:
            return found
        if flags & _BAD_BOOK:
            self._warn("Databento marked some quotes as unreliable, and they were left out.")
            self._leave("unreliable quotes")
            return found
        self._read["quotes"] = None
        day = self.trade_date(time)
        for type_, price in ("bid", record.bid_px_00), ("offer", record.ask_px_00):
            if price != NO_PRICE and self._quotes.get((symbol, type_)) != (price, day):
                self._quotes[symbol, type_] = price, day
                found.append(_tick(type_, symbol, price, time))
        return found

    def _bar(self, record: Any, symbol: str) -> Sequence[bytes]:
        """A daily bar's close stands in for the settlement, until a real one replaces it."""
        prices = [
            price for price in (record.high, record.low) if price != NO_PRICE and record.volume
        ]
        if int(record.rtype) in records.SHORT_BARS:
            self._read["bars"] = None
            return [_tick("trade", symbol, price, record.ts_event) for price in prices]
        self._read["daily bars"] = None
        day = self._calendar.on_or_after(utc_date(record.ts_event))
        found = [_message("trade", symbol, day, price=_price(price)) for price in prices]
        if day == utc_date(record.ts_event) and record.close != NO_PRICE and "-" not in symbol:
            self._warn(
                "The closes of Databento's daily bars are last trades, not settlements, but were "
                "taken for preliminary ones; its statistics have the real settlements."
            )
            found.append(
                _message("settlement", symbol, day, price=_price(record.close), final=False)
            )
        return found

    def _statistic(self, record: Any, symbol: str) -> Sequence[bytes]:
        if record.stat_type != SETTLEMENT:
            return self._leave("other statistics")
        day, flags = self._day(record), record.stat_flags
        if day < _FLAGS_SINCE or flags == _NO_FLAGS:
            flags = _FINAL | _ACTUAL  # so that the latest stands
        final = bool(flags & _FINAL)
        if flags & _INTRADAY:
            return self._leave("intraday settlements")
        if int(record.update_action) == DELETE:
            self._warn(
                f"CME deleted a settlement of {symbol} for {day}; if it had been read, "
                "it stands until another is sent, or you bust it."
            )
            return self._leave("deleted settlements")
        if record.price == NO_PRICE:
            return self._leave("no price")
        if flags & _ACTUAL:
            self._actual[symbol] = max(self._actual.get(symbol, (day, final)), (day, final))
        elif self._actual.get(symbol) in ((day, True), (day, final)):
            return self._leave("theoretical settlements after actual ones")
        self._read["settlements" if flags & _ACTUAL else "theoretical settlements"] = None
        fields = {"price": _price(record.price), "ts": stamp(_when(record))}
        return [_message("settlement", symbol, day, **fields, **{} if final else {"final": False})]

    def _open_interest(self, record: Any, option: Identity) -> Sequence[bytes]:
        self._read["open interest"] = self._symbols[option.name] = None
        day, count = self._day(record), record.quantity
        if int(record.update_action) == DELETE or count in NO_QUANTITY or count < 0:
            count = None
        if (report := self.interest.add(option, day, count)) is None:
            return ()
        strikes = {format_price(strike): count for strike, count in report.items()}
        return [
            _message("open_interest", option.name, day, strikes=strikes, ts=stamp(_when(record)))
        ]

    def _day(self, record: Any) -> date:
        """A statistic's trade date is written as midnight in UTC, which is not a moment."""
        if record.ts_ref not in (0, NO_TIME):
            return utc_date(record.ts_ref)
        if record.stat_type == OPEN_INTEREST:  # it is sent for a session that has ended
            day = self._calendar.previous(self.trade_date(_when(record)))
        else:
            day = self._calendar.settlement_date(to_moment(_when(record)))
        self._warn("Some statistics have no ts_ref, so their trade date was told from their time.")
        return day


def _when(record: Any) -> int:
    """The exchange's time for a record, or else Databento's."""
    time: int = record.ts_event
    return record.ts_index if time in (0, NO_TIME) else time


def _hour(record: Any) -> str:
    """A warning is given only once, so one about the gateway names its hour, and can come again."""
    if record.ts_event in (0, NO_TIME):
        return ""
    return f" in the hour from {to_moment(record.ts_event):%Y-%m-%d %H}:00 UTC"


def _says_slow(record: Any) -> bool:
    """Whether a notice is a slow reader's warning. Version 1 of DBN has only its text."""
    if "slow" in record.msg.lower():
        return True
    try:
        return int(record.code) == _SLOW_READER
    except Refusal:
        return False


@lru_cache(maxsize=8192)  # a day's quotes repeat few prices
def _price(billionths: int) -> str:
    return format_price(to_price(billionths))


def _tick(type_: str, symbol: str, price: int, time: int) -> bytes:
    return orjson.dumps(
        {"type": type_, "symbol": symbol, "price": _price(price), "ts": stamp(time)}
    )


def _message(type_: str, symbol: str, day: date, **fields: object) -> bytes:
    return orjson.dumps({"type": type_, "symbol": symbol, **fields, "trade_date": day})
