"""`report`: the ladders, drawn."""

import sys
from datetime import date
from pathlib import Path

from strikelister.cli.options import NAMES, flag
from strikelister.cli.source import Source
from strikelister.cli.terminal import say, warn
from strikelister.desk.report import render, sections
from strikelister.desk.text import plain
from strikelister.desk.tomorrow import tomorrow
from strikelister.errors import UserError


def report(
    source: Source,
    names: list[str] = NAMES,
    output: Path = flag("The file, or - for standard output.", "--output -o", Path("report.html")),
    since: date | None = flag("Also draw series that ended on or after this day."),
    all_: bool = flag("Also draw every ended series."),
) -> None:
    """Write one HTML page: tomorrow's list, and each live ladder over time against its price.

    Example: strikelister report ZC --from listings.jsonl --output corn.html
    """
    piped, saved = str(output) == "-", source.saved
    if not piped and (output.is_dir() or not output.parent.is_dir()):
        raise UserError(f"--output {plain(output)} must be a file in a directory that exists.")
    if not piped and saved and saved.exists() and output.exists() and saved.samefile(output):
        raise UserError("--output is the file of listings itself; name another.")
    since = since or (date.min if all_ else None)
    found, drawn = source.ask(lambda of: sections(of.ledger, of.rules, names, since), None, names)
    found.check_rules(None, needed=False, warn=warn)
    page = render(drawn, tomorrow(found.ledger, found.rules, names, present=found.present))
    if piped:
        sys.stdout.buffer.write(page.encode())  # The page says UTF-8, whatever the locale.
        return
    try:
        output.write_text(page, "utf-8")
    except OSError as error:
        raise UserError(f"{plain(output)} cannot be written: {error.strerror}.") from None
    count = sum(len(section.series) for section in drawn)
    say(f"Wrote {output}, with {count:,} series. Open it in a browser.")
