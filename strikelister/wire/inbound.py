"""From a record's bytes to a product's event, or to the reason why there is none."""

import re
from datetime import date
from functools import lru_cache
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
from strikelister.wire.fields import parse_date
from strikelister.wire.lanes import KNOWN_PRICES, Quote, read_price
from strikelister.wire.messages import Message

MAX_RECORD_BYTES = 64 * 1024
YEARS_AHEAD = 6  # no future is listed further out

MODELS: dict[str, type[Message]] = {
    type_: model
    for model in get_args(Message)
    for type_ in get_args(model.model_fields["type"].annotation)
}

_LONGEST_KEPT = 64  # characters: a longer symbol is kept out of the caches
_SEPARATOR = re.compile("[-./: ]")
_WORD = re.compile("[A-Z0-9]{1,16}")
_underlyings: dict[tuple[str, str, str, int, int], str] = {}


def parse(record: bytes | None) -> dict[str, Any]:
    if record is None:
        raise Refusal(Reason.TOMBSTONE, "the record has no value; send one JSON object a record")
    if len(record) > MAX_RECORD_BYTES:
        detail = f"the record is {len(record)} bytes, and the most is {MAX_RECORD_BYTES}"
        raise Refusal(Reason.TOO_LARGE, detail)
    try:
        fields = orjson.loads(record)
    except orjson.JSONDecodeError as error:
        raise Refusal(
            Reason.MALFORMED, f"not JSON: {error.msg}, at character {error.pos}"
        ) from None
    if not isinstance(fields, dict):
        raise Refusal(Reason.MALFORMED, f"{quoted(fields)} is not one JSON object")
    return fields


def product_of(rules: RuleSet, symbol: object) -> Product | None:
    """None for a well-formed symbol of some other product: the topic may be shared."""
    if not isinstance(symbol, str):
        what = "missing" if symbol is None else f"{quoted(symbol)} is not text"
        raise Refusal(Reason.BAD_FIELD, f"symbol: {what}")
    return (_cached_product_of if len(symbol) <= _LONGEST_KEPT else _product_of)(rules, symbol)


def _product_of(rules: RuleSet, symbol: str) -> Product | None:
    if symbol in rules.products:
        return rules.products[symbol]
    words = _SEPARATOR.split(symbol, maxsplit=8)
    if name := next(filter(None, map(rules.product_of, words)), None):
        return rules.products[name]
    # Not one of our roots with its month or year wrong, nor free text.
    stem = words[0].rstrip("0123456789")
    roots = [words[0], stem] + [stem[:-1]] * (stem != words[0] or stem[-1:] in MONTH_CODES)
    foreign = split_symbol(words[0]) or (" " not in symbol and not any(map(rules.owner, roots)))
    if foreign and all(map(_WORD.fullmatch, words)):
        return None
    raise Refusal(Reason.BAD_SYMBOL, f"{quoted(symbol)} is not a symbol like ZCH27 or KEH27-KEK27")


_cached_product_of = lru_cache(maxsize=4096)(_product_of)


def to_event(product: Product, fields: dict[str, Any]) -> events.Event:
    message = _validated(fields)
    day, moment = clock.dated(product, message.type, message.trade_date, message.ts)
    symbol, sender = message.symbol, events.Sender(message.by, message.note)
    match message:
        case messages.PriceMessage():
            symbol, price = _underlying(product, symbol, day), message.price
            confirmed, final = message.confirmed, message.final
            return events.Tick(message.type, symbol, price, day, confirmed, moment, final, sender)
        case messages.BustMessage():
            symbol = _underlying(product, symbol, day)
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


def dated_tick(rules: RuleSet, quote: Quote) -> tuple[Product, events.Tick] | None:
    """What `to_event` makes of a price with a date and no time. On None, ask that."""
    if quote.ts is not None or len(quote.symbol) > _LONGEST_KEPT:
        return None
    try:
        place = _place(rules, quote.symbol, quote.trade_date)
        price = KNOWN_PRICES.get(quote.price) or read_price(quote.price)
    except (ValueError, Refusal):
        return None
    if place is None:
        return None
    (product, symbol, day), final = place, quote.final or quote.type != "settlement"
    return product, events.Tick(quote.type, symbol, price, day, quote.confirmed, None, final)


@lru_cache(maxsize=256)
def _place(rules: RuleSet, symbol: str, dated: str | None) -> tuple[Product, str, date] | None:
    day, product = parse_date(dated), _cached_product_of(rules, symbol)
    if product is None or not product.calendar.is_open(day):
        return None
    symbol = _underlying(product, symbol, day)
    return (product, symbol, day) if has_options(product, symbol, day) else None


def has_options(product: Product, symbol: str, day: date) -> bool:
    """False for a spread, if the product has no options on spreads."""
    return "-" not in symbol or product.on(day).limits.spread is not None


def _validated(fields: dict[str, Any]) -> Message:
    type_ = fields.get("type")
    if not isinstance(type_, str) or type_ not in MODELS:
        raise Refusal(Reason.BAD_FIELD, f"type: {quoted(type_)} is not one of {', '.join(MODELS)}")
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


def _underlying(product: Product, symbol: str, day: date) -> str:
    """A symbol that is good on one day means the same all month, unless the chapter changes."""
    key = product.name, product.on(day).futures, symbol, day.year, day.month
    if (name := _underlyings.get(key)) is None:
        if len(_underlyings) >= 20_000:
            _underlyings.clear()
        name = _underlyings[key] = _read_underlying(product, symbol, day)
    return name


def _read_underlying(product: Product, symbol: str, day: date) -> str:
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
    if month < Month.of(day).plus(-1):  # a final settlement may come early in the month after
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
