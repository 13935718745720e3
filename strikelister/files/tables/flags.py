"""Flags are checked before any file is read, and none may lose in silence."""

from zoneinfo import ZoneInfo

from strikelister.errors import UserError, quoted
from strikelister.files.tables.options import ReadOptions
from strikelister.files.tables.roles import parse_column
from strikelister.files.tables.symbols import read_symbol
from strikelister.rules.ruleset import RuleSet

_UNHEEDED = {
    "symbol": "the files name their own contracts, and it does not select among them",
    "unit": "no table's prices fit that unit",
    "timezone": "no table has ticks whose time lacks an offset",
    "trade_date": "the files give their own dates",
}


def check_flags(options: ReadOptions, rules: RuleSet) -> None:
    if options.symbol:
        symbol = read_symbol(options.symbol, rules)
        if not (symbol and symbol.product and symbol.sort in ("contract", "root")):
            raise UserError(
                f"--symbol {quoted(options.symbol)} is not a product of these rules "
                f"({', '.join(rules.products)}) or a contract of one."
            )
    try:
        ZoneInfo(options.timezone or "UTC")
    except (KeyError, ValueError, OSError):
        raise UserError(
            f"--timezone {quoted(options.timezone)} is not a zone like America/Chicago or UTC."
        ) from None
    for text in options.columns:
        parse_column(text)


def report_unheeded(options: ReadOptions) -> None:
    """Once every file has been opened, since a flag may be meant for only one of them."""
    for text in options.columns:
        if text not in options.heeded:
            raise UserError(
                f"--column {quoted(text)} fits no table: none has both a column of that name "
                "and a use for that role; correct the flag or leave it out."
            )
    for name, why in _UNHEEDED.items():
        if (value := getattr(options, name)) and name not in options.heeded:
            options.notes.warn(f"--{name.replace('_', '-')} {value} had no effect: {why}.")
