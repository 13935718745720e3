"""Whose a message's symbol is, and which contract it names."""

import re
from datetime import date
from functools import lru_cache, partial

from strikelister.errors import Reason, Refusal, quoted
from strikelister.market.symbols import MONTH_CODES, Month, parse_symbol, split_symbol
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet

YEARS_AHEAD = 6  # No future is listed further out.
LONGEST = 64  # characters

_VENUE = re.compile(r"^(/|(CME|CBOT):)|[:.](CME|CBOT|CBT|XCME|XCBT)$")  # /ZCH27:XCBT
_STRATEGY = re.compile(r"[A-Z0-9]+:[A-Z0-9]{2}[ :]")  # KE:BF K7-N7-U7
_OPTION = re.compile(r"\d[ _]?[CP] ?-?\d")  # OZCH7 C0450
_SEPARATOR = re.compile(r"[\W_]+")

_bad_symbol = partial(Refusal, Reason.BAD_SYMBOL)


def identify(
    rules: RuleSet, symbol: object, *, any_name: bool = False
) -> tuple[Product, str] | None:
    """The product, and the symbol without a venue's name or an alias.

    A topic may be shared, so this is None for another product, an option's own price, or a
    strategy that has no options. A garbled symbol of ours raises Refusal. So does free text,
    unless other products may have `any_name`.
    """
    if not isinstance(symbol, str):
        raise Refusal(Reason.BAD_FIELD, f"symbol: {quoted(symbol)} is not text")
    return _identify(rules, symbol, any_name)


@lru_cache(maxsize=8192)
def _identify(rules: RuleSet, symbol: str, any_name: bool) -> tuple[Product, str] | None:
    garbled = partial(_bad_symbol, f"{quoted(symbol)} is not a symbol like ZCH27 or KEH27-KEK27")
    if not (symbol.strip() and symbol.isprintable() and len(symbol) <= LONGEST):
        raise garbled()
    if symbol in rules.products:
        return rules.products[symbol], symbol
    plain = _VENUE.sub("", symbol)
    legs = [_without_alias(rules, leg) for leg in plain.split("-")]
    if all(map(split_symbol, legs)):
        owner, *others = {rules.product_of(leg) for leg in legs}
        if owner is None or others or len(legs) > 2:
            return None
        product = rules.products[owner]
        if len(legs) == 2 and not any(text.limits.spread for text in product.versions.values()):
            return None
        return product, "-".join(legs)
    if _STRATEGY.match(plain) or _OPTION.search(plain):
        return None
    is_free_text = " " in plain and not any(map(split_symbol, _SEPARATOR.split(plain)))
    if _looks_ours(rules, plain.upper()) or (is_free_text and not any_name):
        raise garbled()
    return None


def _without_alias(rules: RuleSet, leg: str) -> str:
    if (parts := split_symbol(leg)) and parts[0] in rules.aliases:
        return rules.aliases[parts[0]] + leg.removeprefix(parts[0])
    return leg


def _looks_ours(rules: RuleSet, symbol: str) -> bool:
    """Whether it has one of our contracts in it, or is a root with a wrong month or year."""
    words = _SEPARATOR.sub(" ", symbol).split() or [""]
    if any(rules.product_of(_without_alias(rules, word)) for word in words):
        return True
    if split_symbol(words[0]):
        return False
    stem = re.sub(r"\d+$", "", words[0])
    roots = {words[0], stem}
    if stem != words[0] or stem.endswith(tuple(MONTH_CODES)):
        roots.add(stem[:-1])
    is_aliased = words[0] in rules.aliases and any(map(str.isdigit, symbol))  # C H7 Comdty
    return is_aliased or any(map(rules.owner, roots))


def underlying(product: Product, symbol: str, day: date) -> str:
    """A future or a calendar spread, in its usual spelling."""
    month = day.replace(day=1)  # A symbol means the same all month, unless the chapter is amended.
    return _underlying(product, symbol, month if product.on(month) is product.on(day) else day)


@lru_cache(maxsize=1024)
def _underlying(product: Product, symbol: str, day: date) -> str:
    months = [_month(product, leg, day) for leg in symbol.split("-")]
    names = [product.name + month.code for month in months]
    if len(months) == 2 and months[0] == months[1]:
        raise _bad_symbol(f"{symbol} has the same month in both legs")
    if months != sorted(months):
        advice = f"send {names[1]}-{names[0]}, and change the sign"
        raise Refusal(Reason.REVERSED_SPREAD, f"a spread is nearby minus deferred: {advice}")
    return "-".join(names)


def series(product: Product, symbol: str, day: date) -> str:
    root, month = _contract(symbol, day)
    if root not in product.option_roots:
        roots = ", ".join(sorted(product.option_roots))
        raise _bad_symbol(f"{symbol} is not an option series; their roots are {roots}")
    return root + month.code


def has_options(product: Product, symbol: str, day: date) -> bool:
    """False for a spread, if the product has no options on spreads."""
    return "-" not in symbol or product.on(day).limits.spread is not None


def _month(product: Product, symbol: str, day: date) -> Month:
    root, month = _contract(symbol, day)
    futures = product.on(day).futures
    if root != product.name or month.letter not in futures:
        advice = f"those are for the months {futures}"
        raise _bad_symbol(f"{symbol} is not a {product.name} future; {advice}")
    if month < Month.of(day).plus(-1):  # A final settlement may come in the month after.
        raise _bad_symbol(f"{symbol} had expired before {day:%B %Y}")
    return month


def _contract(symbol: str, day: date) -> tuple[str, Month]:
    if (parsed := parse_symbol(symbol, day)) is None:
        raise _bad_symbol(f"{quoted(symbol)} is not a root, month code and year")
    if abs(parsed[1].year - day.year) > YEARS_AHEAD:
        raise _bad_symbol(f"{symbol} means {parsed[1].year}, too far from {day.year}")
    return parsed
