"""`tomorrow`: the net changes at the next open."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.export import ListFormat
from strikelister.cli.file_options import ReadOptions, reads_files
from strikelister.cli.kafka_options import BootstrapOption, SettingsOption
from strikelister.cli.listings_source import (
    FromOption,
    GivenRulesOption,
    checked_rules,
    given_rules,
    load_ledger,
    refuse_file,
)
from strikelister.cli.options import date_option
from strikelister.cli.reading_files import Reading
from strikelister.cli.terminal import plain
from strikelister.errors import UserError

if TYPE_CHECKING:
    from strikelister.rules.ruleset import RuleSet
    from strikelister.wire.ledger import Ledger

EXAMPLE = "Example: strikelister tomorrow --chain chain.csv --prices corn.csv --on 2026-12-21"


@reads_files
def tomorrow(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Series, products or underlyings."),
    ] = None,
    on: Annotated[
        date | None, date_option("--on", "The trade date before the open. By default, the latest.")
    ] = None,
    format_: Annotated[
        ListFormat,
        typer.Option("--format", help="csv has a row for each strike, fix for each put and call."),
    ] = ListFormat.TABLE,
    saved: FromOption = None,
    chain: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Work from the strikes that traded at the open of --on."),
    ] = None,
    prices: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE...", help="With --chain: the futures prices of that day."),
    ] = None,
    rules: GivenRulesOption = None,
    bootstrap: BootstrapOption = None,
    settings_file: SettingsOption = None,
    *,
    options: ReadOptions,
) -> None:
    """List the strikes to add and remove at the next open, each with its rule and cause.

    It reads the listings topic, or --from a file, or works from --chain and --prices.

    With --strict, the exit status is 1 after any warning, such as that the day is not complete.
    """
    from strikelister.cli.tomorrow_view import print_definitions, print_list
    from strikelister.desk.rules.wording import either
    from strikelister.desk.tomorrow import tomorrow
    from strikelister.rules.ruleset import load_rules

    rule_set, reading = given_rules(rules, settings_file), Reading()
    for name in names or []:
        refuse_file(name)
    if not chain and not prices:
        ledger = load_ledger(saved, bootstrap, settings_file)
    elif saved or bootstrap:
        raise UserError("Give one source: --chain with --prices, or --from, or --bootstrap.")
    elif chain and prices and on:
        ledger = _from_chain(chain, prices, on, rule_set or load_rules(), options, reading)
    else:
        raise UserError("--chain, --prices and --on go together: give all three.")
    found = tomorrow(ledger, names or [], on)
    day, warn = found[0].trade_date, options.notes.warn
    if rule_set or format_ is ListFormat.FIX:
        rule_set = checked_rules(ledger, rule_set, day, warn)
    options.notes.flush()
    for it in found if format_ in (ListFormat.CSV, ListFormat.FIX) else ():
        typer.echo(plain(" ".join([f"{it.product}: {it.status}.", *it.gaps])), err=True)
    if unsound := [it.product for it in found if not it.sound]:
        warn(plain(f"The list may still change for {either(unsound, 'and')}."))
    if rule_set and format_ is ListFormat.FIX:
        print_definitions(ledger, found, rule_set)
    else:
        print_list(ledger, found, format_)
    raise typer.Exit(1 if reading.refused else 0)


def _from_chain(
    chain: Path,
    prices: list[Path],
    on: date,
    rules: "RuleSet",
    options: ReadOptions,
    reading: Reading,
) -> "Ledger":
    from strikelister.desk.tomorrow.overnight import overnight
    from strikelister.files.chain import read_chain
    from strikelister.files.sources import read_sources

    if str(chain) == "-" and chain in prices:
        raise UserError("Standard input can be read only once: give - once.")
    strikes = read_chain(chain, rules, on, options)
    with reading:
        sources = read_sources(prices, rules, options, reading.progress)
        return overnight(strikes, rules, on, sources, reading.refuse, options.notes)
