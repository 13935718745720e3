"""`show`: what is listed, and what changes at the next open."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Annotated

from strikelister.cli.options import ListFormatOption, NamesArgument, date_option
from strikelister.cli.source import Listings, Source
from strikelister.cli.terminal import fail_if_unnamed, print_table, say, warn
from strikelister.desk.scope import scopes
from strikelister.desk.show import ShownLadder, ladders
from strikelister.desk.text import csv_text, json_text
from strikelister.files import fix
from strikelister.market.prices import format_ladder, format_price
from strikelister.wire.fold import Board

COLUMNS = "trade_date product series underlying last_trading_date strike listed at_next_open"


def show(
    names: NamesArgument = None,
    on: Annotated[date | None, date_option("--on", "A trade date. By default, the latest.")] = None,
    format_: ListFormatOption = "table",
    *,
    source: Source,
) -> None:
    """Show the strikes that are listed, and what changes at the next open.

    220..660/10 means 220, 230, and so on up to 660. With no --on, --format fix has
    everything that is listed for the next open.

    Example: strikelister show OZCH27..OZCN27 GF --on 2026-12-18 --from listings.jsonl
    """
    wanted = names or []
    listings, found = source.ask(
        lambda of: ladders(scopes(of.ledger, of.rules, wanted, on), on), on, wanted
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
            _product(listings.ledger.boards[product], list(group), whole=not wanted)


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
        [
            row.series,
            row.underlying,
            row.last_trading_date,
            format_ladder(row.strikes),
            _change(row),
        ]
        for row in found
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
    ending = "expires" if row.expires else "converts" if row.converts_to else None
    changes = dict.fromkeys(row.added, "added") | dict.fromkeys(row.delisted, "delisted")
    for strike in sorted(row.strikes + row.added):
        listed = "no" if strike in row.added else "yes"
        yield [*about, Decimal(format_price(strike)), listed, changes.get(strike, ending)]
