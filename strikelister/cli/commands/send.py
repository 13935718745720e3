"""`send`: files to the ticks topic."""

import json
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.file_options import reads_files
from strikelister.cli.kafka_options import (
    BootstrapOption,
    DaemonRulesOption,
    SettingsOption,
    settings_and_rules,
)
from strikelister.cli.options import date_option
from strikelister.cli.reading_files import Reading
from strikelister.errors import Refusal, UserError
from strikelister.files.tables.options import ReadOptions

if TYPE_CHECKING:
    from strikelister.rules.ruleset import RuleSet

EXAMPLE = (
    "Example: strikelister send prices.csv --bootstrap localhost:9092\n\n"
    "Example: strikelister send settlements.csv --chain chain.csv --on 2026-12-21\n\n"
    "Example: python live.py | strikelister send -"
)


@reads_files
def send(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE", help="JSON Lines, tables or Databento's; - is standard input."
        ),
    ] = None,
    chain: Annotated[
        Path | None,
        typer.Option(metavar="CHAIN.csv", help="Adopt these strikes and their open interest."),
    ] = None,
    on: Annotated[date | None, date_option("--on", "The chain's trade date.")] = None,
    bootstrap: BootstrapOption = None,
    rules: DaemonRulesOption = None,
    settings_file: SettingsOption = None,
    *,
    options: ReadOptions,
) -> None:
    """Put prices on the ticks topic, then a running market's option chain if one is given.

    A row that cannot be read is reported and left out, and the exit status is then 1.
    """
    from strikelister.admin.publishing import publish
    from strikelister.files.sources import read_sources

    if not files and not chain:
        raise UserError("Name a file to send, - for standard input, or --chain with --on.")
    if (chain is None) != (on is None):
        raise UserError("--chain and --on go together: the chain, and the trade date it is for.")
    settings, ruleset = settings_and_rules(settings_file, bootstrap, rules)
    adoption = _adoption(chain, ruleset, on, options) if chain and on else []
    reading = Reading()
    sources = read_sources(files or [], ruleset, options, reading.progress)

    def messages() -> Iterator[bytes]:
        for name, records in sources:
            for line, record in records:
                if isinstance(record, Refusal):
                    reading.refuse(name, line, record)
                else:
                    yield record
        yield from adoption

    with reading:
        sent = publish(settings, ruleset, messages())
    counts = [f"{name} {sent[name]:,}" for name in ruleset.products if sent[name]]
    counts += [f"{sent[None]:,} of no product in these rules"] if sent[None] else []
    typer.echo(f"Sent {sent.total():,} message(s) to {settings.ticks_topic}", nl=False)
    typer.echo(f": {', '.join(counts)}." if counts else ".")
    typer.echo("`strikelister dead-letters` shows any that the daemon refuses.")
    if reading.refused:
        typer.echo(f"{reading.refused:,} row(s) could not be read and were not sent.", err=True)
        raise typer.Exit(1)


def _adoption(path: Path, rules: "RuleSet", day: date, options: ReadOptions) -> list[bytes]:
    from strikelister.files.chain import chain_messages, lacking, read_chain
    from strikelister.files.notes import some

    chain = read_chain(path, rules, day, options)
    if absent := lacking(chain, rules, day):
        names, first = [spec.name for spec in absent], absent[0]
        declined = json.dumps([spec.name for spec in absent if spec.root == first.root])
        options.notes.warn(
            f"The chain lacks {some(names, len(names))}, which the rules list on {day}. Each opens "
            "as soon as its underlying has a settlement. To keep one out, decline it in its rule "
            f"file before the open, as in `series.{first.root}.declined = {declined}`, and restart "
            f"the daemon; or once it is listed, run `strikelister delist {first.name} --all`."
        )
        options.notes.flush()
    return chain_messages(chain, day, rules.calendar)
