"""From a record's bytes to a product's event, or to the reason why there is none."""

import re
from functools import lru_cache
from typing import Any, NamedTuple, get_args

import orjson
from pydantic import ValidationError

from strikelister.engine import events
from strikelister.errors import Reason, Refusal, problem, quoted
from strikelister.rules.bands import PriceType
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire import messages, symbols
from strikelister.wire.fields import is_true, is_zero
from strikelister.wire.messages import Message

MAX_RECORD_BYTES = 64 * 1024
PRICE_TYPES = get_args(PriceType)
SIZES = ("size", "qty", "volume")  # The first of these that a trade has is its size.
DELETED = "__deleted"  # Change data capture sends a deleted row again, with this set.
MARKS = (DELETED, "synthetic", "strike")  # Any of these may make a price no future's real one.

MODELS: dict[str, type[Message]] = {
    type_: model
    for model in get_args(Message)
    for type_ in get_args(model.model_fields["type"].annotation)
}

# Before JSON may come a byte-order mark, or the header of Confluent's, Apicurio's or AWS Glue's
# schema registry.
_FRAME = re.compile(rb"(\xef\xbb\xbf|\x00.{4}|\x00.{8}|\x03\x00.{16})(?=\s*\{)", re.DOTALL)
_BY_LETTERS = {
    name.replace("_", ""): name for name in ("trade_date", "ts", "final", "of", *MARKS, *SIZES)
}
_SEE_FEEDS = "to read such records as they are, describe their topic under `feeds` in the settings"


class Reading(NamedTuple):
    product: Product
    event: events.Event


def parse(record: bytes | None) -> dict[str, Any]:
    if record is None:
        raise Refusal(Reason.TOMBSTONE, "the record has no value; send one JSON object a record")
    if len(record) > MAX_RECORD_BYTES:
        detail = f"the record is {len(record)} bytes, and the most is {MAX_RECORD_BYTES}"
        raise Refusal(Reason.TOO_LARGE, detail)
    try:
        fields = orjson.loads(unframed(record))
    except orjson.JSONDecodeError as error:
        raise Refusal(Reason.MALFORMED, _not_json(record, error)) from None
    if not isinstance(fields, dict):
        raise Refusal(Reason.MALFORMED, f"{quoted(fields)} is not one JSON object")
    return fields


def unframed(record: bytes) -> bytes:
    frame = _FRAME.match(record)
    return record[frame.end() :] if frame else record


def _not_json(record: bytes, error: orjson.JSONDecodeError) -> str:
    advice = "write it with the registry's JSON Schema serializer, or as plain JSON"
    if record.startswith((b"\xff\xfe", b"\xfe\xff", b"\0{\0", b"{\0")):
        return "not UTF-8, but UTF-16"
    if record.startswith(b"\x03\x05"):
        return "compressed by AWS Glue's serializer; turn its compression off"
    if record.startswith(b"\x03\0") and not _FRAME.match(record):
        return f"not JSON, but Avro or Protobuf from AWS Glue's registry; {advice}"
    if record.startswith(b"\0") and not _FRAME.match(record):
        schema = int.from_bytes(record[1:5]) or int.from_bytes(record[1:9])
        return f"not JSON, but Avro or Protobuf from a registry, under schema {schema}; {advice}"
    return f"not JSON: {error.msg}, at character {error.pos}"


