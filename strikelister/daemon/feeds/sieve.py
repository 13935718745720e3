"""Spare the mapping nearly all of a feed: other products' records, and prices that only repeat.

A book learns nothing from a second trade or quote at one price in one minute.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from operator import attrgetter
from typing import Any

import msgspec

from strikelister.errors import Refusal
from strikelister.kafka.records import Oversize, Record
from strikelister.wire.feeds import Mapped, Mapper
from strikelister.wire.fields import epoch_unit, is_zero
from strikelister.wire.inbound import DELETED, unframed
from strikelister.wire.raw_tick import UNSURE

MOST_KEPT = 30_000  # symbols, and as many prices
_LONGEST_KEPT = 1024  # bytes in a record
_Value = str | int | float | bool | tuple[Any, ...] | None


class Sieve:
    def __init__(self, mapper: Mapper) -> None:
        feed, fields = mapper.feed, mapper.feed.fields
        self.skipped = 0
        self.mapper = mapper
        self._others: set[str] = set()
        self._passed: set[Hashable] = set()
        self._is_framed = False
        self._peek, self._symbol = _reader([fields["symbol"]])
        paths = [path for role, path in fields.items() if role not in ("ts", "size")]
        paths += [*feed.skip_when, *feed.bust_when, DELETED]
        self._decode, self._values = _reader([fields.get("ts", ""), fields.get("size", ""), *paths])

    def sift(self, records: Iterable[Record]) -> Iterator[tuple[Record, Mapped | Refusal]]:
        peek, symbol_of, others = self._peek, self._symbol, self._others
        for record in records:
            value: Any = record.value
            symbol = key = None
            try:
                if self._is_framed:
                    value = unframed(value)
                if (symbol := symbol_of(peek(value))) in others:
                    self.skipped += 1
                    continue
                values = self._values(self._decode(value))
                if (key := (_minute(values[0]), values[2:])) in self._passed:
                    continue
                if is_zero(values[1]) or len(value) > _LONGEST_KEPT:
                    key = None
            except (*UNSURE, AttributeError):
                self._is_framed, key = unframed(record.value or b"") != record.value, None
            try:
                if mapped := self._map(record, symbol, key):
                    yield record, mapped
            except Refusal as refusal:
                yield record, refusal

    def forget(self) -> None:
        """A price that was passed on may have been refused since, and be sent again."""
        self._passed.clear()

    def _map(self, record: Record, symbol: Any, key: Hashable) -> Mapped | None:
        if isinstance(record, Oversize):
            raise record.refusal()
        if (mapped := self.mapper.map(record.value)) is None:
            self.skipped += 1
            if self.mapper.is_foreign(symbol):
                _keep(self._others, symbol)
        elif key and all(each["type"] in ("trade", "bid", "offer") for each in mapped.messages):
            _keep(self._passed, key)
        return mapped


def _keep(kept: set[Any], one: Hashable) -> None:
    if len(kept) >= MOST_KEPT:
        kept.clear()
    kept.add(one)


def _minute(ts: Any) -> Hashable:
    if isinstance(ts, str) and not ts.isdigit():
        return ts[:16], ts[16:].lstrip(":.0123456789")
    return ts and int(ts) // (60 * epoch_unit(int(ts)))


def _reader(paths: list[str]) -> tuple[Callable[[bytes], Any], Callable[[Any], Any]]:
    """A decoder of only these fields, and what takes their values from its result."""
    steps = [path.split(".") for path in paths]
    names = [".".join(map(_attribute, each)) for each in steps]
    return msgspec.json.Decoder(_struct(steps)).decode, attrgetter(*names)


def _struct(paths: list[list[str]]) -> Any:
    keys = list({path[0] for path in paths})
    if is_list := all(map(str.isdecimal, keys)):
        keys = [str(place) for place in range(max(map(int, keys)) + 1)]
    fields: list[Any] = []
    for key in keys:
        if inner := [path[1:] for path in paths if path[0] == key and path[1:]]:
            kind = _struct(inner)
            fields.append((_attribute(key), kind, kind()))
        else:
            fields.append((_attribute(key), _Value if [key] in paths else Any, None))
    rename = {_attribute(key): key for key in keys}
    return msgspec.defstruct("Row", fields, rename=rename, array_like=is_list, frozen=True)


def _attribute(key: str) -> str:
    return f"_{key.encode().hex()}"
