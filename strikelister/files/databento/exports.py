"""Databento's CSV and JSON, raw or pretty, as records like those that DBN gives."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import orjson

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.databento import records
from strikelister.files.databento.records import NO_TIME, Item
from strikelister.files.databento.values import READERS, Values
from strikelister.files.stream import Stream
from strikelister.files.tables.options import ReadOptions
from strikelister.wire.inbound import parse

_JSON = re.compile(rb'^(?:\xef\xbb\xbf)?[ \t]*\{(?!.*"type").*"(?:hd"\s*:\s*\{|rtype"\s*:)', re.M)
_MAY_BE_HEADER = re.compile(rb"(?i)r[^a-z,;]{0,2}type")
_MARKS = {"tsevent", "rtype", "instrumentid"}  # the columns that every export has


class _Field:
    """Reads a row's field the first time it is asked for. `__getattr__` would be much slower."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, row: "_Row", _: type) -> Any:
        value = row.__dict__[self._name] = row.read(self._name)
        return value


class _Row:
    """A record whose fields are read when asked for, so that one it does not use cannot spoil it.

    Asking for a field raises Refusal if it is bad.
    """

    def __init__(self, fields: Mapping[str, Any], values: Values, place: str | None) -> None:
        """`place` is a CSV file's name and line. There, a missing field means a missing column."""
        self._fields, self._values, self._place = fields, values, place
        self.rtype = self.read("rtype")
        self.instrument_id = self.read("instrument_id")
        is_daily = self.rtype in records.DAILY_BARS
        self.ts_event = self.read("ts_event", like="ts_ref" if is_daily else None)
        self.ts_index = self._received()

    def _received(self) -> int:
        """The time that orders the records, and that tells the decade of a symbol's year."""
        time: int = self.ts_event
        if self.rtype in records.DATED_BY_RECEIPT:
            time = self.read("ts_recv")
        elif "ts_recv" in self._fields and (received := self.read("ts_recv")) != NO_TIME:
            time = received  # pandas keeps it as the index, which is often left unsaved
        if time == NO_TIME and self.rtype not in records.FROM_GATEWAY:
            raise Refusal(Reason.BAD_FIELD, "the record has no time")
        return time

    def read(self, name: str, like: str | None = None) -> Any:
        try:
            return READERS[like or name](self._values, str(self._fields[name]))
        except ValueError as error:
            detail = f"{name}: {quoted(self._fields[name])} {error}"
            raise Refusal(Reason.BAD_FIELD, detail) from None
        except KeyError:
            if self._place is None:
                raise Refusal(Reason.MALFORMED, f"the record has no {name!r}") from None
            raise UserError(
                f"{self._place} needs the column {name!r}; "
                "give Databento's file with all its columns."
            ) from None


for _name in READERS:
    setattr(_Row, _name, _Field(_name))


def is_json(head: bytes) -> bool:
    return _JSON.search(head) is not None


def is_csv(head: bytes) -> bool:
    return bool(_MAY_BE_HEADER.search(head)) and any(map(_header, head.splitlines()[:60]))


def read_json(stream: Stream, options: ReadOptions) -> Iterator[Item]:
    values = Values(stream, options)
    for number, line in enumerate(chain.from_iterable(stream.lines()), 1):
        if not line.strip():
            continue
        try:
            try:
                fields = orjson.loads(line)
                fields |= fields.get("hd", {})  # pandas writes these among the others
            except ValueError:
                fields = parse(line)  # which says what is wrong
            if levels := fields.get("levels"):
                fields |= {f"{side}_px_00": levels[0][f"{side}_px"] for side in ("bid", "ask")}
            yield _item(number, fields, values, None)
        except Refusal as refusal:
            yield number, refusal, ""
        except (LookupError, TypeError, AttributeError, RecursionError) as error:
            lack = f"has no {error}" if isinstance(error, KeyError) else "is not one of Databento's"
            yield number, Refusal(Reason.MALFORMED, f"the record {lack}"), ""


def read_csv(stream: Stream, options: ReadOptions) -> Iterator[Item]:
    """The header may follow a title, and may come again where files were joined end to end."""
    values = Values(stream, options)
    known = {_letters(name): name for name in [*READERS, "symbol"]}
    names: list[str] = []
    delimiter = ""
    for number, line in enumerate(chain.from_iterable(stream.lines()), 1):
        place = f"{stream.name} line {number}"
        if not line[:1].isdigit() and (header := _header(line)):
            names, delimiter = [known.get(name, "") for name in header[0]], header[1]
            if twice := [name for name, times in Counter(names).items() if name and times > 1]:
                raise UserError(f"{place} has two columns for {twice[0]}; remove one.")
        elif names and line.strip(b' \t,;|"\x1a'):
            cells = _cells(line.decode(), delimiter)
            if len(cells) < len(names) or any(cells[len(names) :]):
                detail = f"the header has {len(names)} cells and this row has {len(cells)}"
                yield number, Refusal(Reason.MALFORMED, detail), ""
            else:
                yield _item(number, dict(zip(names, cells, strict=False)), values, place)


def _item(number: int, fields: Mapping[str, Any], values: Values, place: str | None) -> Item:
    try:
        return number, _Row(fields, values, place), values.symbol(str(fields.get("symbol") or ""))
    except Refusal as refusal:
        return number, refusal, ""


def _header(line: bytes) -> tuple[list[str], str] | None:
    """The letters of each column's name, and the delimiter, if this line is a header."""
    if _MAY_BE_HEADER.search(line):
        for delimiter in ",;\t|":
            names = list(map(_letters, _cells(line.decode("utf-8-sig", "replace"), delimiter)))
            if _MARKS.issubset(names):
                return names, delimiter
    return None


def _letters(name: str) -> str:
    """What `ts_event` has in common with `Ts Event`, `tsEvent` and `hd.ts_event`."""
    return re.sub("[^a-z0-9]", "", name.lower().removeprefix("hd."))


def _cells(line: str, delimiter: str) -> list[str]:
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        [cells] = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return list(map(str.strip, cells))
