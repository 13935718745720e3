"""`reconcile`: a matching engine's chain against what was published."""

from datetime import date
from pathlib import Path
from typing import Annotated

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

EXAMPLE = "Example: strikelister reconcile chain.csv --on 2026-12-22 --format csv"


@reads_files
def reconcile(
    chain: Annotated[
        Path, typer.Argument(metavar="CHAIN", help="The engine's strikes. Columns: series, strike.")
    ],
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Only these series, products or underlyings."),
    ] = None,
    on: Annotated[
        date | None,
        date_option("--on", "The date of the open. By default, the day after the last close."),
    ] = None,
    format_: ListFormatOption = ListFormat.TABLE,
    saved: FromOption = None,
    rules: GivenRulesOption = None,
    bootstrap: BootstrapOption = None,
    settings_file: SettingsOption = None,
    *,
    options: ReadOptions,
) -> None:
    """Hold a matching engine's strikes against those published for an open.

    It gives the rows that would mend the engine, and the exit status is 1 if there are any.
    Flexible series are left out.
    """
    from strikelister.cli.tomorrow_view import print_list
    from strikelister.desk.reconcile import open_dates, reconcile
    from strikelister.files.chain import read_chain
    from strikelister.files.sources import check_stdin_once

    names, warn = names or [], options.notes.warn
    for name in names:
        refuse_file(name)
    check_stdin_once([chain, saved])
    listings = load_listings(saved, bootstrap, settings_file, names, on)
    rule_set = checked_rules(listings, given_rules(rules, settings_file), on, warn)
    strikes = read_chain(chain, rule_set, on or max(open_dates(listings).values()), options)
    found = reconcile(listings, strikes, rule_set, names, on, warn)
    if early := [handover.product for handover in found if not handover.close]:
        warn(f"What is published for this open may still change for {', '.join(early)}.")
    options.notes.flush()
    print_list(found, format_, rule_set)
    raise typer.Exit(1 if any(handover.changes for handover in found) else 0)
