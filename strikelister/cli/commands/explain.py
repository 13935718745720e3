"""`explain`: why a strike is listed, or what would list it."""

import textwrap
from datetime import date
from typing import Annotated

import typer

from strikelister.cli.options import date_option
from strikelister.cli.source import Source
from strikelister.cli.terminal import say, warn
from strikelister.desk.explain import explain as story
from strikelister.desk.text import plain
from strikelister.errors import UserError, quoted
from strikelister.market.prices import format_price


def explain(
    words: Annotated[
        list[str],
        typer.Argument(metavar="SERIES STRIKE", help="OZCH27 450, OZCH7 C0450 or corn march 450."),
    ],
    on: Annotated[
        date | None, date_option("--on", "A trade date. By default, the one that is open.")
    ] = None,
    *,
    source: Source,
) -> None:
    """Say why a strike was listed, kept, delisted or withdrawn, or what price would list it.

    It goes by the rule set that the listings name, unless --rules gives another.

    Example: strikelister explain OZCH27 670 --from listings.jsonl
    """
    for word in words:
        if word.startswith("--"):
            raise UserError(f"explain has no option {quoted(word)}; see --help.")
    listings = source.history(on)
    answer = story(listings.ledger, listings.rules, " ".join(words), on=on)
    listings.check_rules(on, needed=True, warn=warn)
    _say(answer.headline)
    _say(answer.reason)
    for day, step in answer.steps:
        _say(step, lead=f"  {day}  ")
    for note in answer.notes:
        _say(note)
    for day, doubt in answer.doubts:
        of = "" if doubt.type == "settlement" else f" --of {doubt.type}"
        price = f"{doubt.symbol} {format_price(doubt.price)}{of}"
        say(f"If it is right: strikelister correct {price} --confirmed --on {day}")
    if answer.command:
        _say(f"To list it at once: strikelister {' '.join(answer.command)}")


def _say(text: str, lead: str = "") -> None:
    lines = textwrap.wrap(plain(text), 80 - len(lead), break_on_hyphens=False)
    print(lead + f"\n{' ' * len(lead)}".join(lines))
