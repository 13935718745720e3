"""FIX security definitions, one for each put and call, in CME's dialect or as the standard has it.

docs/instruments.md lists the tags of each.
"""

from collections.abc import Iterator
from datetime import UTC, datetime
from enum import StrEnum

from strikelister.engine.changes import FlexListed
from strikelister.engine.instruments import symbols
from strikelister.errors import UserError, quoted
from strikelister.market.prices import format_price
from strikelister.market.symbols import parse_symbol
from strikelister.rules.chapter import FixTags
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.series import SeriesTerms, Traded

SOH = "\x01"

# The standard's closed list of measures (996), by CME's spelling or its own in capitals.
_STANDARD_MEASURES = {"TON": "tn", "MTON": "t", "TRYOZ": "oz_tr"} | {
    measure.upper(): measure
    for measure in ("Alw", "Bbl", "Bcf", "Bu", "Gal", "lbs", "MMBtu", "MWh", "t", "tn", "USD")
}


class Dialect(StrEnum):
    """The values are those of `--format`."""

    CME = "fix"
    STANDARD = "fix-standard"  # FIX 5.0 SP2, with no tag or value that its dictionary lacks


def messages(
    rules: RuleSet, before: Traded | None, after: Traded | None, dialect: Dialect
) -> Iterator[str]:
    """What turns one series from `before` into `after`. None means that it does not trade."""
    if before == after:
        return
    old, new = _definitions(rules, before, dialect), _definitions(rules, after, dialect)
    for symbol, fields in old.items():
        if symbol not in new:
            yield _message("D", fields, dialect)
    for symbol, fields in new.items():
        if fields != old.get(symbol):
            yield _message("M" if symbol in old else "A", fields, dialect)


def _definitions(rules: RuleSet, traded: Traded | None, dialect: Dialect) -> dict[str, str]:
    """By symbol, the fields of each put and call."""
    if traded is None or (instrument := traded[0].instrument) is None:
        return {}
    listing, strikes = traded
    terms = _terms(rules, listing, dialect)
    underlying = _fields((711, 1), (311, instrument.symbols.underlying))
    product = rules.products.get(listing.product)
    events = {
        day: _events(product.opens(day) if product and day else None, instrument.trading_ends)
        for day in set(strikes.values())
    }
    return {
        symbol: _fields((55, symbol), (201, int(side == "C")), (202, format_price(strike)))
        + f"{terms}{_fields((461, _cfi_code(listing, side)))}{events[day]}{underlying}"
        for strike, day in strikes.items()
        for symbol, side in zip(symbols(listing, strike), "CP", strict=True)
    }


def _terms(rules: RuleSet, listing: SeriesTerms, dialect: Dialect) -> str:
    """The fields that all of a series' puts and calls share."""
    instrument, last_day = listing.instrument, listing.last_trading_date
    assert instrument is not None
    root, month = parse_symbol(listing.series.partition("-")[0], last_day) or (None, None)
    product = rules.products.get(listing.product)
    tags = product.on(listing.effective_date).fix if product else FixTags()
    measure = instrument.measure
    if measure and dialect == Dialect.STANDARD:
        measure = _STANDARD_MEASURES.get(measure.upper())
    shared = _fields(
        (167, "OOF"),
        (200, month and f"{month.first_day:%Y%m}"),
        (541, f"{last_day:%Y%m%d}"),
        (1194, int(listing.exercise_style == "american")),
        (15, instrument.currency),
        (969, listing.premium_tick and format_price(listing.premium_tick)),
        (1146, instrument.tick_value and format_price(instrument.tick_value)),
        (996, measure),
        (1147, instrument.multiplier),
        (947, instrument.currency),
        (207, tags.exchange),
    )
    if dialect == Dialect.STANDARD:
        return shared
    # Our prices are in the chapter's own unit, so the factor that displays them is always 1.
    return shared + _fields((462, tags.product_complex), (6937, root), (9787, 1))


def _cfi_code(listing: SeriesTerms, side: str) -> str:
    """ISO 10962: option, side, exercise style, on a future, delivered, standardised or not."""
    standardised = "N" if isinstance(listing, FlexListed) else "S"
    return f"O{side}{listing.exercise_style[0].upper()}FP{standardised}"


def _events(opens: datetime | None, ends: datetime) -> str:
    """Activation, if the product's hours are known, and the last trade."""
    events = [
        _fields((865, kind), (1145, f"{moment.astimezone(UTC):%Y%m%d-%H:%M:%S}"))
        for kind, moment in ((5, opens), (7, ends))
        if moment
    ]
    return _fields((864, len(events))) + "".join(events)


def _fields(*pairs: tuple[int, object]) -> str:
    fields = [f"{tag}={value}" for tag, value in pairs if value is not None]
    for field in fields:
        if not (field.isascii() and field.isprintable()):
            raise UserError(f"A listing record holds text that FIX cannot carry: {quoted(field)}.")
    return SOH.join(fields) + SOH


def _message(action: str, fields: str, dialect: Dialect) -> str:
    """The standard has no action (980) in a definition, but an update report (BP) for changes."""
    if dialect == Dialect.CME:
        head = _fields((35, "d"), (1128, 9), (980, action))
    elif action == "A":
        head = _fields((35, "d"), (1128, 9))
    else:
        head = _fields((35, "BP"), (1128, 9), (980, action))
    text = f"8=FIXT.1.1{SOH}9={len(head + fields)}{SOH}{head}{fields}"
    return f"{text}10={sum(text.encode()) % 256:03}{SOH}"
