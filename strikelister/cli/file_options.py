"""The flags of every command that reads price or chain files. Each flag defaults to None.

Pass them on in this order: `ReadOptions(symbol, date_order, unit, decimal, timezone)`.
"""

from pathlib import Path
from typing import Annotated, Any

import typer

from strikelister.formats.tables.options import DateOrder, DecimalMark, Unit


def _flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel="Reading tables")


FilesArgument = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="JSON Lines or price tables; - is standard input."),
]
SymbolOption = Annotated[
    str | None,
    _flag("--symbol", "The contract (ZCH27) or product (ZC) that a table does not name.", "SYMBOL"),
]
DateOrderOption = Annotated[
    DateOrder | None, _flag("--date-order", "Whether 9/4/2015 is month first or day first.")
]
UnitOption = Annotated[
    Unit | None, _flag("--unit", "What a table's prices are in, if not the chapter's unit.")
]
DecimalOption = Annotated[
    DecimalMark | None, _flag("--decimal", "The decimal mark, where 1,012 could be read two ways.")
]
TimezoneOption = Annotated[
    str | None,
    _flag("--timezone", "The zone of tick times with no offset, such as America/Chicago.", "ZONE"),
]
