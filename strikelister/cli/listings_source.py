"""Where the desk's commands find the listings: on the topic, or in a saved file."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.kafka_options import kafka_settings, load_settings
from strikelister.cli.terminal import plain
from strikelister.errors import UserError

if TYPE_CHECKING:
    from strikelister.rules.ruleset import RuleSet
    from strikelister.wire.ledger import Ledger

FromOption = Annotated[
    Path | None,
    typer.Option(
        "--from",
        metavar="FILE",
        help="Read the saved output of `replay --format jsonl`, not Kafka; - is standard input.",
    ),
]
GivenRulesOption = Annotated[
    str | None,
    typer.Option(
        "--rules",
        metavar="SET",
        help="as-written, as-listed or a directory. Listings made under others get a warning.",
        envvar="STRIKELISTER_RULES",
    ),
]


def given_rules(name: str | None, settings_file: Path | None) -> "RuleSet | None":
    """The set that the flag, the environment or the settings file names, if one does."""
    from strikelister.rules.ruleset import load_rules

    if settings_file and not name:
        from strikelister.service.settings import Settings

        settings = load_settings(Settings, settings_file)
        name = settings.rules if "rules" in settings.model_fields_set else None
    return load_rules(name) if name else None


def checked_rules(
    ledger: "Ledger", given: "RuleSet | None", on: date | None, warn: Callable[[str], None]
) -> "RuleSet":
    """The given set, or else the published one. Either is checked against the published digest."""
    from strikelister.desk.common.listings import close_of
    from strikelister.desk.common.provenance import mismatch, published_rules

    closes = [close_of(ledger, it, on) or close_of(ledger, it) for it in ledger.days]
    rules = given or published_rules(ledger, on)
    if wrong := mismatch(closes, rules):
        warn(f"{wrong}.")
    return rules


def warn(text: str) -> None:
    typer.echo(plain(f"warning: {text}"), err=True)


def load_ledger(saved: Path | None, bootstrap: str | None, settings_file: Path | None) -> "Ledger":
    from strikelister.desk.common.listings import read_records, read_saved

    if saved and bootstrap:
        raise UserError("Give --from for a file or --bootstrap for Kafka, not both.")
    if saved:
        ledger = read_saved(saved)
    else:
        from strikelister.service.kafka.reading import read_listings

        settings = kafka_settings(settings_file, bootstrap)
        try:
            records = read_listings(settings)
        except UserError as error:
            raise UserError(f"{error} To read a saved file instead, give --from FILE.") from None
        ledger = read_records(records, f"{settings.listings_topic} record")
    if not ledger.series and not ledger.flex:
        raise UserError("Nothing is listed yet: a series begins with its underlying's settlement.")
    return ledger


def refuse_file(name: str | None) -> None:
    """`show listings.jsonl` is an easy slip, and would otherwise end in talk of brokers."""
    if name and (name == "-" or name.lower().endswith((".jsonl", ".json", ".gz", ".csv"))):
        raise UserError("A file of listings goes after --from, as in --from listings.jsonl.")
