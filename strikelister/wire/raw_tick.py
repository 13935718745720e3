"""Quick decoders of a price's message, each made for the fields that its sender writes.

What one accepts, the message models read with the same meaning. It raises at anything else.
"""

from collections.abc import Callable
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Any, Literal, TypeAlias

import msgspec

from strikelister.wire import inbound

MOST_KEYS = 64
UNSURE = (KeyError, TypeError, ValueError, RecursionError, msgspec.DecodeError)

RawTick: TypeAlias = Any  # It has the attributes of `_FIELDS`.
_Positive = Annotated[str, msgspec.Meta(pattern=r"^[1-9][0-9]*(\.[0-9]*)?\Z")]

_FIELDS: dict[str, tuple[Any, Any]] = {
    "type": (str | None, None),
    "symbol": (str, msgspec.NODEFAULT),
    "price": (str | int | float | None, None),
    "ts": (datetime | int | float | None, None),
    "trade_date": (str | None, None),
    "size": (float | _Positive | None, None),
    "final": (bool | None, None),
    "synthetic": (bool, False),
    "by": (Any, None),
    "note": (Any, None),
}
# These change a tick's meaning, unless they have such a value. Any other field changes nothing.
_HARMLESS: dict[str, Any] = {
    "confirmed": Literal[False] | None,
    "attended": Literal[False] | None,
    "strike": Annotated[float, msgspec.Meta(ge=0, le=0)] | Literal["", "0"] | None,
    inbound.DELETED: Literal[False, "false"] | None,
} | dict.fromkeys(inbound.SIZES, Annotated[float, msgspec.Meta(gt=0)] | _Positive | None)


class Decoder:
    def __init__(self) -> None:
        self._keys = frozenset[str]()
        self.decode = _decoder(self._keys, False, 0)

    def fit(self, record: bytes) -> RawTick | None:
        """Decode a sound record, and from now on others like it, if any decoder can."""
        try:
            return self.decode(record)
        except UNSURE:
            fields = inbound.parse(record)
        is_framed = inbound.unframed(record) != record
        digits = len(ts) if isinstance(ts := fields.get("ts"), str) and ts.isdigit() else 0
        for keys in self._keys.union(fields), frozenset(fields):
            try:
                tick = (decode := _decoder(keys, is_framed, digits))(record)
            except UNSURE:
                continue
            self._keys, self.decode = keys, decode
            return tick
        return None


@lru_cache(maxsize=64)
def _decoder(keys: frozenset[str], is_framed: bool, digits: int) -> Callable[[Any], RawTick]:
    """Every key is declared, since msgspec would pass over an unknown one, whatever it held.

    A `ts` that is an epoch in quotes stays text, of so many `digits`.
    """
    spellings = {inbound.our_name(key): key for key in keys}
    if len(keys) > MOST_KEYS or len(spellings) < len(keys):
        raise ValueError
    if size := next((name for name in inbound.SIZES if name in spellings), None):
        spellings["size"] = spellings.pop(size)
    quoted = Annotated[str, msgspec.Meta(pattern=rf"^[0-9]{{{digits}}}\Z")]
    kinds = _FIELDS | {"ts": (quoted, msgspec.NODEFAULT)} if digits else _FIELDS
    fields: list[Any] = [(name, *kind) for name, kind in kinds.items()]
    rename = {}
    for number, (name, key) in enumerate(spellings.items()):
        if name in kinds:
            rename[name] = key
        else:
            fields.append((f"own{number}", _HARMLESS.get(name, Any), None))
            rename[f"own{number}"] = key
    struct = msgspec.defstruct(
        "RawTick", fields, rename=rename, forbid_unknown_fields=True, kw_only=True, gc=False
    )
    decode = msgspec.json.Decoder(struct).decode
    return (lambda record: decode(inbound.unframed(record))) if is_framed else decode
