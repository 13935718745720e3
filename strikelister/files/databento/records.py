"""Databento's DBN, CSV and JSON, raw, pretty or saved again, as records of one form.

Whatever its encoding, a record has the attributes of `databento-dbn`'s classes.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo

import databento_dbn as dbn
import orjson

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.options import Input
from strikelister.files.stream import DBN, MIB
from strikelister.files.tables import dates, numbers
from strikelister.files.tables.roles import TableKind
from strikelister.files.tables.table import Table, find_tables
from strikelister.market.prices import SCALE, Price

# A record's place in its file; the record, or a Refusal; the symbol that the file gives it, or "".
Item: TypeAlias = tuple[int, Any, str]

# Values of `rtype`.
TRADE, DEFINITION, ERROR, MAPPING, SYSTEM, STATISTIC = 0, 19, 21, 22, 23, 24
BOOKS = {1, 10, 177, 194}  # mbp-1 and tbbo, mbp-10, cmbp-1, tcbbo: every trade, and the top quotes
SAMPLES = {192, 193, 195, 196}  # cbbo and bbo: the top quotes, once a second or a minute
SHORT_BARS, DAILY_BARS = {32, 33, 34}, {35, 36}
FROM_GATEWAY = {MAPPING, ERROR, SYSTEM}  # They bear the gateway's own clock.

NO_PRICE = 2**63 - 1
NO_TIME = 2**64 - 1
NO_QUANTITY = (2**31 - 1, 2**63 - 1)  # The first is in exports from before version 3.
NANO = 10**9  # Prices are in billionths, and times in nanoseconds since 1970.
DAY = 86_400 * NANO
LARGEST_HEADER = 64 * MIB

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_JSON = re.compile(rb'^[ \t]*\{(?!.*"type").*"(?:hd"\s*:\s*\{|rtype"\s*:)', re.M)
_NUMBER = re.compile(r"[-+]?\d{1,20}(?:\.\d{1,20})?(?:[eE][-+]?\d{1,2})?", re.ASCII)
_SMALLEST_RAW = 10**6  # In billionths. A smaller number is a pretty price.
_EARLIEST = 10**8 * NANO  # A smaller time counts something longer than nanoseconds.
_TEXTS = {  # DBN decodes these only when asked for, and they may be damaged.
    dbn.InstrumentDefMsg: "raw_symbol",
    dbn.SymbolMappingMsg: "stype_out_symbol",
    dbn.ErrorMsg: "err",
    dbn.SystemMsg: "msg",
}


def to_price(billionths: int) -> Price:
    return (billionths * SCALE + NANO // 2) // NANO


def to_moment(time: int) -> datetime:
    return _EPOCH + timedelta(seconds=time // NANO)


def to_time(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def utc_date(time: int) -> date:
    return to_moment(time).date()


@dataclass
class Source:
    """A table of Databento's, or a file of its DBN or JSON Lines. Iterate over it for its items."""

    name: str
    file: Input
    table: Table | None = None

    def __iter__(self) -> Iterator[Item]:
        return _read_dbn(self.file) if DBN.match(self.file.start) else _read_export(self)


def is_record_stream(file: Input) -> bool:
    return bool(DBN.match(file.start) or _JSON.search(file.head))


def sort_out(files: Sequence[Input], kind: TableKind) -> tuple[list[Source], list[Table]]:
    """What is Databento's in these files, and their other tables, which must be of this kind."""
    sources, tables = [], []
    for file in files:
        if is_record_stream(file):
            sources.append(Source(file.name, file))
        else:
            found = find_tables(file, [_EXPORT, kind])
            sources += [Source(it.name, file, it) for it in found if it.kind is _EXPORT]
            tables += [it for it in found if it.kind is kind]
    return sources, tables


