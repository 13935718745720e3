"""`report`: the ladders, drawn."""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from strikelister.cli.options import NamesArgument, date_option
from strikelister.cli.source import Source
from strikelister.cli.terminal import say, warn
from strikelister.desk.report import render, sections
from strikelister.desk.text import plain
from strikelister.desk.tomorrow import tomorrow
from strikelister.errors import UserError


def report(
    names: NamesArgument = None,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="The file, or - for standard output."),
    ] = Path("report.html"),
    since: Annotated[
        date | None, date_option("--since", "Also draw series that ended on or after this day.")
    ] = None,
    all_: Annotated[bool, typer.Option("--all", help="Also draw every ended series.")] = False,
    *,
    source: Source,
) -> None:
    """Write one HTML page: tomorrow's list, and each live ladder over time against its price.

    Example: strikelister report ZC --from listings.jsonl --output corn.html
    """
    wanted, piped, saved = names or [], str(output) == "-", source.saved
    if not piped and (output.is_dir() or not output.parent.is_dir()):
        raise UserError(f"--output {plain(output)} must be a file in a directory that exists.")
    if not piped and saved and saved.exists() and output.exists() and saved.samefile(output):
        raise UserError("--output is the file of listings itself; name another.")
    since = since or (date.min if all_ else None)
    listings, drawn = source.ask(
        lambda of: sections(of.ledger, of.rules, wanted, since), None, wanted
    )
    listings.check_rules(None, needed=False, warn=warn)
    page = render(
        drawn, tomorrow(listings.ledger, listings.rules, wanted, present=listings.present)
    )
    if piped:
        sys.stdout.buffer.write(page.encode())  # The page says UTF-8, whatever the locale.
        return
    try:
        output.write_text(page, "utf-8")
    except OSError as error:
        raise UserError(f"{plain(output)} cannot be written: {error.strerror}.") from None
    count = sum(len(section.series) for section in drawn)
    say(f"Wrote {output}, with {count:,} series. Open it in a browser.")
