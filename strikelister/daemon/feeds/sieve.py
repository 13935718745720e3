"""Spare the mapping nearly all of a feed: other products' records, and prices that only repeat.

A book learns nothing from a second trade or quote at one price in one minute.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from itertools import compress, count
from operator import attrgetter, not_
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
_Value = str | int | float | bool | tuple[str | int, ...] | None
Take = Callable[[Record, Mapped], None]


class Sieve:
    def __init__(self, mapper: Mapper) -> None:
        feed, fields = mapper.feed, mapper.feed.fields
        self.skipped = 0  # of the last records that were sifted
        self._mapper = mapper
        self._others: set[str] = set()
        self._passed: set[Hashable] = set()
        self._peek, self._symbol = _reader([fields["symbol"]])
        paths = [path for role, path in fields.items() if role not in ("ts", "size")]
        paths += [*feed.skip_when, *feed.bust_when, DELETED]
        paths.append(".".join([*fields["symbol"].split(".")[:-1], DELETED]))
        self._decode, self._fields = _reader([fields.get("ts", ""), fields.get("size", ""), *paths])

    def sift(self, records: Sequence[Record], take: Take) -> list[tuple[Record, Refusal]]:
        """Hand each price that is news to `take`, which may refuse it. Return what is refused."""
        values: list[Any] = [record.value or b"" for record in records]
        if values and unframed(values[0]) != values[0]:
            values = list(map(unframed, values))
        symbols, refused, self.skipped = self._symbols(values), [], len(records)
        for place in compress(count(), map(not_, map(self._others.__contains__, symbols))):
            self.skipped -= 1
            if (key := self._key(values[place])) not in self._passed:
                try:
                    self._map(records[place], symbols[place], key, take)
                except Refusal as refusal:
                    refused.append((records[place], refusal))
        return refused

    def forget(self) -> None:
        """A price that was passed on may have been refused since, and be sent again."""
        self._passed.clear()

    def _symbols(self, values: list[bytes]) -> list[Any]:
        """None for each that cannot be read so simply."""
        symbols: list[Any] = []
        rest = iter(values)
        while len(symbols) < len(values):
            try:
                symbols.extend(map(self._symbol, map(self._peek, rest)))
            except UNSURE:
                symbols.append(None)
        return symbols

    def _key(self, value: bytes) -> Hashable:
        """What two records share if one only repeats the other. None if that cannot be told."""
        try:
            fields = self._fields(self._decode(value))
            key = _minute(fields[0]), is_zero(fields[1]), fields[2:]
            hash(key)
        except UNSURE:
            return None
        return key if len(value) <= _LONGEST_KEPT else None

    def _map(self, record: Record, symbol: Any, key: Hashable, take: Take) -> None:
        if isinstance(record, Oversize):
            raise record.refusal()
        if mapped := self._mapper.map(record.value):
            take(record, mapped)
            if key and all(each["type"] in ("trade", "bid", "offer") for each in mapped.messages):
                _keep(self._passed, key)
            return
        self.skipped += 1
        with suppress(Refusal):  # It was skipped for more than its symbol.
            if self._mapper.product_of(symbol) is None:
                _keep(self._others, symbol)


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
    return msgspec.defstruct(
        "Row", fields, rename=rename, array_like=is_list, frozen=True, gc=False
    )


def _attribute(key: str) -> str:
    return f"_{key.encode().hex()}"
