"""`report`: the ladders, drawn."""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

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
from strikelister.cli.reading_files import Reading
from strikelister.cli.terminal import plain
from strikelister.errors import UserError

EXAMPLE = "Example: strikelister report ZC --from listings.jsonl --output corn.html"


def report(
    series: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SERIES]...", help="Series, products or underlyings."),
    ] = None,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="The file, or - for standard output."),
    ] = Path("report.html"),
    since: Annotated[
        date | None, date_option("--since", "Also draw series that ended on or after this day.")
    ] = None,
    all_: Annotated[bool, typer.Option("--all", help="Also draw every ended series.")] = False,
    saved: FromOption = None,
    rules: GivenRulesOption = None,
    bootstrap: BootstrapOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Write one HTML page: tomorrow's list, and each live ladder over time against its price."""
    from strikelister.desk.common.listings import needed
    from strikelister.desk.report import choose, render

    wanted = series or []
    for name in wanted:
        refuse_file(name)
    piped = str(output) == "-"
    if not piped and (output.is_dir() or not output.parent.is_dir()):
        raise UserError(f"--output {plain(output)} must be a file in a directory that exists.")
    if not piped and saved and saved.exists() and output.exists() and saved.samefile(output):
        raise UserError("--output is the file of listings itself; name another.")
    since = since or (date.min if all_ else None)
    is_named = needed(wanted)
    ledger = load_ledger(
        saved,
        bootstrap,
        settings_file,
        lambda first, end: end > (since or date.max) or is_named(first, end),
    )
    if given := given_rules(rules, settings_file):
        checked_rules(ledger, given, None, warn)
    names = choose(ledger, wanted, since)
    with Reading() as reading:
        page = render(ledger, names, reading.progress, wanted)
    if piped:
        sys.stdout.buffer.write(page.encode())  # The page says UTF-8, whatever the locale.
        return
    try:
        output.write_text(page, "utf-8")
    except OSError as error:
        raise UserError(f"{plain(output)} cannot be written: {error.strerror}.") from None
    print(plain(f"Wrote {output}, with {len(names):,} series. Open it in a browser."))
