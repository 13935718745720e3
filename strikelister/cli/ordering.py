"""What the command lines of `request`, `correct`, `bust` and `delist` share."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.terminal import plain
from strikelister.errors import UserError, quoted

if TYPE_CHECKING:
    from strikelister.market.calendar import Calendar
    from strikelister.market.prices import Price
    from strikelister.rules.ruleset import RuleSet
    from strikelister.service.clients.orders import Order
    from strikelister.service.kafka.connection import KafkaSettings

OnOption = Annotated[
    str | None,
    typer.Option(
        "--on",
        metavar="WHEN",
        help="Its trade date, as 2026-12-21; or a moment at the exchange, as 2026-12-21T10:00.",
        show_default="now",
    ),
]


def price_of(text: str, what: str) -> "Price":
    from strikelister.market.prices import parse_price

    try:
        return parse_price(text)
    except ValueError as error:
        raise UserError(f"The {what} {error}.") from None


def place(
    settings: "KafkaSettings",
    rules: "RuleSet",
    order: Callable[[str, str], "Order"],
    symbol: str,
    on: str | None,
    wait: float,
    *,
    series: bool,
) -> None:
    """Print the daemon's answer, and exit 1 if it is no. `order` takes `typed` and `symbol`."""
    from strikelister.service.clients.orders import ask

    when = None if on is None else _when(on, rules.calendar)
    typed = symbol.strip().upper()
    spelt = _spelling(typed, rules, when or datetime.now(UTC), series)
    done, answer = ask(settings, rules, order(typed, spelt), when, wait)
    typer.echo("\n".join(map(plain, answer.split("\n"))))
    if not done:
        raise typer.Exit(1)


def _spelling(typed: str, rules: "RuleSet", day: date, series: bool) -> str:
    from strikelister.market.symbols import parse_symbol

    legs = []
    for leg in [typed] if series else typed.split("-", 1):
        parts = parse_symbol(leg, day)
        if not parts or not (rules.owner(parts[0]) if series else parts[0] in rules.products):
            kind, like = ("series", "OZCH27") if series else ("future", "ZCH27 or KEH27-KEK27")
            raise UserError(
                f"{quoted(typed)} is not a {kind} of {', '.join(rules.products)}, like {like}; "
                "`strikelister show` lists them."
            )
        legs.append(parts[0] + parts[1].code)
    return "-".join(legs)


def _when(text: str, calendar: "Calendar") -> date:
    """A date, or a datetime if the text has a time of day."""
    from strikelister.market.calendar import YEARS

    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.year not in YEARS:
        raise UserError(f"--on {quoted(text)} is not like 2026-12-21 or 2026-12-21T10:00.")
    if len(text) > len("2026-12-21"):
        return moment if moment.tzinfo else moment.replace(tzinfo=calendar.zone)
    if not calendar.is_open(moment.date()):
        raise UserError(f"--on {moment.date()} is not a business day.")
    return moment.date()
