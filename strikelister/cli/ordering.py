"""What the command lines of `request`, `correct`, `bust` and `delist` share."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.listings_source import warn
from strikelister.cli.terminal import plain
from strikelister.errors import UserError, quoted

if TYPE_CHECKING:
    from strikelister.admin.orders import Order
    from strikelister.kafka.connection import KafkaSettings
    from strikelister.market.calendar import Calendar
    from strikelister.market.prices import Price
    from strikelister.rules.ruleset import RuleSet

OnOption = Annotated[
    str | None,
    typer.Option(
        "--on",
        metavar="WHEN",
        help="Its trade date, as 2026-12-21; or a moment at the exchange, as 2026-12-21T10:00.",
        show_default="now",
    ),
]
ByOption = Annotated[
    str | None, typer.Option("--by", metavar="NAME", help="Who asks, for `explain` to show.")
]
NoteOption = Annotated[
    str | None, typer.Option("--note", metavar="TEXT", help="Why, for `explain` to show.")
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
    order: Callable[..., "Order"],
    symbol: str,
    on: str | None,
    wait: float,
    *,
    series: bool,
    by: str | None,
    note: str | None,
) -> None:
    """Print the daemon's answer, and exit 1 if it is no. `order` takes `typed` and `symbol`."""
    from strikelister.admin.orders import ask

    when = None if on is None else _when(on, rules.calendar)
    typed = symbol.strip().upper()
    spelt = _spelling(typed, rules, when or datetime.now(UTC), series)
    sender = {"by": _remark(by, "--by"), "note": _remark(note, "--note")}
    done, answer = ask(settings, rules, order(typed, spelt, **sender), when, wait, warn)
    typer.echo("\n".join(map(plain, answer.split("\n"))))
    if not done:
        raise typer.Exit(1)


def _remark(text: str | None, flag: str) -> str | None:
    """The daemon would cut a long one short without a word, and it is kept for ever."""
    from strikelister.wire.messages import LONGEST_REMARK

    if text and len(text) > LONGEST_REMARK:
        raise UserError(f"{flag} takes {LONGEST_REMARK} characters at most, not {len(text)}.")
    return text.encode(errors="replace").decode() if text else None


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
