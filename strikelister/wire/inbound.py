"""From a record's bytes to a product's event, or to the reason why there is none."""

import re
from datetime import date
from typing import Any, get_args

import orjson
from pydantic import ValidationError

from strikelister.engine import clock, events
from strikelister.errors import Reason, Refusal, problem, quoted
from strikelister.market.prices import Price, parse_price
from strikelister.market.symbols import MONTH_CODES, Month, parse_symbol, split_symbol
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire import messages
from strikelister.wire.messages import Message

MAX_RECORD_BYTES = 64 * 1024
YEARS_AHEAD = 6  # No future is listed further out.
FRAME_BYTES = 5  # A Schema Registry puts a zero and a schema's number before each record.

MODELS: dict[str, type[Message]] = {
    type_: model
    for model in get_args(Message)
    for type_ in get_args(model.model_fields["type"].annotation)
}

_SEPARATOR = re.compile("[-./: ]")
_WORD = re.compile("[A-Z0-9]{1,16}")


def parse(record: bytes | None) -> dict[str, Any]:
    if record is None:
        raise Refusal(Reason.TOMBSTONE, "the record has no value; send one JSON object a record")
    if len(record) > MAX_RECORD_BYTES:
        detail = f"the record is {len(record)} bytes, and the most is {MAX_RECORD_BYTES}"
        raise Refusal(Reason.TOO_LARGE, detail)
    try:
        fields = orjson.loads(unframed(record))
    except orjson.JSONDecodeError as error:
        if is_framed(record) and not unframed(record).lstrip().startswith(b"{"):
            raise Refusal(
                Reason.MALFORMED,
                f"not JSON, but Avro or Protobuf from a Schema Registry, under schema "
                f"{int.from_bytes(record[1:FRAME_BYTES])}; write ticks with its JSON Schema "
                "serializer, or as plain JSON",
            ) from None
        raise Refusal(
            Reason.MALFORMED, f"not JSON: {error.msg}, at character {error.pos}"
        ) from None
    if not isinstance(fields, dict):
        raise Refusal(Reason.MALFORMED, f"{quoted(fields)} is not one JSON object")
    return fields


def is_framed(record: bytes) -> bool:
    """Whether a Schema Registry's client wrote the record. JSON in UTF-16 may begin so too."""
    return len(record) > FRAME_BYTES and record[0] == 0 and not record.startswith(b'\0{\0"')


def unframed(record: bytes) -> bytes:
    return record[FRAME_BYTES:] if is_framed(record) else record


def product_of(rules: RuleSet, symbol: object) -> Product | None:
    """None for a well-formed symbol of some other product: the topic may be shared."""
    if not isinstance(symbol, str):
        what = "missing" if symbol is None else f"{quoted(symbol)} is not text"
        raise Refusal(Reason.BAD_FIELD, f"symbol: {what}")
    if symbol in rules.products:
        return rules.products[symbol]
    words = _SEPARATOR.split(symbol, maxsplit=8)
    if name := next(filter(None, map(rules.product_of, words)), None):
        return rules.products[name]
    # One of our roots with a wrong month or year is not foreign, and nor is free text.
    stem = words[0].rstrip("0123456789")
    roots = [words[0], stem] + [stem[:-1]] * (stem != words[0] or stem[-1:] in MONTH_CODES)
    foreign = split_symbol(words[0]) or (" " not in symbol and not any(map(rules.owner, roots)))
    if foreign and all(map(_WORD.fullmatch, words)):
        return None
    raise Refusal(Reason.BAD_SYMBOL, f"{quoted(symbol)} is not a symbol like ZCH27 or KEH27-KEK27")


