"""The flags of every command that reads price or chain files, declared once."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from strikelister.cli.options import date_option
from strikelister.files.notes import Notes
from strikelister.files.tables.options import DateOrder, DecimalMark, Flag, ReadOptions, Unit

__all__ = ["FILES", "FilesArgument", "ReadOptions", "reads_files"]

_PANEL = "Reading files"

FILES = typer.Argument(
    metavar="FILE...", help="JSON Lines, tables or Databento's; - is standard input."
)
FilesArgument = Annotated[list[Path], FILES]


def _flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel=_PANEL)


def _options(
    *,
    symbol: Annotated[
        str | None,
        _flag("--symbol", "The contract (ZCH27) or product (ZC) that a table omits.", "SYMBOL"),
    ] = None,
    columns: Annotated[
        list[str] | None,
        _flag(
            "--column", "What a column holds, as in Final=settle. Repeatable.", "[FILE:]NAME=ROLE"
        ),
    ] = None,
    date_order: Annotated[
        DateOrder | None, _flag("--date-order", "Whether 9/4/2015 is month first or day first.")
    ] = None,
    unit: Annotated[
        Unit | None, _flag("--unit", "What a table's prices are in, if not the chapter's unit.")
    ] = None,
    decimal: Annotated[
        DecimalMark | None,
        _flag("--decimal", "The decimal mark, where 1,012 could be read two ways."),
    ] = None,
    timezone: Annotated[
        str | None,
        _flag("--timezone", "The zone of times with no offset, such as America/Chicago.", "ZONE"),
    ] = None,
    trade_date: Annotated[
        date | None,
        date_option("--trade-date", "The day of a table that has no dates.", _PANEL),
    ] = None,
    scoped: Annotated[
        list[str] | None,
        _flag("--for", "A flag above for one file, as in a.csv:unit=dollars.", "FILE:FLAG=VALUE"),
    ] = None,
    quiet: Annotated[bool, _flag("--quiet", "Do not say how each file was read.")] = False,
    strict: Annotated[bool, _flag("--strict", "Exit with 1 after any warning.")] = False,
) -> ReadOptions:
    notes = Notes(lambda line: print(line, file=sys.stderr), quiet)
    own = list(map(Flag.parse, scoped or ()))
    return ReadOptions(
        symbol, date_order, unit, decimal, timezone, columns or (), trade_date, own, notes
    )


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags above, in place of its parameter `options: ReadOptions`.

    The files that it reads must be in parameters called `chain`, and `files` or `prices`.
    """
    flags = inspect.signature(_options).parameters
    own = dict(inspect.signature(command).parameters)
    del own["options"]
    parameters = [*own.values(), *flags.values()]

    @wraps(command)
    def run(**given: Any) -> None:
        strict = given["strict"]
        options = _options(**{name: given.pop(name) for name in flags})
        paths = [given.get("chain"), *(given.get("files") or given.get("prices") or [])]
        options = replace(options, files=[str(path) for path in paths if path])
        status = 0
        try:
            command(**given, options=options)
        except typer.Exit as end:
            status = end.exit_code
        options.notes.flush()
        raise typer.Exit(status or int(strict and bool(options.notes.warnings)))

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