def _read_dbn(file: Input) -> Iterator[Item]:
    """A header that maps symbols, and then each record as soon as its last byte has come."""
    if int.from_bytes(file.start[4:8], "little") > LARGEST_HEADER:
        raise UserError(
            f"{file.name} has a header of over {LARGEST_HEADER // MIB} MiB, which is the limit; "
            "ask Databento for fewer symbols or days in one file."
        )
    decoded, number = _decoded(file), 0
    symbol = _symbols(metadata := next(decoded))
    for number, record in enumerate(decoded, 1):
        yield number, record, symbol(record.instrument_id, record.ts_index // DAY)
    if number == metadata.limit:
        file.notes.warn(f"{file.name} ends at its request's `limit`, so it may stop short.")


def _decoded(file: Input) -> Iterator[Any]:
    decoder, count, why = dbn.DBNDecoder(), 0, "it ends too soon"
    for block in file:
        try:
            found = decoder.write_and_decode(block)
            for record in found:
                if type(record) in _TEXTS:
                    getattr(record, _TEXTS[type(record)])
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # The library panics at a record of the wrong length.
            why = quoted(str(error), 200)
            break
        count += len(found)
        yield from found
    else:
        if count and not decoder.buffer():
            return
    where = f"after record {count - 1:,}" if count else "near its start"
    raise UserError(f"{file.name} is cut short or damaged {where} ({why}): get a whole copy.")


def _symbols(metadata: Any) -> Callable[[int, int], str]:
    """An instrument's symbol by its number and the day, for a number may be used again."""
    spans: dict[str, list[tuple[date, date, str]]] = defaultdict(list)
    is_by_number = metadata.stype_out == dbn.SType.INSTRUMENT_ID
    for asked, found in metadata.mappings.items():
        for span in found:
            number, name = (span["symbol"], asked) if is_by_number else (asked, span["symbol"])
            spans[number].append((span["start_date"], span["end_date"], name))

    @lru_cache(maxsize=1 << 15)
    def symbol(instrument: int, utc_day: int) -> str:
        day = utc_date(utc_day * DAY)
        names = [name for start, end, name in spans.get(str(instrument), ()) if start <= day < end]
        # A contract's own symbol is preferred to a stand-in such as ZC.c.0.
        return min(names, key=lambda name: "." in name, default="")

    return symbol


def _read_export(source: Source) -> Iterator[Item]:
    for line, fields in _rows(source.table) if source.table else _objects(source.file):
        try:
            if isinstance(fields, Refusal):
                raise fields
            record = _Exported(fields, source)
            yield line, record, record.symbol if fields.get("symbol") else ""
        except Refusal as refusal:
            yield line, refusal, ""


def _rows(table: Table) -> Iterator[tuple[int, Any]]:
    if twice := [role for role, columns in table.roles.items() if columns[1:]]:
        raise UserError(f"{table.name} has two columns for {twice[0]}; remove one.")
    table.file.keeps = False  # It may be a pipe with no end.
    for line, cells in table.rows():
        while table.refusals:
            yield table.refusals.popitem()
        yield line, {role: cells[index] for role, [index] in table.roles.items()}
    yield from sorted(table.refusals.items())


def _objects(file: Input) -> Iterator[tuple[int, Any]]:
    """Each line's object, flattened to the columns that the same record has in CSV."""
    for line, text in enumerate(file.text(), 1):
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


class _Exported:
    """Only a field that is used can spoil a record: asking for a bad one raises Refusal."""

    def __init__(self, fields: Mapping[str, Any], source: Source) -> None:
        self._fields, self._source = fields, source
        read = self.__getattr__
        self.rtype, self.instrument_id = read("rtype"), read("instrument_id")
        # This time orders the records. pandas keeps ts_recv as the index, which is often not saved,
        # but the ts_event of a definition or a sample can be much older.
        is_needed = self.rtype == DEFINITION or self.rtype in SAMPLES
        self.ts_index = read("ts_recv") if is_needed or "ts_recv" in fields else NO_TIME
        if self.ts_index == NO_TIME and not is_needed:
            self.ts_index = read("ts_event")
        if self.ts_index == NO_TIME and self.rtype not in FROM_GATEWAY:
            raise Refusal(Reason.BAD_FIELD, "the record has no time")

    def __getattr__(self, name: str) -> Any:
        if name not in self._fields:
            if not self._source.table:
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
        is_date = name == "ts_ref" or self.rtype in DAILY_BARS
        if is_date and moment.time() == time.min:
            return to_time(moment.replace(tzinfo=UTC))
        if moment.tzinfo:
            return to_time(moment)
        if not (zone := self._source.file.heed("timezone")):
            self._source.file.notes.warn(
                f"{self._source.name} has times with no offset, which were taken for UTC, as "
                "Databento writes them; pass --timezone UTC to confirm that, or their own zone."
            )
        placed = to_time(moment.replace(tzinfo=ZoneInfo(zone or "UTC")))
        if is_date and placed % DAY:
            raise ValueError("is not midnight in UTC; pass --timezone with the file's own zone")
        return placed


def _number(text: str, none: int, exact_digits: int = 0) -> Decimal:
    """`none` is the type's largest value, which means no value, even if it has been rounded.

    Any other number with an exponent needs so many digits to show that it has not been.
    """
    if numbers.NOTHING.fullmatch(text):
        return Decimal(none)
    # A lone comma marks decimals, since a raw price or time would have several.
    if not _NUMBER.fullmatch(text := numbers.digits(text, lambda: "," if "," in text else ".")):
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
    is_none = any(_number(text, none) == none for none in NO_QUANTITY)
    return NO_QUANTITY[0] if is_none else _count(text)


@lru_cache(maxsize=8192)  # A day's quotes repeat few prices.
def _price(text: str) -> int:
    number = _number(text, NO_PRICE, exact_digits=4)
    return int(number if abs(number) >= _SMALLEST_RAW else number * NANO)


def _moment(text: str) -> int | datetime:
    """Nanoseconds since 1970, or a date and time with or without an offset."""
    if text.isdecimal() and len(text) == 19:
        return int(text)
    if moment := dates.parse_iso(text):
        return moment
    if not _NUMBER.fullmatch(text) and (days := dates.possible_days(text)):
        if len(days) > 1:
            raise ValueError("can be read in two ways; write it like 2026-12-21T15:04:05Z")
        return datetime.combine(days.pop(), dates.parse_moment(text)[1] or time.min)
    count = int(_number(text, NO_TIME, exact_digits=10))
    if count and not _EARLIEST <= count <= NO_TIME:
        raise ValueError("is not a time like 2026-12-21T15:04:05Z, or in nanoseconds since 1970")
    return count


_READERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("ts_event", "ts_recv", "ts_ref", "end_ts"), _moment),
    **dict.fromkeys(("activation", "expiration"), _moment),
    **dict.fromkeys(("price", "bid_px_00", "ask_px_00", "strike_price"), _price),
    **dict.fromkeys(("high", "low", "close"), _price),
    **dict.fromkeys(("rtype", "instrument_id", "flags", "volume", "code"), _count),
    **dict.fromkeys(("stat_type", "stat_flags", "update_action"), _count),
    **dict.fromkeys(("symbol", "raw_symbol", "stype_out_symbol", "err", "msg"), numbers.plain),
    **dict.fromkeys(("action", "security_update_action"), str.upper),
    "quantity": _quantity,
}
_EXPORT = TableKind(
    {name: name.replace("_", "") for name in _READERS},
    elsewhere=re.compile("^$"),
    trimmings=re.compile(r"^hd\.|[\W_]"),
    is_header=lambda roles: {"ts_event", "rtype"} <= roles or "stat_type" in roles,
)
