"""What is listed on a trade date, and what changes at the next open."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from strikelister.desk.scope import Scope, business_day
from strikelister.engine.changes import FlexConverted, FlexListed
from strikelister.market.prices import PriceText
from strikelister.wire.fold import NeedsHistory, Series


@dataclass(frozen=True)
class ShownLadder:
    """One series. The fields are those of `show --format json`: add, but never rename."""

    product: str
    series: str
    kind: str
    underlying: str
    last_trading_date: date
    trade_date: date
    strikes: list[PriceText]
    next_open: date | None  # Unknown until something is listed for it, or the day closes.
    added: list[PriceText]
    delisted: list[PriceText]
    expires: bool
    converts_to: str | None


def ladders(scopes: Sequence[Scope], on: date | None = None) -> list[ShownLadder]:
    """By default on each product's latest trade date. A closed day means the open one before."""
    found: list[ShownLadder] = []
    for scope in scopes:
        days, asked = scope.board.days, on or scope.board.latest
        if days[0] <= asked <= days[-1]:
            day = business_day(days, asked)
            following = scope.board.open_after(day)
            found += filter(None, (_ladder(one, day, following) for one in scope.series.values()))
    if found:
        return found
    raise NeedsHistory(_nothing(scopes, on))


def _ladder(series: Series, day: date, following: date | None) -> ShownLadder | None:
    now, then = set(series.on(day)), set(series.on(following or day))
    if not now and not then:
        return None
    terms, last = series.terms(following or day), series.records[-1] if series.records else None
    expires = following is not None and series.expired == following
    converts_to = last.standard if isinstance(last, FlexConverted) and now and not then else None
    return ShownLadder(
        product=terms.product,
        series=terms.series,
        kind="flexible" if isinstance(terms, FlexListed) else terms.kind,
        underlying=terms.underlying,
        last_trading_date=terms.last_trading_date,
        trade_date=day,
        strikes=sorted(now),
        next_open=following,
        added=sorted(then - now),
        delisted=[] if expires or converts_to else sorted(now - then),
        expires=expires,
        converts_to=converts_to,
    )


def _nothing(scopes: Sequence[Scope], on: date | None) -> str:
    firsts, lasts = [], []
    for scope in scopes:
        days = scope.board.days
        for series in scope.series.values():
            if changes := series.changes():
                end = date.max if series.strikes else changes[-1].day
                firsts.append(changes[0].day)
                lasts.append(max((day for day in days if day < end), default=days[0]))
    if not firsts:
        return "No such strike is listed: they were withdrawn before they opened."
    when = f"on {on}" if on else "any more"
    return f"No such series is listed {when}; give --on a date from {min(firsts)} to {max(lasts)}."
