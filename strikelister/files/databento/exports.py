"""Databento's CSV and JSON, raw, pretty or saved again, as records like those that DBN gives."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime, time
from decimal import Decimal
from functools import lru_cache, partial
from itertools import chain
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

JSON = re.compile(rb'^[ \t]*\{(?!.*"type").*"(?:hd"\s*:\s*\{|rtype"\s*:)', re.M)

_NUMBER = re.compile(r"[-+]?\d{1,20}(?:\.\d{1,20})?(?:[eE][-+]?\d{1,2})?", re.ASCII)
_SMALLEST_RAW = 10**6  # billionths; a smaller number is a pretty price
_EARLIEST = 10**8 * NANO  # a smaller time counts something longer than nanoseconds
_DIGITS_OF_A_SECOND = 10
# A spreadsheet's scientific format rounds to two decimals. Its general one keeps up to five.
_TWO_DECIMALS = re.compile(r"[.,]\d\dE")
_OTHER_DECIMALS = re.compile(rb"\d[.,](?:\d|\d{3,})E\+(?:0[0-3]|1[0-2])")


def _number(text: str) -> Decimal | None:
    """A lone comma or point marks decimals, since a raw price or time would have several."""
    if not _NUMBER.fullmatch(text):
        text = digits(text, lambda: "," if "," in text else ".")
    return Decimal(text) if _NUMBER.fullmatch(text) else None


@lru_cache(maxsize=8192)  # Types, flags and instruments repeat.
def _count(text: str) -> int:
    if (number := _number(text)) is None or number != int(number):
        raise ValueError("is not a whole number")
    return int(number)


def _quantity(text: str) -> int:
    marks = records.NO_QUANTITY
    is_none = NOTHING.fullmatch(text) or any(_is_mark(_count(text), mark) for mark in marks)
    return marks[0] if is_none else _count(text)


@lru_cache(maxsize=8192)  # A day's quotes repeat few prices.
def _billionths(text: str) -> int:
    if NOTHING.fullmatch(text):
        return NO_PRICE
    if (number := _number(text)) is None:
        raise ValueError("is not a price like 443.25, or 443250000000 in billionths")
    billionths = int(number if abs(number) >= _SMALLEST_RAW else number * NANO)
    return NO_PRICE if _is_mark(billionths, NO_PRICE) else billionths


def _moment(text: str) -> int | datetime:
    """Nanoseconds since 1970, or a date and time with or without an offset."""
    if text.isdecimal() and len(text) < 20:
        count = int(text)
    elif moment := parse_iso(text):
        return moment
    elif NOTHING.fullmatch(text):
        return NO_TIME
    elif (number := _number(text)) is not None:
        count = NO_TIME if _is_mark(int(number), NO_TIME) else int(number)
        if 0 < count < NO_TIME and len(number.as_tuple().digits) < _DIGITS_OF_A_SECOND:
            raise ValueError("was rounded by a spreadsheet; give Databento's own file")
    else:
        count = -1
        with suppress(ValueError):  # A date such as 9/4/2026 is not read, having two meanings.
            day, clock = parse_moment(text)
            if day and len(either_day(text)) == 1:
                return datetime.combine(day, clock or time.min)
    if count == 0 or _EARLIEST <= count <= NO_TIME:
        return count
    raise ValueError("is not a time like 2026-12-21T15:04:05Z, or in nanoseconds since 1970")


def _is_mark(number: int, mark: int) -> bool:
    """Whether this is a type's largest value, which means none, even if rounded to three digits."""
    return abs(number - mark) < mark // 250


class _Values:
    """Reads the cells of one file. Each method raises ValueError with the rest of a sentence."""

    def __init__(self, stream: Stream, options: ReadOptions) -> None:
        self._name, self._options = stream.name, options
        self._may_be_rounded = not _OTHER_DECIMALS.search(stream.head)

    def price(self, text: str) -> int:
        if self._may_be_rounded and "E" in text and _TWO_DECIMALS.search(text):
            raise ValueError("may have been rounded by a spreadsheet; give Databento's own file")
        return _billionths(text)

    def time(self, text: str) -> int:
        moment = _moment(text)
        return moment if isinstance(moment, int) else self._placed(moment)

    def day(self, text: str) -> int:
        """Databento writes a date as its midnight in UTC. No zone may move it to another date."""
        moment = _moment(text)
        if isinstance(moment, int):
            return moment
        if moment.time() == time.min:
            return to_time(moment.replace(tzinfo=UTC))
        if (placed := self._placed(moment)) % DAY and not moment.tzinfo:
            raise ValueError(
                f"is not midnight in UTC if it is a time in {self._options.timezone or 'UTC'}; "
                "pass --timezone with the zone of the file's clock"
            )
        return placed

    def _placed(self, moment: datetime) -> int:
        if moment.tzinfo:
            return to_time(moment)
        if zone := self._options.timezone:
            self._options.heed("timezone")
        else:
            self._options.notes.warn(
                f"{self._name} has times with no offset, which were taken for UTC, as Databento "
                "writes them; pass --timezone UTC to confirm that, or the zone that they are in."
            )
        return to_time(moment.replace(tzinfo=ZoneInfo(zone) if zone else UTC))