def read(rules: RuleSet, sent: dict[str, Any]) -> Reading | None:
    """A parsed message's event. None if it is not for any book, or is a trade of no size."""
    fields = in_our_words(sent)
    if "symbol" not in fields:
        raise Refusal(Reason.BAD_FIELD, f"symbol: {_why_no_symbol(fields)}; {_SEE_FEEDS}")
    if (found := symbols.identify(rules, fields["symbol"])) is None:
        return None
    if is_true(fields.get(DELETED)):
        raise Refusal(
            Reason.BAD_FIELD,
            f"{DELETED}: a deleted row is no price; to void it, send a `bust`, or give its topic "
            f'bust_when = {{ {DELETED} = "true" }} under `feeds` in the settings',
        )
    size = next((fields[name] for name in SIZES if name in fields), None)
    if (type_ := fields.get("type")) == "trade" and is_zero(size):
        return None
    # An option may have its future's symbol, as those on cattle do.
    if type_ in (*PRICE_TYPES, "bust") and fields.get("strike") and not is_zero(fields["strike"]):
        return None
    product, symbol = found
    event = _event(product, symbol, _validated(fields))
    has_options = symbols.has_options(product, symbol, event.trade_date)
    return Reading(product, event) if has_options else None


@lru_cache(maxsize=256)
def our_name(key: str) -> str:
    """`trade_date` for `tradeDate` or `TRADE_DATE`: to ignore that would change the event."""
    return _BY_LETTERS.get(re.sub("[_ -]", "", key).lower(), key)


def in_our_words(sent: dict[str, Any]) -> dict[str, Any]:
    """Null is absent, and our own spelling of a key beats another."""
    given = {key: value for key, value in sent.items() if value is not None}
    return {our_name(key): value for key, value in given.items()} | given


def _why_no_symbol(fields: dict[str, Any]) -> str:
    for key, value in fields.items():
        if key.lower() == "symbol":
            return f"missing, as keys are in lower case, not like {key}"
        if isinstance(value, dict) and "symbol" in map(str.lower, value):
            return f"missing, as the message is inside {quoted(key)}"
    return "missing"


def _validated(fields: dict[str, Any]) -> Message:
    type_ = fields.get("type")
    if not isinstance(type_, str) or type_ not in MODELS:
        what = "missing; it is" if type_ is None else f"{quoted(type_)} is not"
        raise Refusal(Reason.BAD_FIELD, f"type: {what} one of {', '.join(MODELS)}")
    try:
        return MODELS[type_].model_validate(fields)
    except ValidationError as error:
        is_date = error.errors()[0]["loc"] in (("ts",), ("trade_date",))
        raise Refusal(Reason.BAD_DATE if is_date else Reason.BAD_FIELD, problem(error)) from None


def _event(product: Product, symbol: str, message: Message) -> events.Event:
    type_, ts, attended = message.type, message.ts, message.attended
    day, moment = events.dated(product, type_, message.trade_date, ts, attended)
    sender = events.Sender(message.by, message.note, ts, attended, message.synthetic)
    common: dict[str, Any] = {"moment": moment, "sender": sender}
    if isinstance(message, messages.Confirmable):
        common["confirmed"] = message.confirmed
    if isinstance(message, messages.CloseMessage):
        if symbol != product.name:
            detail = f"a close is for a whole product: write {product.name}, not {quoted(symbol)}"
            raise Refusal(Reason.BAD_SYMBOL, detail)
        return events.Close(day, **common)
    is_priced = type_ in (*PRICE_TYPES, "bust", "flex_request")
    symbol = (symbols.underlying if is_priced else symbols.series)(product, symbol, day)
    match message:
        case messages.PriceMessage(price=price):
            return events.Tick(message.type, symbol, price, day, final=message.final, **common)
        case messages.BustMessage():
            return events.Bust(message.of, symbol, message.price, day, **common)
        case messages.OpenInterestMessage():
            return events.OpenInterest(symbol, message.held, day, **common)
        case messages.StrikeRequestMessage():
            return events.StrikeRequest(symbol, frozenset([message.strike]), day, **common)
        case messages.ListedMessage():
            return events.Listed(symbol, frozenset(message.strikes), day, **common)
        case messages.DelistRequestMessage(all=whole):
            gone = frozenset(message.strikes)
            return events.DelistRequest(symbol, gone, day, whole=whole, **common)
        case messages.FlexRequestMessage():
            terms = message.strike, message.exercise.lower(), message.expiry, message.contracts
            return events.FlexRequest(symbol, *terms, day, **common)
