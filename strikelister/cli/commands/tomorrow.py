"""`tomorrow`: the net changes at the next open."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from strikelister.cli.file_options import FileFlags
from strikelister.cli.options import ListFormatOption, NamesArgument, date_option
from strikelister.cli.source import Listings, Source
from strikelister.cli.terminal import say
from strikelister.cli.tomorrow_view import objections, print_list
from strikelister.desk import tomorrow as lists
from strikelister.desk.wording import either
from strikelister.errors import UserError
from strikelister.rules.ruleset import load_rules


def tomorrow(
    names: NamesArgument = None,
    on: Annotated[
        date | None,
        date_option("--on", "The trade date before the open. By default, each product's own."),
    ] = None,
    format_: ListFormatOption = "table",
    since: Annotated[
        str | None,
        typer.Option(
            metavar="REVISION",
            help="Only what has changed since the list that gave this revision: ZC:412,GF:96.",
        ),
    ] = None,
    revision: Annotated[
        str | None,
        typer.Option("--revision", metavar="REVISION", help="Print that list again, as it was."),
    ] = None,
    chain: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Work from the strikes that traded at the open of --on."),
    ] = None,
    prices: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE...", help="With --chain: the futures prices of that day."),
    ] = None,
    *,
    source: Source,
    reading: FileFlags,
) -> None:
    """List the strikes to add and remove at the next open, each with its rule and cause.

    It reads Kafka, or --from a file, or works from --chain and --prices.

    The exit status is 1 if the list is not sound: the day has not closed, say, a price awaits
    review, or the daemon is silent.

    Example: strikelister tomorrow ZC GF --format csv

    Example: strikelister tomorrow --since ZC:412,GF:96

    Example: strikelister tomorrow --chain chain.csv --prices corn.csv --on 2026-12-21
    """
    wanted, notes = names or [], reading.notes
    start, end = (
        None if text is None else lists.parse_revision(text) for text in (since, revision)
    )

    def question(of: Listings) -> list[lists.Handover]:
        return lists.tomorrow(
            of.ledger, of.rules, wanted, on=on, since=start, revision=end, present=of.present
        )

    if not chain and not prices:
        listings, found = source.ask(question, on, wanted)
    elif source.saved or source.bootstrap:
        raise UserError("Give one source: --chain with --prices, or --from, or --bootstrap.")
    elif start or end:
        raise UserError("A list that is made from --chain has no revisions.")
    elif chain and prices and on:
        from strikelister.desk.tomorrow.overnight import overnight  # It loads the files' readers.

        rules = source.given_rules() or load_rules()
        strikes = reading.chain(chain, rules, on, prices)
        with reading.prices(prices, rules) as sources:
            ledger = overnight(strikes, rules, on, sources, reading.refuse, notes)
        listings = Listings(ledger, rules)
        found = question(listings)
    else:
        raise UserError("--chain, --prices and --on go together: give all three.")
    listings.check_rules(on, format_.startswith("fix"), notes.warn)
    latest = max((handover.trade_date for handover in found), default=date.min)
    behind = [one.product for one in found if one.close and one.trade_date < latest]
    if behind and not listings.present:  # On Kafka the clock tells which of them are overdue.
        notes.warn(
            f"The list for {either(behind, 'and')} is of an earlier trade date than {latest}, "
            "which other products have reached."
        )
    notes.flush()
    print_list(found, format_, listings.rules, published=not chain)
    say(*objections(found, published=not chain), err=True)
    reading.finish(not all(handover.verdict.sound for handover in found))
