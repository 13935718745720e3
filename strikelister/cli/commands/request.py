"""`request`: ask for one strike, or one flexible option, and report the daemon's answer."""

from datetime import date
from enum import StrEnum
from functools import partial
from typing import Annotated

import typer

from strikelister.cli.kafka_options import (
    BootstrapOption,
    DaemonRulesOption,
    SettingsOption,
    WaitOption,
    settings_and_rules,
)
from strikelister.cli.options import date_option
from strikelister.cli.ordering import ByOption, NoteOption, OnOption, place, price_of
from strikelister.errors import UserError

EXAMPLE = (
    "Example: strikelister request OZCH27 900\n\n"
    "Example: strikelister request GFH27 352.25 --flex --exercise european "
    "--expiry 2027-03-10 --contracts 10"
)


class ExerciseChoice(StrEnum):
    AMERICAN = "american"
    EUROPEAN = "european"


def request(
    series: Annotated[
        str, typer.Argument(metavar="SERIES", help="The option series; with --flex, the future.")
    ],
    strike: Annotated[str, typer.Argument(metavar="STRIKE", help="In the chapter's unit.")],
    on: OnOption = None,
    confirmed: Annotated[
        bool, typer.Option("--confirmed", help="Vouch for a strike that looks implausible.")
    ] = False,
    flex: Annotated[bool, typer.Option("--flex", help="Ask for a flexible option.")] = False,
    exercise: Annotated[
        ExerciseChoice | None, typer.Option(case_sensitive=False, help="With --flex: its style.")
    ] = None,
    expiry: Annotated[date | None, date_option("--expiry", "With --flex: its last day.")] = None,
    contracts: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=10**9, help="With --flex: the size.")
    ] = None,
    by: ByOption = None,
    note: NoteOption = None,
    wait: WaitOption = 30,
    bootstrap: BootstrapOption = None,
    rules: DaemonRulesOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """List a strike on demand, and say whether the daemon accepted it.

    Exits 0 if it is listed, 1 if it was refused, and 2 if there is no answer.
    """
    from strikelister.admin.requests import FlexTerms, Request

    given = {"--exercise": exercise, "--expiry": expiry, "--contracts": contracts}
    missing = [name for name, value in given.items() if value is None]
    if flex and missing:
        raise UserError(f"A flexible option also needs {' and '.join(missing)}.")
    if not flex and len(missing) < len(given):
        raise UserError("--exercise, --expiry and --contracts are for use with --flex.")
    terms = FlexTerms(exercise, expiry, contracts or 0) if exercise and expiry else None
    order = partial(Request, strike=price_of(strike, "strike"), flex=terms, confirmed=confirmed)
    settings, ruleset = settings_and_rules(settings_file, bootstrap, rules)
    place(settings, ruleset, order, series, on, wait, series=True, by=by, note=note)
