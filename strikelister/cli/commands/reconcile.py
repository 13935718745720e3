"""`reconcile`: a matching engine's chain against what was published."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from strikelister.cli.file_options import FileFlags
from strikelister.cli.options import ListFormatOption, NamesArgument, date_option
from strikelister.cli.source import Source
from strikelister.cli.tomorrow_view import print_list
from strikelister.desk import reconcile as mending
from strikelister.desk.scope import scopes
from strikelister.files.notes import some
from strikelister.files.sources import check_stdin_once


def reconcile(
    chain: Annotated[
        Path, typer.Argument(metavar="CHAIN", help="The engine's strikes. Columns: series, strike.")
    ],
    names: NamesArgument = None,
    on: Annotated[
        date | None,
        date_option("--on", "The date of the open. By default, the day after the last close."),
    ] = None,
    format_: ListFormatOption = "table",
    *,
    source: Source,
    reading: FileFlags,
) -> None:
    """Hold a matching engine's strikes against those published for an open.

    It gives the rows that would mend the engine, and the exit status is 1 if there are any.
    Flexible series are left out.

    Example: strikelister reconcile chain.csv --on 2026-12-22 --format csv
    """
    wanted, warn = names or [], reading.notes.warn
    check_stdin_once([chain, source.saved])
    listings, chosen = source.ask(lambda of: scopes(of.ledger, of.rules, wanted, on), on, wanted)
    listings.check_rules(on, True, warn)
    rules, boards = listings.rules, listings.ledger.boards
    day = on or max(scope.board.open_date or scope.board.latest for scope in chosen)
    strikes = reading.chain(chain, rules, day)
    found = mending.reconcile(chosen, strikes, rules, on, warn)
    unknown = [name for name in strikes.keys() - listings.ledger.series.keys() if not wanted]
    if others := sorted(name for name in unknown if rules.product_of(name) not in boards):
        warn(f"Left out, as nothing is published for their products: {some(others)}.")
    if early := [handover.product for handover in found if not handover.close]:
        warn(f"What is published for this open may still change for {', '.join(early)}.")
    reading.notes.flush()
    print_list(found, format_, rules)
    reading.finish(any(handover.changes for handover in found))
