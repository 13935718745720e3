"""`tomorrow`: the net changes at the next open."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.export import ListFormat, ListFormatOption
from strikelister.cli.file_options import ReadOptions, reads_files
from strikelister.cli.kafka_options import BootstrapOption, SettingsOption
from strikelister.cli.listings_source import (
    FromOption,
    GivenRulesOption,
    checked_rules,
    given_rules,
    load_listings,
    refuse_file,
)
from strikelister.cli.options import date_option
from strikelister.cli.reading_files import Reading
from strikelister.errors import UserError

if TYPE_CHECKING:
    from strikelister.rules.ruleset import RuleSet
    from strikelister.wire.ledger import Ledger

EXAMPLE = (
    "Example: strikelister tomorrow ZC GF --strict\n\n"
    "Example: strikelister tomorrow --since ZC:412,GF:96 --format csv\n\n"
    "Example: strikelister tomorrow --chain chain.csv --prices corn.csv --on 2026-12-21"
)


@reads_files
def tomorrow(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Series, products or underlyings."),
    ] = None,
    on: Annotated[
        date | None,
        date_option("--on", "The trade date before the open. By default, each product's own."),
    ] = None,
    format_: ListFormatOption = ListFormat.TABLE,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="REVISION",
            help="Only what has changed since the list that gave this revision: ZC:412,GF:96.",
        ),
    ] = None,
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

    It reads Kafka, or --from a file, or works from --chain and --prices.

    With --strict, the exit status is 1 after any warning: that the day is not complete, say,
    or that a price needs review.
    """
    from strikelister.cli.tomorrow_view import doubts, print_list
    from strikelister.desk.common.products import Listings
    from strikelister.desk.tomorrow import parse_revision, tomorrow
    from strikelister.rules.ruleset import load_rules

    rule_set, reading = given_rules(rules, settings_file), Reading()
    names, revision = names or [], None if since is None else parse_revision(since)
    for name in names:
        refuse_file(name)
    listings: Listings
    if not chain and not prices:
        listings = load_listings(saved, bootstrap, settings_file, names, on, revision)
    elif saved or bootstrap:
        raise UserError("Give one source: --chain with --prices, or --from, or --bootstrap.")
    elif revision:
        raise UserError("A list that is made from --chain has no revisions; leave out --since.")
    elif chain and prices and on:
        listings = _from_chain(chain, prices, on, rule_set or load_rules(), options, reading)
    else:
        raise UserError("--chain, --prices and --on go together: give all three.")
    found = tomorrow(listings, names, on, revision)
    if rule_set or format_.is_fix:
        rule_set = checked_rules(listings, rule_set, on, options.notes.warn)
    options.notes.flush()
    for doubt in doubts(found):
        options.notes.warn(doubt)
    print_list(found, format_, rule_set, published=not chain)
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
    from strikelister.files.sources import check_stdin_once, read_sources

    check_stdin_once([chain, *prices])
    strikes = read_chain(chain, rules, on, options)
    with reading:
        sources = read_sources(prices, rules, options, reading.progress)
        return overnight(strikes, rules, on, sources, reading.refuse, options.notes)
