"""`request`: ask for one strike, or one flexible option, and report the daemon's answer."""

from datetime import UTC, date, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.kafka_options import (
    BootstrapOption,
    DaemonRulesOption,
    SettingsOption,
    WaitOption,
    settings_and_rules,
)
from strikelister.cli.options import date_option
from strikelister.cli.terminal import plain
from strikelister.errors import UserError, quoted

if TYPE_CHECKING:
    from strikelister.market.calendar import Calendar

EXAMPLE = (
    "Example: strikelister request OZCH27 900\n\n"
    "Example: strikelister request GFH27 352.25 --flex --exercise european "
    "--expiry 2027-03-10 --contracts 10"
)


class Exercise(StrEnum):
    AMERICAN = "american"
    EUROPEAN = "european"


def request(
    series: Annotated[
        str, typer.Argument(metavar="SERIES", help="The option series; with --flex, the future.")
    ],
    strike: Annotated[str, typer.Argument(metavar="STRIKE", help="In the chapter's unit.")],
    on: Annotated[
        str | None,
        typer.Option(
            metavar="WHEN",
            help="Date it 2026-12-21 or 2026-12-21T10:00, in the exchange's time.",
            show_default="now",
        ),
    ] = None,
    confirmed: Annotated[
        bool, typer.Option("--confirmed", help="Vouch for a strike that looks implausible.")
    ] = False,
    flex: Annotated[bool, typer.Option("--flex", help="Ask for a flexible option.")] = False,
    exercise: Annotated[
        Exercise | None, typer.Option(case_sensitive=False, help="With --flex: its style.")
    ] = None,
    expiry: Annotated[date | None, date_option("--expiry", "With --flex: its last day.")] = None,
    contracts: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=10**9, help="With --flex: the size.")
    ] = None,
    wait: WaitOption = 30,
    bootstrap: BootstrapOption = None,
    rules: DaemonRulesOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """List a strike on demand, and say whether the daemon accepted it.

    Exits 0 if it is listed, 1 if it was refused, and 2 if there is no answer.
    """
    from strikelister.market.prices import parse_price
    from strikelister.market.symbols import parse_symbol
    from strikelister.service.clients.requests import FlexTerms, Request, ask

    given = {"--exercise": exercise, "--expiry": expiry, "--contracts": contracts}
    missing = [name for name, value in given.items() if value is None]
    if flex and missing:
        raise UserError(f"A flexible option also needs {' and '.join(missing)}.")
    if not flex and len(missing) < len(given):
        raise UserError("--exercise, --expiry and --contracts are for use with --flex.")
    terms = FlexTerms(exercise, expiry, contracts or 0) if exercise and expiry else None
    try:
        price = parse_price(strike)
    except ValueError as error:
        raise UserError(f"The strike {error}.") from None
    settings, ruleset = settings_and_rules(settings_file, bootstrap, rules)
    moment = None if on is None else _moment(on, ruleset.calendar)
    typed = series.strip().upper()
    parts = parse_symbol(typed, (moment or datetime.now(UTC)).date())
    if not parts or not ruleset.owner(parts[0]):
        raise UserError(
            f"{quoted(series)} is not a series of {', '.join(ruleset.products)}, like OZCH27; "
            "`strikelister show` lists them."
        )
    wanted = Request(typed, parts[0] + parts[1].code, price, terms, confirmed)
    listed, answer = ask(settings, ruleset, wanted, moment, wait)
    typer.echo(plain(answer))
    if not listed:
        raise typer.Exit(1)


def _moment(text: str, calendar: "Calendar") -> datetime:
    from strikelister.market.calendar import YEARS

    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.year not in YEARS:
        raise UserError(f"--on {quoted(text)} is not like 2026-12-21 or 2026-12-21T10:00.")
    if not calendar.is_open(moment.date()):
        raise UserError(f"--on {moment.date()} is not a business day.")
    return moment if moment.tzinfo else moment.replace(tzinfo=calendar.zone)
