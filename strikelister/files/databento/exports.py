"""Databento's CSV and JSON, raw or pretty, as records like those that DBN gives."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain
from types import SimpleNamespace
from typing import Any

import orjson

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.databento import records
from strikelister.files.databento.records import NANO, NO_PRICE, NO_QUANTITY, NO_TIME, Item
from strikelister.files.stream import Stream
from strikelister.wire.inbound import parse

_JSON = re.compile(rb'^(?:\xef\xbb\xbf)?[ \t]*\{(?!.*"type").{0,200}"hd"\s*:\s*\{', re.M)
_HEADER = re.compile(rb'(?i)\brtype"? *([,;\t|])')
_MARKS = ("ts_event", "rtype", "instrument_id")  # the columns that every export has
_NUMBER = re.compile(r"(-?\d{1,19})(?:[.,](\d{1,20}))?", re.ASCII)
_SMALLEST_RAW = 10**6  # billionths; a smaller whole number is a pretty price that lost its zeros
_MISSING = {"", "None", "NaN", "nan", "NaT"}


def is_json(head: bytes) -> bool:
    return _JSON.search(head) is not None


def is_csv(head: bytes) -> bool:
    return b"rtype" in head.lower() and any(map(_header, head.splitlines()[:60]))


def read_json(stream: Stream) -> Iterator[Item]:
    for number, line in enumerate(chain.from_iterable(stream.lines()), 1):
        if not line.strip():
            continue
        try:
            try:
                fields = orjson.loads(line)
                fields |= fields["hd"]
            except ValueError:
                fields = parse(line)  # which says what is wrong
            if levels := fields.get("levels"):
                fields |= {f"{side}_px_00": levels[0][f"{side}_px"] for side in ("bid", "ask")}
            yield _item(number, fields)
        except Refusal as refusal:
            yield number, refusal, ""
        except (LookupError, TypeError, RecursionError) as error:
            lack = f"has no {error}" if isinstance(error, KeyError) else "is not one of Databento's"
            yield number, Refusal(Reason.MALFORMED, f"the record {lack}"), ""


def read_csv(stream: Stream) -> Iterator[Item]:
    """The header may follow a title, and may come again where files were joined end to end."""
    names: list[str] = []
    delimiter = ""
    for number, line in enumerate(chain.from_iterable(stream.lines()), 1):
        if not line[:1].isdigit() and (header := _header(line)):
            names, delimiter = header
        elif names and line.strip(b' \t,;|"\x1a'):
            cells = _cells(line.decode(), delimiter)
            if len(cells) < len(names) or any(cells[len(names) :]):
                detail = f"the header has {len(names)} cells and this row has {len(cells)}"
                yield number, Refusal(Reason.MALFORMED, detail), ""
                continue
            try:
                yield _item(number, dict(zip(names, cells, strict=False)))
            except KeyError as error:
                raise UserError(
                    f"{stream.name} line {number} needs the column {error}; "
                    "give Databento's file with all its columns."
                ) from None


def _header(line: bytes) -> tuple[list[str], str] | None:
    if match := _HEADER.search(line):
        delimiter = match[1].decode()
        names = [name.lower() for name in _cells(line.decode("utf-8-sig", "replace"), delimiter)]
        if all(mark in names for mark in _MARKS):
            return names, delimiter
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        [cells] = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return list(map(str.strip, cells))


def _item(number: int, fields: Mapping[str, Any]) -> Item:
    """Raises KeyError for a field that is not there."""
    record: dict[str, Any] = {}
    name = "rtype"
    try:
        record[name] = _count(str(fields[name]))
        for name, read in _FIELDS.get(record["rtype"], _COMMON).items():
            record[name] = read(str(fields[name]))
    except ValueError as error:
        return number, Refusal(Reason.BAD_FIELD, f"{name}: {quoted(fields[name])} {error}"), ""
    record["ts_index"] = record.get("ts_recv", record["ts_event"])
    return number, SimpleNamespace(**record), str(fields.get("symbol") or "")


@lru_cache(maxsize=8192)
def _price(text: str) -> int:
    if text in _MISSING:
        return NO_PRICE
    if not (match := _NUMBER.fullmatch(text)):
        raise ValueError("is not a price like 443.25, or 443250000000 in billionths")
    if abs(whole := int(match[1])) >= _SMALLEST_RAW:
        return whole
    return int(match[1] + (match[2] or "")[:9].ljust(9, "0"))


def _time(text: str) -> int:
    try:
        if text.isdigit():
            time = int(text)
        else:
            moment = datetime.fromisoformat(text)  # all of Databento's times are in UTC
            time = records.to_time(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
        if 10**8 * NANO <= time <= NO_TIME or time == 0:
            return time
    except ValueError:
        if text in _MISSING:
            return NO_TIME
    raise ValueError("is not a time like 2026-12-21T15:04:05Z, or in nanoseconds since 1970")


@lru_cache(maxsize=8192)
def _count(text: str) -> int:
    if not (match := _NUMBER.fullmatch(text)) or int(match[2] or 0):
        raise ValueError("is not a whole number")
    return int(match[1])


def _quantity(text: str) -> int:
    return NO_QUANTITY[0] if text in _MISSING else _count(text)


_Readers = dict[str, Callable[[str], object]]
_COMMON: _Readers = {"instrument_id": _count, "ts_event": _time}
_RECEIVED: _Readers = _COMMON | {"ts_recv": _time}
_QUOTES: _Readers = _RECEIVED | {"flags": _count, "bid_px_00": _price, "ask_px_00": _price}
_TRADE: _Readers = _RECEIVED | {"flags": _count, "action": str, "price": _price}
_BAR: _Readers = _COMMON | {"high": _price, "low": _price, "close": _price, "volume": _count}
_STATISTIC: _Readers = {"ts_ref": _time, "price": _price, "quantity": _quantity}
_STATISTIC |= {"stat_type": _count, "update_action": _count, "stat_flags": _count}
_DEFINITION: _Readers = {"raw_symbol": str, "security_update_action": str, "strike_price": _price}
_DEFINITION |= {"activation": _time, "expiration": _time}
_FIELDS: dict[int, _Readers] = {
    records.TRADE: _TRADE,
    **dict.fromkeys(records.BOOKS, _TRADE | _QUOTES),
    **dict.fromkeys(records.SAMPLES, _QUOTES),
    **dict.fromkeys(records.SHORT_BARS | records.DAILY_BARS, _BAR),
    records.STATISTIC: _RECEIVED | _STATISTIC,
    records.DEFINITION: _RECEIVED | _DEFINITION,
    records.MAPPING: _COMMON | {"stype_out_symbol": str, "end_ts": _time},
    records.ERROR: _COMMON | {"err": str},
}
