"""`correct`, `bust`, `delist` and `request`: each makes a message, and tells what came of it."""

import re
from datetime import date
from typing import Annotated

import typer

from strikelister.cli.options import date_option, price_of
from strikelister.cli.ordering import OrderFlags
from strikelister.errors import UserError, quoted
from strikelister.market.prices import Price, format_price
from strikelister.rules.bands import PriceType
from strikelister.rules.terms import Exercise

MOST_STRIKES = 2000  # A range may have this many, which is far more than any ladder has.


OfOption = Annotated[
    PriceType, typer.Option("--of", case_sensitive=False, help="The type of that price.")
]
ConfirmedOption = Annotated[
    bool, typer.Option("--confirmed", help="Say that it is right, however odd it looks.")
]
SymbolArgument = Annotated[
    str, typer.Argument(metavar="SYMBOL", help="A future, or a spread of two.")
]
SeriesArgument = Annotated[str, typer.Argument(metavar="SERIES", help="The option series.")]
StrikesArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="STRIKE", help="Strikes, or ranges as `show` prints them."),
]


def correct(
    symbol: SymbolArgument,
    price: Annotated[str, typer.Argument(metavar="PRICE", help="The right price.")],
    confirmed: ConfirmedOption = False,
    of: OfOption = "settlement",
    *,
    flags: OrderFlags,
) -> None:
    """Replace a wrong or missing settlement, or confirm a price that awaits review.

    It is for today from 11:00 at the exchange, and until then for the business day before.

    Example: strikelister correct ZCH27 443.25

    Example: strikelister correct GFH27 381.5 --confirmed --of trade
    """
    if of != "settlement" and not confirmed:
        raise UserError(
            f"Only a settlement can be replaced. Void a wrong {of} with `strikelister bust`, "
            "or add --confirmed to say that one which awaits review is right."
        )
    fields = {"price": format_price(price_of(price, "price")), "confirmed": confirmed}
    flags.place([{"type": of, "symbol": flags.underlying(symbol), **fields}])


def bust(
    symbol: SymbolArgument,
    price: Annotated[str, typer.Argument(metavar="PRICE", help="The wrong price.")],
    of: OfOption = "trade",
    *,
    flags: OrderFlags,
) -> None:
    """Void a wrong trade, bid, offer or settlement.

    It is for the session that opened last. A settlement is dated as for `correct`.

    Example: strikelister bust GFH27 305.1

    Example: strikelister bust KEH27-KEK27 -62 --of bid
    """
    fields = {"price": format_price(price_of(price, "price")), "of": of}
    flags.place([{"type": "bust", "symbol": flags.underlying(symbol), **fields}])


def delist(
    series: SeriesArgument,
    strikes: StrikesArgument = None,
    whole: Annotated[bool, typer.Option("--all", help="Remove the series itself.")] = False,
    confirmed: Annotated[
        bool, typer.Option("--confirmed", help="With --all: nobody holds it, report or no report.")
    ] = False,
    *,
    flags: OrderFlags,
) -> None:
    """Remove strikes or a series from the next open.

    A strike stays if it has open interest, or the rules call for it at the latest settlement.
    A series that has traded goes only if a report shows no open interest, or with --confirmed.

    Example: strikelister delist GFH27 290 292 380..390/2

    Example: strikelister delist OZCH29 --all
    """
    name, typed = flags.series(series)
    chosen = _strikes(strikes, typed)
    if whole == bool(chosen):
        raise UserError("Give either some strikes, or --all for the whole series.")
    fields = {"all": True} if whole else {"strikes": chosen}
    flags.place([{"type": "delist_request", "symbol": name, "confirmed": confirmed, **fields}])


def request(
    series: SeriesArgument,
    strikes: StrikesArgument = None,
    confirmed: ConfirmedOption = False,
    flex: Annotated[
        bool, typer.Option("--flex", help="Ask for a flexible option; SERIES is its future.")
    ] = False,
    exercise: Annotated[
        Exercise | None, typer.Option(case_sensitive=False, help="With --flex: its style.")
    ] = None,
    expiry: Annotated[date | None, date_option("--expiry", "With --flex: its last day.")] = None,
    contracts: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=10**9, help="With --flex: the size.")
    ] = None,
    *,
    flags: OrderFlags,
) -> None:
    """List strikes on demand.

    Example: strikelister request OZCH27 900 920..950/10

    Example: strikelister request GFH27 352.25 --flex --exercise european --expiry 2027-03-10
    --contracts 10
    """
    terms = {"exercise": exercise, "expiry": expiry, "contracts": contracts}
    missing = [f"--{name}" for name, value in terms.items() if value is None]
    if flex and missing:
        raise UserError(f"A flexible option also needs {' and '.join(missing)}.")
    if not flex and len(missing) < len(terms):
        raise UserError("--exercise, --expiry and --contracts are for use with --flex.")
    name, typed = (flags.underlying(series), None) if flex else flags.series(series)
    if not (chosen := _strikes(strikes, typed)):
        raise UserError("Give the strikes to list, as in `request OZCH27 900`.")
    fields = {"type": "flex_request", **terms} if flex else {"type": "strike_request"}
    flags.place(
        [{**fields, "symbol": name, "strike": strike, "confirmed": confirmed} for strike in chosen]
    )


def _strikes(arguments: list[str] | None, typed: Price | None) -> list[str]:
    """`typed` is a strike that came with the series' name, as in `OZCH7 C0450`."""
    strikes = set() if typed is None else {typed}
    for listed in " ".join(arguments or ()).split():
        word = listed.removesuffix(",")  # Any other comma may be a decimal one.
        strikes.update(_range(word) if ".." in word else [price_of(word, "strike")])
    return [format_price(strike) for strike in sorted(strikes)]


def _range(word: str) -> range:
    if match := re.fullmatch(r"(.+)\.\.(.+)/(.+)", word):
        low, high, step = (price_of(part, "strike") for part in match.groups())
        if step > 0 and 0 <= high - low < MOST_STRIKES * step and (high - low) % step == 0:
            return range(low, high + 1, step)
    raise UserError(f"{quoted(word)} is not a range like 380..390/2: from 380 up to 390 in twos.")
