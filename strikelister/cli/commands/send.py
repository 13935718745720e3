"""`send`: files to the ticks topic."""

import itertools
import json
from datetime import date
from pathlib import Path

import typer

from strikelister.admin.publishing import publish
from strikelister.cli.file_options import INPUTS, FileFlags
from strikelister.cli.kafka_options import DaemonFlags
from strikelister.cli.options import flag
from strikelister.errors import UserError
from strikelister.files.chain import Chain, chain_messages, lacking
from strikelister.rules.ruleset import RuleSet


def send(
    kafka: DaemonFlags,
    reading: FileFlags,
    files: list[Path] = INPUTS,
    chain: Path | None = flag("Adopt these strikes and their open interest.", "CHAIN.csv"),
    on: date | None = flag("The chain's trade date."),
    list_missing: bool = flag("Go on, and list the series that the chain lacks."),
) -> None:
    """Put prices on the ticks topic, then a running market's option chain if one is given.

    A row that cannot be read is reported and left out, and the exit status is then 1.

    Example: strikelister send prices.csv --bootstrap localhost:9092

    Example: strikelister send settlements.csv --chain chain.csv --on 2026-12-21

    Example: python live.py | strikelister send -
    """
    if not files and not chain:
        raise UserError("Name a file to send, - for standard input, or --chain with --on.")
    if (chain is None) != (on is None):
        raise UserError("--chain and --on go together: the chain, and the trade date it is for.")
    settings, ruleset = kafka.load()
    adoption = []
    if chain and on:
        strikes = reading.chain(chain, ruleset, on, files)
        if not list_missing:
            _require_every_series(strikes, ruleset, on)
        adoption = chain_messages(strikes, on, ruleset.calendar)
    with reading.prices(files, ruleset) as prices:
        messages = prices.through(lambda message: [message])
        sent = publish(settings, ruleset, itertools.chain(messages, adoption))
    counts = [f"{name} {sent[name]:,}" for name in ruleset.products if sent[name]]
    counts += [f"{sent[None]:,} of no product in these rules"] if sent[None] else []
    typer.echo(f"Sent {sent.total():,} message(s) to {settings.ticks_topic}", nl=False)
    typer.echo(f": {', '.join(counts)}." if counts else ".")
    typer.echo("`strikelister dead-letters` shows any that the daemon refuses.")
    if reading.refused:
        typer.echo(f"{reading.refused:,} row(s) could not be read and were not sent.", err=True)
    reading.finish()


def _require_every_series(chain: Chain, rules: RuleSet, day: date) -> None:
    """Each that it lacks would open in the running day, once its underlying has a settlement."""
    if absent := lacking(chain, rules, day):
        root = absent[0].root
        declined = json.dumps([spec.name for spec in absent if spec.root == root])
        raise UserError(
            f"The chain lacks {', '.join(spec.name for spec in absent)}, which the rules would "
            f"list on {day}, so nothing was sent. To keep them out, decline them in the rule "
            f"files, as in `series.{root}.declined = {declined}`, and restart the daemon. To have "
            "them listed, add --list-missing."
        )
