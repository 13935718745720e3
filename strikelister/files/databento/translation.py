"""Databento's records as our input messages, with an account of all that is left out."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from itertools import chain, islice
from typing import Any, TypeAlias

import orjson

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.databento import records
from strikelister.files.databento.instruments import Identity, Instruments, InterestReports, Kind
from strikelister.files.databento.records import DAY, NO_PRICE, NO_TIME, to_moment, utc_date
from strikelister.files.notes import some
from strikelister.files.replay import Batch, Records
from strikelister.files.tables.symbols import tidy
from strikelister.market.prices import format_price

# Records sort by their time, then with definitions (False) first, then by their source's place.
_Queued: TypeAlias = tuple[int, bool, int, records.Item]

_TICKS = {records.TRADE, *records.BOOKS, *records.SAMPLES}
_PRICED = {*_TICKS, *records.SHORT_BARS, *records.DAILY_BARS, records.STATISTIC}
_NOTICES = {18, 20, records.SYSTEM}  # Of trading status, of auction imbalance, and the gateway's.
_SETTLEMENT, _OPEN_INTEREST = 3, 9  # stat_type
_DELETE = 2  # update_action
_FINAL, _ACTUAL, _INTRADAY, _NO_FLAGS = 1, 2, 8, 255  # stat_flags
_FLAGS_SINCE = date(2015, 1, 20)  # Before it, a settlement's flags cannot be trusted.
_BAD_BOOK, _SNAPSHOT = 4, 32  # flags
_SLOW = 2  # A notice's code for a slow reader. Version 1 of DBN has only the text.
_MINUTE = 60 * records.NANO


class Translator:
    """One for all the files that are read together. Making it opens them."""

    def __init__(self, sources: Sequence[records.Source]) -> None:
        rules, self._notes = sources[0].file.rules, sources[0].file.notes
        self._sources, self._calendar = sources, rules.calendar
        self._instruments = Instruments(rules)
        self._interest = InterestReports(self._instruments, self._warn)
        self._quotes: dict[tuple[str, str], tuple[int, date]] = {}  # The last that was passed on.
        self._actual: dict[str, tuple[date, bool]] = {}  # The last actual settlement: is it final?
        self._read: dict[tuple[str, str], None] = {}  # Each kind of record, with each symbol.
        self._left_out: Counter[str] = Counter()
        self._unnamed: set[int] = set()
        self._day_of = lru_cache(64)(lambda n: rules.calendar.trade_date(to_moment(n * _MINUTE)))
        self._stand_ins = list(self._find_stand_ins())
        self._runs = [_when_due(at, source) for at, source in enumerate(sources)]

    def batches(self) -> Iterator[Batch]:
        """The messages of each record that has any, under the trade date on which it came."""
        try:
            for time, _, at, (number, record, symbol) in heapq.merge(*self._runs):
                found: Records
                try:
                    found = [(number, it) for it in self._of(record, symbol, self._stand_ins[at])]
                except Refusal as refusal:
                    found = [(number, refusal)]
                if found:
                    yield self._day_of(time // _MINUTE), self._sources[at].name, found
        finally:
            self._account()

    def _find_stand_ins(self) -> Iterator[str]:
        """For each file, the contract that `--symbol` gives its one unnamed instrument, or ""."""
        unnamed: dict[str, set[int]] = defaultdict(set)  # By the symbol that would name them.
        named = self._instruments.named
        for source in self._sources:
            symbol = tidy(source.file.given("symbol"))
            if not (source.file.size and source.file.rules.product_of(symbol)):
                yield ""
                continue
            for _, record, text in source:
                is_price = not isinstance(record, Refusal) and int(record.rtype) in _PRICED
                if is_price and named(text, record.ts_index // DAY).kind is Kind.UNNAMED:
                    source.file.heed("symbol")
                    unnamed[symbol].add(record.instrument_id)
            if len(unnamed[symbol]) > 1:
                raise UserError(
                    f"--symbol {quoted(symbol)} names one contract, but the instruments "
                    f"{some(map(str, sorted(unnamed[symbol])))} have no symbol; leave it out, and "
                    "give Databento's definitions of the same days too."
                )
            yield symbol

    def _account(self) -> None:
        """Say what was read, and what was not."""
        self._interest.give_up()
        read = "Databento's " + (some((kind for kind, _ in self._read), 9) or "records")
        symbols = [symbol for _, symbol in self._read if symbol]
        counts = ", ".join(f"{why} ({count:,})" for why, count in self._left_out.items())
        left_out = f"records left out: {counts}" if counts else ""
        for source in self._sources:
            self._notes.account(source.name, read, symbols, left_out)
        self._notes.flush()

    def _warn(self, text: str) -> None:
        self._notes.warn(text)
        self._notes.flush()  # A live stream has no end to wait for.

    def _of(self, record: Any, symbol: str, stand_in: str) -> Iterator[bytes]:
        if isinstance(record, Refusal):
            raise record
        if (rtype := int(record.rtype)) not in _PRICED:
            self._take_note(rtype, record)
            return
        found = self._instruments.of(record, symbol, stand_in)
        is_statistic = rtype == records.STATISTIC
        if found.kind is Kind.UNDERLYING and is_statistic:
            yield from self._settlement(record, found.name)
        elif found.kind is Kind.UNDERLYING and rtype in _TICKS:
            yield from self._tick(record, found.name)
        elif found.kind is Kind.UNDERLYING:
            yield from self._bar(record, found.name)
        elif found.kind is Kind.OPTION and is_statistic and record.stat_type == _OPEN_INTEREST:
            yield from self._open_interest(record, found)
        elif found.kind is Kind.UNNAMED and record.instrument_id not in self._unnamed:
            self._unnamed.add(record.instrument_id)
            raise Refusal(
                Reason.BAD_SYMBOL,
                f"nothing says which contract {quoted(symbol or record.instrument_id)} is; give "
                "Databento's definitions of the same days too, or --symbol ZCH27 for a file of one",
            )
        else:
            self._left_out[found.kind.value] += 1

    def _take_note(self, rtype: int, record: Any) -> None:
        """Of a record that holds no price for us."""
        if rtype == records.DEFINITION:
            self._read["definitions", ""] = None
            self._instruments.define(record)
        elif rtype == records.MAPPING:
            self._instruments.map(record)
        elif rtype == records.ERROR:
            self._warn(f"Databento reported an error{_hour(record)}: {quoted(record.err, 300)}.")
        elif rtype == records.SYSTEM and (
            "slow" in record.msg.lower() or int(record.code) == _SLOW
        ):
            self._warn(
                f"Databento found this feed read too slowly{_hour(record)}. Prices came late, and "
                'some were dropped unless the client has slow_reader_behavior="warn".'
            )
        elif rtype not in _NOTICES:
            self._left_out["other schemas"] += 1
            self._warn(
                f"Databento's records of type {rtype} are not read; "
                "ask for the schemas trades, mbp-1, statistics and definition."
            )

    def _tick(self, record: Any, symbol: str) -> Iterator[bytes]:
        """A trade, and the best bid and offer where they have moved. `side` is never a quote."""
        rtype, flags = int(record.rtype), record.flags
        if flags & _SNAPSHOT:
            self._left_out["snapshots of the book"] += 1
            return
        time = _when(record)
        if rtype in records.SAMPLES:  # Its `price` and `ts_event` are some earlier trade's.
            time = record.ts_index
            self._warn("Sampled quotes miss trades and other quotes; mbp-1 has them all.")
        elif (rtype == records.TRADE or record.action == "T") and self._is_priced(record):
            self._read["trades", symbol] = None
            yield _message("trade", symbol, record.price, ts=time)
        if rtype == records.TRADE:
            return
        if flags & _BAD_BOOK:
            self._left_out["unreliable quotes"] += 1
            self._warn("Databento marked some quotes as unreliable, and they were left out.")
            return
        self._read["quotes", symbol] = None
        day = self._day_of(time // _MINUTE)
        for type_, price in ("bid", record.bid_px_00), ("offer", record.ask_px_00):
            if price != NO_PRICE and self._quotes.get((symbol, type_)) != (price, day):
                self._quotes[symbol, type_] = price, day
                yield _message(type_, symbol, price, ts=time)

    def _bar(self, record: Any, symbol: str) -> Iterator[bytes]:
        """A daily bar's close stands in for the settlement, until a real one replaces it."""
        self._read["bars", symbol] = None
        is_daily, begins = int(record.rtype) in records.DAILY_BARS, utc_date(record.ts_event)
        day = self._calendar.on_or_after(begins)
        when = {"trade_date": day} if is_daily else {"ts": record.ts_event}
        for price in record.high, record.low:
            if price != NO_PRICE and record.volume:
                yield _message("trade", symbol, price, **when)
        if is_daily and day == begins and record.close != NO_PRICE and "-" not in symbol:
            self._warn(
                "The closes of Databento's daily bars are last trades, not settlements, but were "
                "taken for preliminary ones; its statistics have the real settlements."
            )
            yield _message("settlement", symbol, record.close, final=False, **when)

    def _settlement(self, record: Any, symbol: str) -> Iterator[bytes]:
        if record.stat_type != _SETTLEMENT:
            self._left_out["other statistics"] += 1
            return
        day, flags = _trade_date(record), record.stat_flags
        if day < _FLAGS_SINCE or flags == _NO_FLAGS:
            flags = _FINAL | _ACTUAL  # So the latest stands.
        final, actual = bool(flags & _FINAL), self._actual.get(symbol, (date.min, False))
        if flags & _INTRADAY:
            self._left_out["intraday settlements"] += 1
        elif int(record.update_action) == _DELETE:
            self._warn(
                f"CME deleted a settlement of {symbol} for {day}; if it had been read, "
                "it stands until another is sent, or you bust it."
            )
        elif not flags & _ACTUAL and actual in ((day, True), (day, final)):
            self._left_out["theoretical settlements after actual ones"] += 1
        elif self._is_priced(record):
            if flags & _ACTUAL:
                self._actual[symbol] = max(actual, (day, final))
            kind = "settlements" if flags & _ACTUAL else "theoretical settlements"
            self._read[kind, symbol] = None
            more = {"ts": _when(record)} | ({} if final else {"final": False})
            yield _message("settlement", symbol, record.price, **more, trade_date=day)

    def _open_interest(self, record: Any, option: Identity) -> Iterator[bytes]:
        self._read["open interest", option.name] = None
        day, count = _trade_date(record), record.quantity
        if int(record.update_action) == _DELETE or count in records.NO_QUANTITY or count < 0:
            count = None
        if (report := self._interest.add(option, day, count)) is not None:
            strikes = {format_price(strike): count for strike, count in report.items()}
            fields = {"strikes": strikes, "ts": _when(record), "trade_date": day}
            yield orjson.dumps({"type": "open_interest", "symbol": option.name, **fields})

    def _is_priced(self, record: Any) -> bool:
        if record.price == NO_PRICE:
            self._left_out["no price"] += 1
            return False
        return True


