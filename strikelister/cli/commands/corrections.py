"""`correct`, `bust` and `delist`: take back what a wrong price listed, and report the answer."""

import re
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
from strikelister.cli.ordering import OnOption, place, price_of
from strikelister.errors import UserError, quoted

if TYPE_CHECKING:
    from strikelister.market.prices import Price

CORRECT_EXAMPLE = "Example: strikelister correct ZCH27 443.25"
BUST_EXAMPLE = (
    "Example: strikelister bust GFH27 305.1\n\nExample: strikelister bust KEH27-KEK27 -62 --of bid"
)
DELIST_EXAMPLE = "Example: strikelister delist GFH27 290 292 380..390/2"
MOST_STRIKES = 2000  # in one range; far more than any ladder has

Symbol = Annotated[str, typer.Argument(metavar="SYMBOL", help="A future, or a spread of two.")]


class PriceType(StrEnum):
    TRADE = "trade"
    BID = "bid"
    OFFER = "offer"


def correct(
    symbol: Symbol,
    price: Annotated[str, typer.Argument(metavar="PRICE", help="The right settlement.")],
    on: OnOption = None,
    confirmed: Annotated[
        bool, typer.Option("--confirmed", help="Vouch for a price that looks implausible.")
    ] = False,
    wait: WaitOption = 30,
    bootstrap: BootstrapOption = None,
    rules: DaemonRulesOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Replace a wrong or missing settlement, and say what was withdrawn or added.

    It is for today from 11:00 at the exchange, and until then for the business day before.
    """
    from strikelister.service.clients.corrections import Correction

    order = partial(Correction, price=price_of(price, "price"), confirmed=confirmed)
    settings, ruleset = settings_and_rules(settings_file, bootstrap, rules)
    place(settings, ruleset, order, symbol, on, wait, series=False)


def bust(
    symbol: Symbol,
    price: Annotated[str, typer.Argument(metavar="PRICE", help="The wrong price.")],
    of: Annotated[
        PriceType, typer.Option("--of", case_sensitive=False, help="The type of that price.")
    ] = PriceType.TRADE,
    on: OnOption = None,
    wait: WaitOption = 30,
    bootstrap: BootstrapOption = None,
    rules: DaemonRulesOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Void a wrong trade, bid or offer, and say what was withdrawn.

    Between the close and the next open, it is for the trade date that has just closed.
    """
    from strikelister.service.clients.corrections import Bust

    order = partial(Bust, price=price_of(price, "price"), of=of.value)
    settings, ruleset = settings_and_rules(settings_file, bootstrap, rules)
    place(settings, ruleset, order, symbol, on, wait, series=False)


def delist(
    series: Annotated[str, typer.Argument(metavar="SERIES", help="The option series.")],
    strikes: Annotated[
        list[str],
        typer.Argument(metavar="STRIKE...", help="Strikes, or ranges as `show` prints them."),
    ],
    on: OnOption = None,
    wait: WaitOption = 30,
    bootstrap: BootstrapOption = None,
    rules: DaemonRulesOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Remove strikes from the next open, and say whether the daemon accepted it.

    It refuses if one has open interest, or the rules call for it at the latest settlement.
    """
    from strikelister.service.clients.corrections import Delisting

    words = re.findall(r"[^,\s]+", " ".join(strikes)) or [""]
    order = partial(Delisting, strikes=frozenset().union(*map(_strikes, words)))
    settings, ruleset = settings_and_rules(settings_file, bootstrap, rules)
    place(settings, ruleset, order, series, on, wait, series=True)


def _strikes(word: str) -> list["Price"]:
    if ".." not in word:
        return [price_of(word, "strike")]
    if match := re.fullmatch(r"(.+)\.\.(.+)/(.+)", word):
        low, high, step = (price_of(part, "strike") for part in match.groups())
        if step > 0 and 0 <= high - low < MOST_STRIKES * step and (high - low) % step == 0:
            return list(range(low, high + 1, step))
    raise UserError(f"{quoted(word)} is not a range like 380..390/2: from 380 up to 390 in twos.")