_READERS: dict[str, Callable[[_Values, str], object]] = {
    **dict.fromkeys(("ts_event", "ts_recv", "end_ts", "activation", "expiration"), _Values.time),
    **dict.fromkeys(("price", "bid_px_00", "ask_px_00", "strike_price"), _Values.price),
    **dict.fromkeys(("high", "low", "close"), _Values.price),
    **dict.fromkeys(("rtype", "instrument_id", "flags", "volume"), lambda _, text: _count(text)),
    **dict.fromkeys(("code", "stat_type", "stat_flags"), lambda _, text: _count(text)),
    **dict.fromkeys(("symbol", "raw_symbol", "stype_out_symbol"), lambda _, text: plain(text)),
    **dict.fromkeys(("action", "security_update_action"), lambda _, text: text.upper()),
    **dict.fromkeys(("err", "msg"), lambda _, text: text),
    "update_action": lambda _, text: _count(text),
    "quantity": lambda _, text: _quantity(text),
    "ts_ref": _Values.day,
}
EXPORT = TableKind(
    {name: name.replace("_", "") for name in _READERS},
    elsewhere=re.compile("^$"),
    trimmings=re.compile(r"^hd\.|[\W_]"),
    is_header=lambda roles: {"ts_event", "rtype"} <= roles or "stat_type" in roles,
)


class _Record:
    """Only a field that is used can spoil a record: asking for a bad one raises Refusal."""

    def __init__(self, fields: Mapping[str, Any], values: _Values, place: str | None) -> None:
        """`place` is a table's name and line. There, a missing field means a missing column."""
        self._fields, self._values, self._place = fields, values, place
        self.rtype = self.read("rtype")
        self.instrument_id = self.read("instrument_id")
        self.ts_event = self.read("ts_event", "ts_ref" if self.rtype in records.DAILY_BARS else "")
        # This time orders the records. pandas keeps ts_recv as the index, which is often not saved.
        is_needed = self.rtype in records.DATED_BY_RECEIPT
        received = self.read("ts_recv") if is_needed or "ts_recv" in fields else NO_TIME
        self.ts_index = received if is_needed or received != NO_TIME else self.ts_event
        if self.ts_index == NO_TIME and self.rtype not in records.FROM_GATEWAY:
            raise Refusal(Reason.BAD_FIELD, "the record has no time")

    def read(self, name: str, like: str = "") -> Any:
        try:
            return _READERS[like or name](self._values, str(self._fields[name]).strip())
        except (ValueError, RecursionError) as error:
            detail = f"{name}: {quoted(self._fields[name])} {error}"
            raise Refusal(Reason.BAD_FIELD, detail) from None
        except KeyError:
            if self._place is None:
                raise Refusal(Reason.MALFORMED, f"the record has no {name!r}") from None
            raise UserError(
                f"{self._place} needs the column {name!r}; "
                "give Databento's file with all its columns."
            ) from None


for _name in _READERS.keys() - {"rtype", "instrument_id", "ts_event"}:
    setattr(_Record, _name, property(partial(_Record.read, name=_name)))


def read_export(source: Stream | Table, options: ReadOptions) -> Iterator[Item]:
    """The records of a table, or of a stream of JSON Lines."""
    is_table = isinstance(source, Table)
    stream = source.stream if isinstance(source, Table) else source
    values = _Values(stream, options.of(stream))
    stream.keeps = False
    for number, fields in _rows(source) if isinstance(source, Table) else _objects(source):
        try:
            if isinstance(fields, Refusal):
                raise fields
            record = _Record(fields, values, f"{source.name} line {number}" if is_table else None)
            yield number, record, record.read("symbol") if fields.get("symbol") else ""
        except Refusal as refusal:
            yield number, refusal, ""


def _rows(table: Table) -> Iterator[tuple[int, Mapping[str, Any] | Refusal]]:
    if twice := [role for role, columns in table.roles.items() if columns[1:]]:
        raise UserError(f"{table.name} has two columns for {twice[0]}; remove one.")
    columns = [(role, index) for role, [index] in table.roles.items()]
    for line, cells in table.rows():
        while table.refusals:
            yield table.refusals.popitem()
        yield line, {role: cells[index] for role, index in columns}
    yield from sorted(table.refusals.items())


def _objects(stream: Stream) -> Iterator[tuple[int, Mapping[str, Any] | Refusal]]:
    """Each line's object, flattened to the columns that the same record has in CSV."""
    for number, line in enumerate(chain.from_iterable(stream.lines()), 1):
        if not line.strip():
            continue
        try:
            fields = orjson.loads(line)
            fields |= fields.get("hd", {})
            if levels := fields.get("levels"):
                fields |= {f"{side}_px_00": levels[0][f"{side}_px"] for side in ("bid", "ask")}
        except orjson.JSONDecodeError as error:
            fields = Refusal(Reason.MALFORMED, f"the line is not JSON: {error.msg}")
        except (LookupError, TypeError, AttributeError, ValueError):
            fields = Refusal(Reason.MALFORMED, "the record is not one of Databento's")
        yield number, fields
