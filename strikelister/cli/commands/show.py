"""`show`: what is listed, and what changes at the next open."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.export import ListFormat, print_csv, print_fix, print_json
from strikelister.cli.kafka_options import BootstrapOption, SettingsOption
from strikelister.cli.listings_source import (
    FromOption,
    GivenRulesOption,
    checked_rules,
    given_rules,
    load_ledger,
    refuse_file,
    warn,
)
from strikelister.cli.options import date_option
from strikelister.cli.terminal import plain, print_table

if TYPE_CHECKING:
    from strikelister.desk.show import Ladder
    from strikelister.wire.ledger import Ledger

EXAMPLE = "Example: strikelister show OZCH27 --on 2026-12-18 --from listings.jsonl"
COLUMNS = "trade_date product series underlying last_trading_date strike listed at_next_open"


def show(
    series: Annotated[
        str | None,
        typer.Argument(metavar="[SERIES]", help="A series, a product or an underlying."),
    ] = None,
    on: Annotated[date | None, date_option("--on", "A trade date. By default, the latest.")] = None,
    format_: Annotated[
        ListFormat,
        typer.Option("--format", help="csv has a row for each strike, fix for each put and call."),
    ] = ListFormat.TABLE,
    saved: FromOption = None,
    rules: GivenRulesOption = None,
    bootstrap: BootstrapOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Show the strikes that are listed, and what changes at the next open.

    220..660/10 means 220, 230, and so on up to 660. With no --on, --format fix has
    everything that is listed for the next open.
    """
    from strikelister.desk.show import Ladder, ladders
    from strikelister.files import fix

    refuse_file(series)
    ledger = load_ledger(saved, bootstrap, settings_file)
    found, given = ladders(ledger, series, on), given_rules(rules, settings_file)
    if format_ is ListFormat.FIX:
        names, day = [it.series for it in found], found[0].trade_date if on else date.max
        messages = fix.listed(ledger, checked_rules(ledger, given, on, warn), names, day)
        print_fix(messages, fix.unnamed(ledger, names, day))
        return
    if given:
        checked_rules(ledger, given, on, warn)
    if format_ is ListFormat.JSON:
        print_json(found, Ladder)
    elif format_ is ListFormat.CSV:
        print_csv(COLUMNS.split(), (row for ladder in found for row in _strikes(ladder)))
    else:
        for index, (_, group) in enumerate(groupby(found, lambda it: it.product)):
            print(end="\n" * bool(index))
            _product(ledger, list(group), whole=series is None)


def _product(ledger: "Ledger", found: list["Ladder"], whole: bool) -> None:
    from strikelister.desk.common.listings import close_of
    from strikelister.desk.common.published import Prices
    from strikelister.market.prices import format_ladder

    first = found[0]
    close = close_of(ledger, first.product, first.trade_date)
    print(plain(f"{first.product} on {first.trade_date}"), end="")
    print("" if close else " (not closed yet, so more may change)")
    when = f"On {first.next_open}" if first.next_open else "At the next open"
    print_table(
        ["Series", "Underlying", "Last day", "Strikes", when],
        [
            [it.series, it.underlying, it.last_trading_date, format_ladder(it.strikes), _change(it)]
            for it in found
        ],
    )
    stale, waiting = Prices(ledger, first.product).unsettled(close)
    if stale := sorted({it.underlying for it in found}.intersection(stale)):
        print(plain(f"No settlement on {first.trade_date}: {' '.join(stale)}"))
    if waiting and whole:
        print(plain(f"Waiting for a first settlement: {' '.join(waiting)}"))


def _change(ladder: "Ladder") -> str:
    from strikelister.market.prices import format_ladder

    if ladder.expires or ladder.converts_to:
        return "expires" if ladder.expires else f"converts to {ladder.converts_to}"
    parts = {"adds" if ladder.strikes else "opens with": ladder.added, "delists": ladder.delisted}
    return "; ".join(f"{verb} {format_ladder(it)}" for verb, it in parts.items() if it)


def _strikes(it: "Ladder") -> Iterator[list[object]]:
    from strikelister.market.prices import format_price

    ending = "expires" if it.expires else "converts" if it.converts_to else None
    changes = dict.fromkeys(it.added, "added") | dict.fromkeys(it.delisted, "delisted")
    for strike in sorted(it.strikes + it.added):
        listed = "no" if strike in it.added else "yes"
        about = [it.trade_date, it.product, it.series, it.underlying, it.last_trading_date]
        yield [*about, Decimal(format_price(strike)), listed, changes.get(strike, ending)]
