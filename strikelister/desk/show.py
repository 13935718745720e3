"""What is listed on a trade date, and what changes at the next open."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date

from strikelister.desk.common.listings import known_days, latest_days, listing, select
from strikelister.engine.changes import FlexConverted, FlexListed, SeriesListed
from strikelister.errors import UserError, quoted
from strikelister.market.prices import PriceText
from strikelister.wire.ledger import Ledger


@dataclass(frozen=True)
class Ladder:
    """One series. The fields are those of `show --format json`: add, but never rename."""

    product: str
    series: str
    kind: str
    underlying: str
    last_trading_date: date
    trade_date: date
    strikes: list[PriceText]
    next_open: date | None  # unknown until something is listed for it, or the day closes
    added: list[PriceText]
    delisted: list[PriceText]
    expires: bool
    converts_to: str | None


def ladders(ledger: Ledger, wanted: str | None, on: date | None) -> list[Ladder]:
    """By default on each product's latest trade date. A closed day means the open one before."""
    latest, known = latest_days(ledger), known_days(ledger)
    found, names = [], select(ledger, wanted, on)
    for name in names:
        product = listing(ledger, name).product
        days, day = known[product], on or latest[product]
        if days[0] <= day <= days[-1]:
            index = bisect_right(days, day)
            following = days[index] if index < len(days) else None
            found.append(_ladder(ledger, name, days[index - 1], following))
    if found := [it for it in found if it.strikes or it.added]:
        return sorted(found, key=lambda it: it.product)
    raise UserError(_nothing(ledger, names, wanted, on))


def _ladder(ledger: Ledger, name: str, day: date, following: date | None) -> Ladder:
    after = following or day
    terms: SeriesListed | FlexListed
    if history := ledger.series.get(name):
        sent = (it for it in reversed(history.changes) if isinstance(it, SeriesListed))
        terms = next((it for it in sent if it.effective_date <= after), history.listing)
        kind: str = terms.kind
        now, then, standard = history.on(day), history.on(after), None
        ends = history.expired == following is not None
    else:
        flex = ledger.flex[name]
        terms, kind = flex.listing, "flexible"
        now, then = ([flex.listing.strike] * flex.trades(it) for it in (day, after))
        ends = bool(now and not then)
        standard = flex.end.standard if ends and isinstance(flex.end, FlexConverted) else None
    return Ladder(
        product=terms.product,
        series=name,
        kind=kind,
        underlying=terms.underlying,
        last_trading_date=terms.last_trading_date,
        trade_date=day,
        strikes=now,
        next_open=following,
        added=sorted(set(then) - set(now)),
        delisted=[] if ends else sorted(set(now) - set(then)),
        expires=ends and not standard,
        converts_to=standard,
    )


def _nothing(ledger: Ledger, names: list[str], wanted: str | None, on: date | None) -> str:
    if not names:
        return "No series is listed yet: each waits for a first settlement of its underlying."
    known, spans = known_days(ledger), []
    for name in names:
        history = ledger.series.get(name)
        first = history.changes[0] if history else ledger.flex[name].listing
        days = known[first.product]
        end = history.expired if history else getattr(ledger.flex[name].end, "effective_date", None)
        spans += [first.effective_date, max(it for it in days if not end or it < end)]
    return (
        f"Nothing is listed{f' for {quoted(wanted)}' if wanted else ''} "
        f"{f'on {on}' if on else 'any more'}; give --on a date from {min(spans)} to {max(spans)}."
    )
