"""`show`: what is listed, and what changes at the next open."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import groupby

from strikelister.cli.options import NAMES, ListFormatOption, flag
from strikelister.cli.source import Listings, Source
from strikelister.cli.terminal import fail_if_unnamed, print_table, say, warn
from strikelister.desk.scope import Scope, business_day, scopes
from strikelister.desk.text import csv_text, json_text
from strikelister.engine.changes import FlexConverted, FlexListed
from strikelister.files import fix
from strikelister.market.prices import PriceText, format_ladder, format_price
from strikelister.wire.fold import Board, NeedsHistory
from strikelister.wire.series import Series

COLUMNS = "trade_date product series underlying last_trading_date strike listed at_next_open"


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


def show(
    source: Source,
    names: list[str] = NAMES,
    on: date | None = flag("A trade date. By default, the latest."),
    format_: ListFormatOption = "table",
) -> None:
    """Show the strikes that are listed, and what changes at the next open.

    220..660/10 means 220, 230, and so on up to 660. With no --on, --format fix has
    everything that is listed for the next open.

    Example: strikelister show OZCH27..OZCN27 GF --on 2026-12-18 --from listings.jsonl
    """
    listings, found = source.ask(
        lambda of: ladders(scopes(of.ledger, of.rules, names, on), on), on, names
    )
    listings.check_rules(on, format_.startswith("fix"), warn)
    if format_.startswith("fix"):
        _definitions(listings, found, fix.Dialect(format_), on)
    elif format_ == "json":
        print(json_text(found, ShownLadder), end="")
    elif format_ == "csv":
        rows = (row for ladder in found for row in _strikes(ladder))
        print(csv_text(COLUMNS.split(), rows), end="")
    else:
        for index, (product, group) in enumerate(groupby(found, lambda ladder: ladder.product)):
            if index:
                print()
            _product(listings.ledger.boards[product], list(group), whole=not names)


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


def _definitions(
    listings: Listings, found: list[ShownLadder], dialect: fix.Dialect, on: date | None
) -> None:
    every, unnamed = listings.ledger.series, []
    for ladder in found:
        if traded := every[ladder.series].traded(ladder.trade_date if on else date.max):
            if not traded[0].instrument:
                unnamed.append(ladder.series)
            for message in fix.messages(listings.rules, None, traded, dialect):
                print(message)
    fail_if_unnamed(unnamed)


def _product(board: Board, found: list[ShownLadder], whole: bool) -> None:
    day, next_open = found[0].trade_date, found[0].next_open
    close = board.closes.get(day)
    remark = "" if close else " (not closed yet, so more may change)"
    say(f"{board.product} on {day}{remark}")
    when = f"On {next_open}" if next_open else "At the next open"
    rows = [
        [it.series, it.underlying, it.last_trading_date, format_ladder(it.strikes), _change(it)]
        for it in found
    ]
    print_table(["Series", "Underlying", "Last day", "Strikes", when], rows)
    if close and (stale := sorted({row.underlying for row in found}.intersection(close.stale))):
        say(f"No settlement on {day}: {' '.join(stale)}")
    if close and close.waiting and whole:
        say(f"Waiting for a first settlement: {' '.join(close.waiting)}")


def _change(ladder: ShownLadder) -> str:
    if ladder.expires or ladder.converts_to:
        return "expires" if ladder.expires else f"converts to {ladder.converts_to}"
    parts = {"adds" if ladder.strikes else "opens with": ladder.added, "delists": ladder.delisted}
    return "; ".join(f"{verb} {format_ladder(some)}" for verb, some in parts.items() if some)


def _strikes(row: ShownLadder) -> Iterator[list[object]]:
    about = [row.trade_date, row.product, row.series, row.underlying, row.last_trading_date]
    changes = dict.fromkeys(row.added, "added") | dict.fromkeys(row.delisted, "delisted")
    if row.expires or row.converts_to:
        changes |= dict.fromkeys(row.strikes, "expires" if row.expires else "converts")
    for strike in sorted(row.strikes + row.added):
        listed = "no" if strike in row.added else "yes"
        yield [*about, Decimal(format_price(strike)), listed, changes.get(strike)]