def to_event(product: Product, fields: dict[str, Any]) -> events.Event:
    message = _validated(fields)
    day, moment = clock.dated(product, message.type, message.trade_date, message.ts)
    symbol, sender = message.symbol, events.Sender(message.by, message.note)
    match message:
        case messages.PriceMessage():
            symbol, price = underlying(product, symbol, day), message.price
            confirmed, final = message.confirmed, message.final
            return events.Tick(message.type, symbol, price, day, confirmed, moment, final, sender)
        case messages.BustMessage():
            symbol = underlying(product, symbol, day)
            return events.Bust(message.of, symbol, message.price, day, moment, sender)
        case messages.OpenInterestMessage():
            held, series = _held(message.strikes), _series(product, symbol, day)
            return events.OpenInterest(series, held, day, message.confirmed, moment, sender)
        case messages.StrikeRequestMessage():
            strike, series = message.strike, _series(product, symbol, day)
            return events.StrikeRequest(series, strike, day, message.confirmed, moment, sender)
        case messages.ListedMessage():
            strikes, series = frozenset(message.strikes), _series(product, symbol, day)
            return events.Listed(series, strikes, day, message.confirmed, moment, sender)
        case messages.DelistRequestMessage():
            strikes, series = frozenset(message.strikes), _series(product, symbol, day)
            return events.DelistRequest(series, strikes, day, moment, sender, message.all)
        case messages.FlexRequestMessage():
            future = product.name + _future(product, symbol, day).code
            terms = message.strike, message.exercise.lower(), message.expiry, message.contracts
            return events.FlexRequest(future, *terms, day, moment, sender)
        case messages.CloseMessage():
            if symbol != product.name:
                detail = (
                    f"a close is for a whole product: write {product.name}, not {quoted(symbol)}"
                )
                raise Refusal(Reason.BAD_SYMBOL, detail)
            return events.Close(day, moment)


def has_options(product: Product, symbol: str, day: date) -> bool:
    """False for a spread, if the product has no options on spreads."""
    return "-" not in symbol or product.on(day).limits.spread is not None


def _validated(fields: dict[str, Any]) -> Message:
    type_ = fields.get("type")
    if not isinstance(type_, str) or type_ not in MODELS:
        what = "missing; it is" if type_ is None else f"{quoted(type_)} is not"
        raise Refusal(Reason.BAD_FIELD, f"type: {what} one of {', '.join(MODELS)}")
    try:
        return MODELS[type_].model_validate(fields)
    except ValidationError as error:
        detail = problem(error)
        is_date = detail.startswith(("ts:", "trade_date:"))
        raise Refusal(Reason.BAD_DATE if is_date else Reason.BAD_FIELD, detail) from None


def _held(interest: dict[str, int]) -> frozenset[Price]:
    try:
        counts = [(parse_price(strike), count) for strike, count in interest.items()]
    except ValueError as error:
        raise Refusal(Reason.BAD_FIELD, f"strikes: {error}") from None
    return frozenset(strike for strike, count in counts if count)


def underlying(product: Product, symbol: str, day: date) -> str:
    legs = [_future(product, leg, day) for leg in symbol.split("-", 1)]
    names = [product.name + month.code for month in legs]
    if legs[1:] and legs[0] >= legs[1]:
        if legs[0] == legs[1]:
            raise Refusal(Reason.BAD_SYMBOL, f"{symbol} has the same month in both legs")
        raise Refusal(
            Reason.REVERSED_SPREAD,
            f"a spread is nearby minus deferred: send {names[1]}-{names[0]}, and change the sign",
        )
    return "-".join(names)


def _future(product: Product, symbol: str, day: date) -> Month:
    root, month = _contract(symbol, day)
    futures = product.on(day).futures
    if root != product.name or month.letter not in futures:
        raise Refusal(
            Reason.BAD_SYMBOL,
            f"{symbol} is not a {product.name} future; those are for the months {futures}",
        )
    if month < Month.of(day).plus(-1):  # A final settlement may come in the month after.
        raise Refusal(Reason.BAD_SYMBOL, f"{symbol} had expired by {day}")
    return month


def _series(product: Product, symbol: str, day: date) -> str:
    root, month = _contract(symbol, day)
    if root not in product.option_roots:
        roots = ", ".join(sorted(product.option_roots))
        raise Refusal(
            Reason.BAD_SYMBOL, f"{symbol} is not an option series; their roots are {roots}"
        )
    return root + month.code


def _contract(symbol: str, day: date) -> tuple[str, Month]:
    if (parsed := parse_symbol(symbol, day)) is None:
        raise Refusal(Reason.BAD_SYMBOL, f"{quoted(symbol)} is not a root, month code and year")
    if abs(parsed[1].year - day.year) > YEARS_AHEAD:
        raise Refusal(Reason.BAD_SYMBOL, f"{symbol} means {parsed[1].year}, too far from {day}")
    return parsed
