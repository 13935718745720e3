"""FIX security definitions (35=d), one for each put and call, under the tags that CME uses."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from typing import TypeAlias

from strikelister.engine.changes import FlexListed, SeriesListed, StrikesAdded, StrikesDelisted
from strikelister.engine.instruments import symbols
from strikelister.errors import UserError, quoted
from strikelister.market.prices import Price, format_price
from strikelister.market.symbols import parse_symbol
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.ledger import History, Ledger

SOH = "\x01"

Listing: TypeAlias = SeriesListed | FlexListed
Ladder: TypeAlias = tuple[Listing, dict[Price, date]]  # each strike with the day it trades from


def listed(ledger: Ledger, rules: RuleSet, names: Iterable[str], day: date) -> Iterator[str]:
    """A message for each put and call of these series that trades on a day."""
    for name in names:
        for fields in _definitions(rules, _ladder(ledger, name, day)).values():
            yield _message("A", fields)


def changed(
    ledger: Ledger, rules: RuleSet, names: Iterable[str], before: date, day: date
) -> Iterator[str]:
    """The messages that turn what is `listed` on one day into what is on a later one."""
    for name in names:
        was, now = _ladder(ledger, name, before), _ladder(ledger, name, day)
        if was != now:
            old, new = _definitions(rules, was), _definitions(rules, now)
            yield from (_message("D", fields) for it, fields in old.items() if it not in new)
            for symbol, fields in new.items():
                if fields != old.get(symbol):
                    yield _message("M" if symbol in old else "A", fields)


def unnamed(ledger: Ledger, names: Iterable[str], day: date) -> list[str]:
    """The series that trade on a day but get no message, since their records give no symbols."""
    return [it for it in names if (now := _ladder(ledger, it, day)) and not now[0].instrument]


def _ladder(ledger: Ledger, name: str, day: date) -> Ladder | None:
    if flex := ledger.flex.get(name):
        listing = flex.listing
        trades = listing.effective_date <= day and not (flex.end and flex.end.effective_date <= day)
        return (listing, {listing.strike: listing.effective_date}) if trades else None
    history = ledger.series[name]
    records = [it for it in history.changes if isinstance(it, SeriesListed)]
    records = [it for it in records if it.effective_date <= day]
    strikes = _first_days(history, day)
    return (records[-1], strikes) if records and strikes else None


def _first_days(history: History, day: date) -> dict[Price, date]:
    """A strike that was to go, but came back before it missed a day, keeps its first day."""
    since: dict[Price, date] = {}
    until: dict[Price, date] = {}
    for change in history.changes:
        if (effective := change.effective_date) > day or isinstance(change, SeriesListed):
            continue
        if isinstance(change, StrikesAdded):
            for strike in change.strikes:
                unbroken = until.pop(strike, date.max) >= effective
                since[strike] = (
                    min(since.get(strike, effective), effective) if unbroken else effective
                )
        else:
            gone = change.strikes if isinstance(change, StrikesDelisted) else since
            until = dict.fromkeys(gone, effective) | until
    return {strike: since[strike] for strike in sorted(since) if strike not in until}


def _definitions(rules: RuleSet, ladder: Ladder | None) -> dict[str, str]:
    """By symbol, the fields of each put and call."""
    if ladder is None or (instrument := ladder[0].instrument) is None:
        return {}
    listing, strikes = ladder
    named = parse_symbol(listing.series.partition("-")[0], listing.last_trading_date)
    terms = _fields(
        (167, "OOF"),
        (200, named and f"{named[1].first_day:%Y%m}"),
        (541, f"{listing.last_trading_date:%Y%m%d}"),
        (1194, int(listing.exercise_style == "american")),
        (15, instrument.currency),
        (969, listing.premium_tick and format_price(listing.premium_tick)),
        (1146, instrument.tick_value and format_price(instrument.tick_value)),
        (996, instrument.measure),
        (1147, instrument.multiplier),
    )
    underlying = _fields((711, 1), (311, instrument.symbols.underlying))
    events = {
        day: _events(_opens(rules, listing.product, day), instrument.trading_ends)
        for day in set(strikes.values())
    }
    return {
        symbol: _fields((55, symbol), (201, is_call), (202, format_price(strike)))
        + f"{terms}{events[day]}{underlying}"
        for strike, day in strikes.items()
        for symbol, is_call in zip(symbols(listing, strike), (1, 0), strict=True)
    }


def _opens(rules: RuleSet, name: str, day: date) -> datetime | None:
    product = rules.products.get(name)
    return product.on(day).hours.session(rules.calendar, day)[0] if product else None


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


def _message(action: str, fields: str) -> str:
    body = f"35=d{SOH}1128=9{SOH}980={action}{SOH}{fields}"
    text = f"8=FIXT.1.1{SOH}9={len(body)}{SOH}{body}"
    return f"{text}10={sum(text.encode()) % 256:03}{SOH}"