def _when_due(at: int, source: records.Source) -> Iterator[_Queued]:
    """A file stays closed until its first record is due, since there may be one for each day."""

    def timed() -> Iterator[_Queued]:
        time = 0  # Databento orders records by the time at which it received them.
        for item in source:
            record = item[1]
            rtype = None if isinstance(record, Refusal) else int(record.rtype)
            is_timed = rtype is not None and rtype not in records.FROM_GATEWAY
            if is_timed and 0 < record.ts_index < NO_TIME:
                time = record.ts_index
            yield time, rtype != records.DEFINITION, at, item

    if source.file.size:
        return chain(list(islice(timed(), 1)), islice(timed(), 1, None))
    source.file.heed("timezone")  # A pipe cannot be looked into first.
    return timed()


def _trade_date(statistic: Any) -> date:
    """It is written as midnight in UTC, which is not a moment."""
    if statistic.ts_ref in (0, NO_TIME):
        raise Refusal(Reason.BAD_DATE, "the statistic has no ts_ref, so its trade date is unknown")
    return utc_date(statistic.ts_ref)


def _when(record: Any) -> int:
    """The exchange's time for a record, or else Databento's."""
    time: int = record.ts_event
    return record.ts_index if time in (0, NO_TIME) else time


def _hour(record: Any) -> str:
    """A warning is given only once, so one about the gateway names its hour, and can come again."""
    if record.ts_event in (0, NO_TIME):
        return ""
    return f" in the hour from {to_moment(record.ts_event):%Y-%m-%d %H}:00 UTC"


def _message(type_: str, symbol: str, billionths: int, **fields: object) -> bytes:
    price = format_price(records.to_price(billionths))
    return orjson.dumps({"type": type_, "symbol": symbol, "price": price, **fields})
