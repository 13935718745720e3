"""`correct`, `bust` and `delist`: take back what a wrong price listed, and report the answer."""

import re
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.kafka_options import (
    BootstrapOption,
    DaemonRulesOption,
    SettingsOption,
    WaitOption,
    settings_and_rules,
)
from strikelister.cli.ordering import ByOption, NoteOption, OnOption, place, price_of
from strikelister.errors import UserError, quoted

if TYPE_CHECKING:
    from strikelister.admin.orders import Order
    from strikelister.market.prices import Price

CORRECT_EXAMPLE = (
    "Example: strikelister correct ZCH27 443.25\n\n"
    "Example: strikelister correct GFH27 381.5 --confirmed --of trade"
)
BUST_EXAMPLE = (
    "Example: strikelister bust GFH27 305.1\n\nExample: strikelister bust KEH27-KEK27 -62 --of bid"
)
DELIST_EXAMPLE = (
    "Example: strikelister delist GFH27 290 292 380..390/2\n\n"
    "Example: strikelister delist OZCH29 --all"
)
MOST_STRIKES = 2000  # A range may have this many, which is far more than any ladder has.

SymbolArgument = Annotated[
    str, typer.Argument(metavar="SYMBOL", help="A future, or a spread of two.")
]


class OfChoice(StrEnum):
    TRADE = "trade"
    BID = "bid"
    OFFER = "offer"
    SETTLEMENT = "settlement"


OfOption = Annotated[
    OfChoice, typer.Option("--of", case_sensitive=False, help="The type of that price.")
]


def correct(
    symbol: SymbolArgument,
    price: Annotated[str, typer.Argument(metavar="PRICE", help="The right price.")],
    on: OnOption = None,
    confirmed: Annotated[
        bool,
        typer.Option("--confirmed", help="Vouch for a price that is under review, or implausible."),
    ] = False,
    of: OfOption = OfChoice.SETTLEMENT,
    by: ByOption = None,
    note: NoteOption = None,
    wait: WaitOption = 30,
    bootstrap: BootstrapOption = None,
    rules: DaemonRulesOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Replace a wrong or missing settlement, and say what was withdrawn or added.

    It is for today from 11:00 at the exchange, and until then for the business day before.
    With --confirmed it says that a price under review is right. For a trade or quote, add --of.
    """
    from strikelister.admin.corrections import Confirmation, Correction

    right = price_of(price, "price")
    order: Callable[..., Order] = partial(Correction, price=right, confirmed=confirmed)
    if of is not OfChoice.SETTLEMENT:
        if not confirmed:
            raise UserError(
                f"Only a settlement can be replaced. Void a wrong {of} with `strikelister bust`, "
                "or add --confirmed to say that one under review is right."
            )
        order = partial(Confirmation, price=right, of=of.value)
    settings, ruleset = settings_and_rules(settings_file, bootstrap, rules)
    place(settings, ruleset, order, symbol, on, wait, series=False, by=by, note=note)


def bust(
    symbol: SymbolArgument,
    price: Annotated[str, typer.Argument(metavar="PRICE", help="The wrong price.")],
    of: OfOption = OfChoice.TRADE,
    on: OnOption = None,
    by: ByOption = None,
    note: NoteOption = None,
    wait: WaitOption = 30,
    bootstrap: BootstrapOption = None,
    rules: DaemonRulesOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Void a wrong trade, bid, offer or settlement, and say what was withdrawn.

    It is for the session that opened last. A settlement is dated as for `correct`.
    """
    from strikelister.admin.corrections import BustOrder

    order = partial(BustOrder, price=price_of(price, "price"), of=of.value)
    settings, ruleset = settings_and_rules(settings_file, bootstrap, rules)
    place(settings, ruleset, order, symbol, on, wait, series=False, by=by, note=note)


def delist(
    series: Annotated[str, typer.Argument(metavar="SERIES", help="The option series.")],
    strikes: Annotated[
        list[str] | None,
        typer.Argument(metavar="[STRIKE...]", help="Strikes, or ranges as `show` prints them."),
    ] = None,
    whole: Annotated[bool, typer.Option("--all", help="Remove the series itself.")] = False,
    on: OnOption = None,
    by: ByOption = None,
    note: NoteOption = None,
    wait: WaitOption = 30,
    bootstrap: BootstrapOption = None,
    rules: DaemonRulesOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Remove strikes or a series from the next open, and say whether the daemon accepted it.

    It refuses if one has open interest, or the rules call for it at the latest settlement.
    With --all, only open interest stands in the way.
    """
    from strikelister.admin.corrections import Delisting, SeriesDelisting

    if whole == bool(strikes):
        raise UserError("Give either some strikes, or --all for the whole series.")
    order: Callable[..., Order] = SeriesDelisting
    if strikes:
        words = re.findall(r"[^,\s]+", " ".join(strikes)) or [""]
        order = partial(Delisting, strikes=frozenset().union(*map(_strikes, words)))
    settings, ruleset = settings_and_rules(settings_file, bootstrap, rules)
    place(settings, ruleset, order, series, on, wait, series=True, by=by, note=note)


def _strikes(word: str) -> list["Price"]:
    if ".." not in word:
        return [price_of(word, "strike")]
    if match := re.fullmatch(r"(.+)\.\.(.+)/(.+)", word):
        low, high, step = (price_of(part, "strike") for part in match.groups())
        if step > 0 and 0 <= high - low < MOST_STRIKES * step and (high - low) % step == 0:
            return list(range(low, high + 1, step))
    raise UserError(f"{quoted(word)} is not a range like 380..390/2: from 380 up to 390 in twos.")
