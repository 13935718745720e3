"""`show`: what is listed, and what changes at the next open."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.export import (
    ListFormat,
    ListFormatOption,
    fail_if_unnamed,
    print_csv,
    print_json,
)
from strikelister.cli.kafka_options import BootstrapOption, SettingsOption
from strikelister.cli.listings_source import (
    FromOption,
    GivenRulesOption,
    checked_rules,
    given_rules,
    load_listings,
    refuse_file,
    warn,
)
from strikelister.cli.options import date_option
from strikelister.cli.terminal import plain, print_table

if TYPE_CHECKING:
    from strikelister.desk.common.products import Listings
    from strikelister.desk.show import ShownLadder
    from strikelister.rules.ruleset import RuleSet

EXAMPLE = "Example: strikelister show OZCH27 --on 2026-12-18 --from listings.jsonl"
COLUMNS = "trade_date product series underlying last_trading_date strike listed at_next_open"


def show(
    series: Annotated[
        str | None,
        typer.Argument(metavar="[SERIES]", help="A series, a product or an underlying."),
    ] = None,
    on: Annotated[date | None, date_option("--on", "A trade date. By default, the latest.")] = None,
    format_: ListFormatOption = ListFormat.TABLE,
    saved: FromOption = None,
    rules: GivenRulesOption = None,
    bootstrap: BootstrapOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Show the strikes that are listed, and what changes at the next open.

    220..660/10 means 220, 230, and so on up to 660. With no --on, --format fix has
    everything that is listed for the next open.
    """
    from strikelister.desk.show import ShownLadder, ladders

    refuse_file(series)
    listings = load_listings(saved, bootstrap, settings_file, [series] if series else [], on)
    found, given = ladders(listings, series, on), given_rules(rules, settings_file)
    if format_.is_fix:
        _definitions(listings, found, checked_rules(listings, given, on, warn), format_, on)
        return
    if given:
        checked_rules(listings, given, on, warn)
    if format_ is ListFormat.JSON:
        print_json(found, ShownLadder)
    elif format_ is ListFormat.CSV:
        print_csv(COLUMNS.split(), (row for ladder in found for row in _strikes(ladder)))
    else:
        for index, (_, group) in enumerate(groupby(found, lambda ladder: ladder.product)):
            if index:
                print()
            _product(listings, list(group), whole=series is None)


def _definitions(
    listings: "Listings",
    found: list["ShownLadder"],
    rules: "RuleSet",
    format_: str,
    on: date | None,
) -> None:
    from strikelister.desk.common.products import by_product
    from strikelister.desk.tomorrow.differences import traded
    from strikelister.files import fix

    products, unnamed = by_product(listings), []
    for ladder in found:
        series = products[ladder.product].series[ladder.series]
        if now := traded(series, ladder.trade_date if on else date.max):
            terms, _ = now
            if not terms.instrument:
                unnamed.append(ladder.series)
            for message in fix.messages(rules, None, now, fix.Dialect(format_)):
                print(message)
    fail_if_unnamed(unnamed)


def _product(listings: "Listings", found: list["ShownLadder"], whole: bool) -> None:
    from strikelister.desk.common.products import of_product
    from strikelister.desk.common.published import Prices
    from strikelister.market.prices import format_ladder

    first = found[0]
    close = of_product(listings, first.product).closes.get(first.trade_date)
    print(plain(f"{first.product} on {first.trade_date}"), end="")
    print("" if close else " (not closed yet, so more may change)")
    when = f"On {first.next_open}" if first.next_open else "At the next open"
    print_table(
        ["Series", "Underlying", "Last day", "Strikes", when],
        [
            [
                row.series,
                row.underlying,
                row.last_trading_date,
                format_ladder(row.strikes),
                _change(row),
            ]
            for row in found
        ],
    )
    stale, waiting = Prices(listings, first.product).unsettled(close)
    if stale := sorted({ladder.underlying for ladder in found}.intersection(stale)):
        print(plain(f"No settlement on {first.trade_date}: {' '.join(stale)}"))
    if waiting and whole:
        print(plain(f"Waiting for a first settlement: {' '.join(waiting)}"))


def _change(ladder: "ShownLadder") -> str:
    from strikelister.market.prices import format_ladder

    if ladder.expires or ladder.converts_to:
        return "expires" if ladder.expires else f"converts to {ladder.converts_to}"
    parts = {"adds" if ladder.strikes else "opens with": ladder.added, "delists": ladder.delisted}
    return "; ".join(f"{verb} {format_ladder(some)}" for verb, some in parts.items() if some)


def _strikes(ladder: "ShownLadder") -> Iterator[list[object]]:
    from strikelister.market.prices import format_price

    ending = "expires" if ladder.expires else "converts" if ladder.converts_to else None
    changes = dict.fromkeys(ladder.added, "added") | dict.fromkeys(ladder.delisted, "delisted")
    for strike in sorted(ladder.strikes + ladder.added):
        listed = "no" if strike in ladder.added else "yes"
        about = [
            ladder.trade_date,
            ladder.product,
            ladder.series,
            ladder.underlying,
            ladder.last_trading_date,
        ]
        yield [*about, Decimal(format_price(strike)), listed, changes.get(strike, ending)]
