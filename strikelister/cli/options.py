"""Options that several commands share."""

from datetime import date
from enum import StrEnum
from typing import Annotated, Any

import typer

from strikelister.errors import UserError
from strikelister.market.prices import Price, parse_price
from strikelister.wire.fields import parse_date


class TableFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


FormatOption = Annotated[TableFormat, typer.Option("--format", help="For people, or programs.")]
NamesArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="NAME", help="Series, products or underlyings. By default, all."),
]
_RULES = typer.Option(
    "--rules",
    metavar="SET",
    help="as-written, as-listed or a directory of rule files.",
    envvar="STRIKELISTER_RULES",
)
RulesOption = Annotated[str, _RULES]
GivenRulesOption = Annotated[str | None, _RULES]  # Where the settings or the listings may name one.


def date_option(name: str, text: str, panel: str | None = None) -> Any:
    """For `Annotated[date, date_option("--on", "...")]`."""
    return typer.Option(name, metavar="DATE", parser=_date, help=text, rich_help_panel=panel)


def price_of(text: str, what: str) -> Price:
    try:
        return parse_price(text)
    except ValueError as error:
        raise UserError(f"The {what} {error}.") from None


def _date(text: str) -> date:
    try:
        return parse_date(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
