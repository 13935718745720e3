"""Where the desk's commands find the listings: on the topic, or in a saved file."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.kafka_options import kafka_settings, load_settings
from strikelister.cli.terminal import plain
from strikelister.errors import UserError

if TYPE_CHECKING:
    from strikelister.desk.common.products import Listings
    from strikelister.rules.ruleset import RuleSet
    from strikelister.wire.board_series import SeriesTerms
    from strikelister.wire.ledger import Keep, Ledger

_NOTHING_LISTED = "Nothing is listed yet: a series begins with its underlying's settlement."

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
        from strikelister.kafka.settings import Settings

        settings = load_settings(Settings, settings_file)
        name = settings.rules if "rules" in settings.model_fields_set else None
    return load_rules(name) if name else None


def checked_rules(
    listings: "Listings", given: "RuleSet | None", on: date | None, warn: Callable[[str], None]
) -> "RuleSet":
    """The given set, or else the published one. Either is checked against the published digest."""
    from strikelister.desk.common.provenance import last_closes, mismatch, published_rules

    rules = given or published_rules(listings, on)
    if wrong := mismatch(last_closes(listings, on), rules):
        warn(f"{wrong}.")
    return rules


def warn(text: str) -> None:
    typer.echo(plain(f"warning: {text}"), err=True)


def load_listings(
    saved: Path | None,
    bootstrap: str | None,
    settings_file: Path | None,
    names: Sequence[str] = (),
    on: date | None = None,
    since: Mapping[str, int] | None = None,
) -> "Listings":
    """The boards, if they can answer for these names, date and revision. Otherwise the history."""
    from strikelister.desk.common.listings import boards_suffice, needed
    from strikelister.wire.ledger import Ledger

    revision, is_needed = since or {}, needed(names, on)
    if not saved:
        from strikelister.kafka.boards import load_boards

        settings = kafka_settings(settings_file, bootstrap)
        with _or_a_file():
            boards = load_boards(settings, warn)
        if not any(board.series or board.flex for board in boards.values()):
            raise UserError(_NOTHING_LISTED)
        if boards_suffice(boards, names, on, revision):
            return boards

    def keep(first: "SeriesTerms", end: date) -> bool:
        product = first.product
        return is_needed(first, end) or ledger.seq.get(product, 0) >= revision.get(
            product, math.inf
        )

    ledger: Ledger = Ledger(keep)
    return _fill(ledger, saved, bootstrap, settings_file)


def load_ledger(
    saved: Path | None,
    bootstrap: str | None,
    settings_file: Path | None,
    keep: "Keep | None" = None,
) -> "Ledger":
    """All history, but for the ended series that `keep` declines."""
    from strikelister.wire.ledger import Ledger

    return _fill(Ledger(keep), saved, bootstrap, settings_file)


def _fill(
    ledger: "Ledger", saved: Path | None, bootstrap: str | None, settings_file: Path | None
) -> "Ledger":
    from strikelister.desk.common.listings import read_saved

    if saved and bootstrap:
        raise UserError("Give --from for a file or --bootstrap for Kafka, not both.")
    if saved:
        read_saved(saved, ledger, warn)
    else:
        from strikelister.admin.history import read_history

        settings = kafka_settings(settings_file, bootstrap)
        with _or_a_file():
            read_history(settings, ledger, warn)
    if not ledger.series and not ledger.flex:
        raise UserError(_NOTHING_LISTED)
    return ledger


@contextmanager
def _or_a_file() -> Iterator[None]:
    from strikelister.wire.checking import BrokenListings

    try:
        yield
    except BrokenListings:
        raise
    except UserError as error:
        raise UserError(f"{error} To read a saved file instead, give --from FILE.") from None


def refuse_file(name: str | None) -> None:
    """`show listings.jsonl` is an easy slip, and would otherwise end in talk of brokers."""
    if name and (name == "-" or name.lower().endswith((".jsonl", ".json", ".gz", ".csv"))):
        raise UserError("A file of listings goes after --from, as in --from listings.jsonl.")
