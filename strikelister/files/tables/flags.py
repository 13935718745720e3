"""Flags are checked before any file is read, and none may lose in silence."""

from contextlib import suppress
from zoneinfo import ZoneInfo

from strikelister.errors import UserError, quoted
from strikelister.files.notes import some
from strikelister.files.stream import printable
from strikelister.files.tables.options import PARSERS, Flag, ReadOptions
from strikelister.files.tables.roles import parse_column
from strikelister.files.tables.symbols import read_symbol
from strikelister.rules.ruleset import RuleSet

_PURPOSES = {
    "symbol": "a table or Databento's file that omits the contract, and it selects no rows",
    "date_order": "a table's dates such as 9/4/2026",
    "unit": "a table whose prices are sane in that unit",
    "decimal": "a table's prices such as 1,012",
    "timezone": "a table's or an export's times that have no offset, where the zone matters",
    "trade_date": "a table of prices with no column of dates",
}


def parse_scoped(text: str) -> Flag:
    """Read the argument of `--for`."""
    start, _, value = text.rpartition("=")
    file, _, name = start.rpartition(":")
    name = name.lstrip("-").replace("-", "_")
    with suppress(KeyError, ValueError):
        if file and value:
            return Flag(name, str(PARSERS[name](value)), file)
    names = ", ".join(PARSERS).replace("_", "-")
    raise UserError(
        f"--for {quoted(text)} is not FILE:FLAG=VALUE, as in --for chain.csv:unit=dollars; "
        f"FLAG is one of {names}, and VALUE is what that flag takes."
    )


def check_flags(options: ReadOptions, rules: RuleSet) -> None:
    for given in [options, *(options.plus([flag]) for flag in options.scoped)]:
        symbol = read_symbol(given.symbol or "", rules)
        if given.symbol and not (symbol and symbol.product and symbol.sort in ("contract", "root")):
            raise UserError(
                f"--symbol {quoted(given.symbol)} is not a product of these rules "
                f"({', '.join(rules.products)}) or a contract of one."
            )
        try:
            ZoneInfo(given.timezone or "UTC")
        except (KeyError, ValueError, OSError):
            raise UserError(
                f"--timezone {quoted(given.timezone)} is not a zone like America/Chicago or UTC."
            ) from None
    for text in options.columns:
        parse_column(text)


def report_unheeded(options: ReadOptions) -> None:
    """Call this once every file has been opened, since a flag may be meant for only one."""
    for text in options.columns:
        if text not in options.heeded:
            raise UserError(
                f"--column {quoted(text)} fits no table: none has both a column of that name "
                "and a use for that role; correct the flag or leave it out."
            )
    given = [Flag(name, str(value)) for name in PARSERS if (value := getattr(options, name))]
    for flag in [*given, *options.scoped]:
        if (flag if flag.file else flag.name) not in options.heeded:
            files = some(map(printable, [flag.file] if flag.file else options.files))
            files = f"any table called {files}" if flag.file else files
            options.notes.warn(
                f"{flag} had no effect on {files}: it is for {_PURPOSES[flag.name]}."
            )
