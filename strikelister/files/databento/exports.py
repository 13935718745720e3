"""Databento's CSV and JSON, raw, pretty or saved again, as records like those that DBN gives."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime, time
from decimal import Decimal
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import orjson

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.databento import records
from strikelister.files.databento.records import DAY, NANO, NO_PRICE, NO_TIME, Item, to_time
from strikelister.files.stream import Stream
from strikelister.files.tables.dates import either_day, parse_iso, parse_moment
from strikelister.files.tables.numbers import NOTHING, digits, plain
from strikelister.files.tables.options import ReadOptions
from strikelister.files.tables.roles import TableKind
from strikelister.files.tables.table import Table

_NUMBER = re.compile(r"[-+]?\d{1,20}(?:\.\d{1,20})?(?:[eE][-+]?\d{1,2})?", re.ASCII)
_SMALLEST_RAW = 10**6  # In billionths. A smaller number is a pretty price.
_EARLIEST = 10**8 * NANO  # A smaller time counts something longer than nanoseconds.


def _number(text: str, none: int, exact_digits: int = 0) -> Decimal:
    """`none` is the type's largest value, which means no value, even if it has been rounded.

    Any other number with an exponent needs so many digits to show that it has not been.
    """
    if NOTHING.fullmatch(text):
        return Decimal(none)
    # A lone comma marks decimals, since a raw price or time would have several.
    if not _NUMBER.fullmatch(text := digits(text, lambda: "," if "," in text else ".")):
        raise ValueError("is not a number")
    if abs((number := Decimal(text)) - none) < none // 250:
        return Decimal(none)
    if "E" in text and len(number.as_tuple().digits) < exact_digits:
        raise ValueError("may have been rounded by a spreadsheet; give Databento's own file")
    return number


@lru_cache(maxsize=8192)  # Types, flags and instruments repeat.
def _count(text: str) -> int:
    if (number := _number(text, NO_TIME)) == NO_TIME or number != int(number):
        raise ValueError("is not a whole number")
    return int(number)


def _quantity(text: str) -> int:
    is_none = any(_number(text, none) == none for none in records.NO_QUANTITY)
    return records.NO_QUANTITY[0] if is_none else _count(text)


@lru_cache(maxsize=8192)  # A day's quotes repeat few prices.
def _price(text: str) -> int:
    number = _number(text, NO_PRICE, exact_digits=4)
    return int(number if abs(number) >= _SMALLEST_RAW else number * NANO)


def _moment(text: str) -> int | datetime:
    """Nanoseconds since 1970, or a date and time with or without an offset."""
    if text.isdecimal() and len(text) == 19:
        return int(text)
    if moment := parse_iso(text):
        return moment
    if not _NUMBER.fullmatch(text) and len(days := either_day(text)) == 1:
        return datetime.combine(days.pop(), parse_moment(text).clock or time.min)
    if (
        count := int(_number(text, NO_TIME, exact_digits=10))
    ) and not _EARLIEST <= count <= NO_TIME:
        raise ValueError("is not a time like 2026-12-21T15:04:05Z, or in nanoseconds since 1970")
    return count


_READERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("ts_event", "ts_recv", "ts_ref", "end_ts"), _moment),
    **dict.fromkeys(("activation", "expiration"), _moment),
    **dict.fromkeys(("price", "bid_px_00", "ask_px_00", "strike_price"), _price),
    **dict.fromkeys(("high", "low", "close"), _price),
    **dict.fromkeys(("rtype", "instrument_id", "flags", "volume", "code"), _count),
    **dict.fromkeys(("stat_type", "stat_flags", "update_action"), _count),
    **dict.fromkeys(("symbol", "raw_symbol", "stype_out_symbol", "err", "msg"), plain),
    **dict.fromkeys(("action", "security_update_action"), str.upper),
    "quantity": _quantity,
}
EXPORT = TableKind(
    {name: name.replace("_", "") for name in _READERS},
    elsewhere=re.compile("^$"),
    trimmings=re.compile(r"^hd\.|[\W_]"),
    is_header=lambda roles: {"ts_event", "rtype"} <= roles or "stat_type" in roles,
)


class _Record:
    """Only a field that is used can spoil a record: asking for a bad one raises Refusal."""

    def __init__(self, fields: Mapping[str, Any], source: Stream | Table, options: ReadOptions):
        self._fields, self._source, self._options = fields, source, options
        read = self.__getattr__
        self.rtype, self.instrument_id = read("rtype"), read("instrument_id")
        # This time orders the records. pandas keeps ts_recv as the index, which is often not saved,
        # but the ts_event of a definition or a sample can be much older.
        is_needed = self.rtype == records.DEFINITION or self.rtype in records.SAMPLES
        self.ts_index = read("ts_recv") if is_needed or "ts_recv" in fields else NO_TIME
        if self.ts_index == NO_TIME and not is_needed:
            self.ts_index = read("ts_event")
        if self.ts_index == NO_TIME and self.rtype not in records.FROM_GATEWAY:
            raise Refusal(Reason.BAD_FIELD, "the record has no time")

    def __getattr__(self, name: str) -> Any:
        if name not in self._fields:
            if isinstance(self._source, Stream):
                raise Refusal(Reason.MALFORMED, f"the record has no {name!r}")
            raise UserError(f"{self._source.name} needs the column {name!r}, as Databento gave it.")
        try:
            value = _READERS[name](str(self._fields[name]).strip())
            return self._placed(name, value) if type(value) is datetime else value
        except (ValueError, RecursionError) as error:
            why = f"{name}: {quoted(self._fields[name])} {error}"
            raise Refusal(Reason.BAD_FIELD, why) from None

    def _placed(self, name: str, moment: datetime) -> int:
        """Databento writes a date as its midnight in UTC. No zone may move it to another date."""
        is_date = name == "ts_ref" or self.rtype in records.DAILY_BARS
        if is_date and moment.time() == time.min:
            return to_time(moment.replace(tzinfo=UTC))
        if moment.tzinfo:
            return to_time(moment)
        self._options.heed("timezone")
        if not (zone := self._options.timezone):
            self._options.notes.warn(
                f"{self._source.name} has times with no offset, which were taken for UTC, as "
                "Databento writes them; pass --timezone UTC to confirm that, or their own zone."
            )
        placed = to_time(moment.replace(tzinfo=ZoneInfo(zone or "UTC")))
        if is_date and placed % DAY:
            raise ValueError("is not midnight in UTC; pass --timezone with the file's own zone")
        return placed


def read_export(source: Stream | Table, options: ReadOptions) -> Iterator[Item]:
    """The records of a table, or of a stream of JSON Lines."""
    for line, fields in _rows(source) if isinstance(source, Table) else _objects(source):
        try:
            if isinstance(fields, Refusal):
                raise fields
            record = _Record(fields, source, options)
            yield line, record, record.symbol if fields.get("symbol") else ""
        except Refusal as refusal:
            yield line, refusal, ""


def _rows(table: Table) -> Iterator[tuple[int, Any]]:
    if twice := [role for role, columns in table.roles.items() if columns[1:]]:
        raise UserError(f"{table.name} has two columns for {twice[0]}; remove one.")
    table.stream.keeps = False  # It may be a pipe with no end.
    for line, cells in table.rows():
        while table.refusals:
            yield table.refusals.popitem()
        yield line, {role: cells[index] for role, [index] in table.roles.items()}
    yield from sorted(table.refusals.items())


def _objects(stream: Stream) -> Iterator[tuple[int, Any]]:
    """Each line's object, flattened to the columns that the same record has in CSV."""
    for line, text in enumerate(stream.text(), 1):
        if not text.strip():
            continue
        try:
            fields = {"code": 0} | orjson.loads(text)  # A notice of version 1 has no code.
            fields |= fields.get("hd", {})
            if levels := fields.get("levels"):
                fields |= {f"{side}_px_00": levels[0][f"{side}_px"] for side in ("bid", "ask")}
        except (LookupError, TypeError, ValueError) as error:
            fields = Refusal(Reason.MALFORMED, f"the line is not a record of Databento's: {error}")
        yield line, fields
