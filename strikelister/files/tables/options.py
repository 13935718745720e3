"""What a person can say about a file that does not say it itself. No flag may lose in silence."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from strikelister.errors import UserError, quoted
from strikelister.files.notes import Notes, some
from strikelister.files.stream import Stream, printable
from strikelister.files.tables.roles import parse_column
from strikelister.files.tables.symbols import read_symbol
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.feeds import Feed


class DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"


class Unit(StrEnum):
    CENTS = "cents"
    DOLLARS = "dollars"
    TENTHS = "tenths"  # 3600 for 360
    EIGHTHS = "eighths"  # 4432 for 443'2
    HUNDREDTHS = "hundredths"  # 35550 for 355.5


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


_FLAGS: dict[str, tuple[Callable[[str], Any], str]] = {  # how each is read, and what it is for
    "symbol": (str, "a table or Databento's file that omits the contract, and it selects no rows"),
    "date_order": (DateOrder, "a table's dates such as 9/4/2026"),
    "unit": (Unit, "a table whose prices are sane in that unit"),
    "decimal": (DecimalMark, "a table's prices such as 1,012"),
    "timezone": (str, "a table's or an export's times that have no offset, where the zone matters"),
    "trade_date": (date.fromisoformat, "a table of prices with no column of dates"),
}


class Flag(NamedTuple):
    name: str  # a field of ReadOptions, or "column"
    value: object
    file: str = ""  # the one file that it is for, if it is not for all

    @classmethod
    def parse(cls, text: str) -> "Flag":
        """Read the argument of `--for`."""
        start, _, value = text.rpartition("=")
        file, _, name = start.rpartition(":")
        name = name.lstrip("-").replace("-", "_")
        with suppress(KeyError, ValueError):
            if file and value:
                return cls(name, _FLAGS[name][0](value), file)
        raise UserError(
            f"--for {quoted(text)} is not FILE:FLAG=VALUE, as in --for chain.csv:unit=dollars; "
            f"FLAG is one of {', '.join(_FLAGS).replace('_', '-')}, and VALUE is what it takes."
        )

    def __str__(self) -> str:
        """As it is typed."""
        name, value = self.name.replace("_", "-"), str(self.value)
        if self.file and name != "column":
            name, value = "for", f"{name}={value}"
        return f"--{name} {shlex.quote(f'{self.file}:{value}' if self.file else value)}"


@dataclass(frozen=True)
class ReadOptions:
    """One field for each flag. Left at None, the file decides, or reading stops and asks."""

    symbol: str | None = None
    date_order: DateOrder | None = None
    unit: Unit | None = None
    decimal: DecimalMark | None = None
    timezone: str | None = None
    columns: Sequence[str] = ()  # each NAME=ROLE
    trade_date: date | None = None
    scoped: Sequence[Flag] = ()  # from --for
    notes: Notes = field(default_factory=Notes)
    files: Sequence[str] = ()  # all that the command reads, where more than one call does
    feeds: Mapping[Path, Feed] = field(default_factory=dict)  # the files that are a feed's samples
    heeded: set[Flag] = field(default_factory=set)  # what some file has obeyed or agreed with

    def of(self, stream: Stream) -> "ReadOptions":
        """The options for one file, in which its own flags overrule the others."""
        own = [flag for flag in self.scoped if flag.file in stream.names]
        values: dict[str, Any] = {flag.name: flag.value for flag in own}
        return replace(self, scoped=own, **values)

    def heed(self, name: str) -> None:
        own = [flag for flag in self.scoped if flag.name == name]
        self.heeded.update(own or [Flag(name, getattr(self, name))])

    def check(self, rules: RuleSet) -> None:
        """Call this before any file is read."""
        for text in self.columns:
            parse_column(text)
        for name, value, _ in self._given():
            if name == "symbol":
                symbol = read_symbol(str(value), rules)
                if not (symbol and symbol.product):
                    raise UserError(
                        f"--symbol {quoted(value)} is not a product of these rules "
                        f"({', '.join(rules.products)}) or a contract of one."
                    )
            elif name == "timezone":
                try:
                    ZoneInfo(str(value))
                except (KeyError, ValueError, OSError):
                    raise UserError(
                        f"--timezone {quoted(value)} is not a zone like America/Chicago or UTC."
                    ) from None

    def report_unheeded(self) -> None:
        """Call this once every file has been opened, since a flag may be meant for only one."""
        for text in self.columns:
            if Flag("column", text) not in self.heeded:
                raise UserError(
                    f"--column {quoted(text)} fits no table: none has both a column of that name "
                    "and a use for that role; correct the flag or leave it out."
                )
        for flag in self._given():
            if flag not in self.heeded:
                files = some(map(printable, self.files)) or "these files"
                files = f"any table called {printable(flag.file)}" if flag.file else files
                self.notes.warn(
                    f"{flag} had no effect on {files}: it is for {_FLAGS[flag.name][1]}."
                )

    def _given(self) -> list[Flag]:
        shared = [Flag(name, value) for name in _FLAGS if (value := getattr(self, name))]
        return [*shared, *self.scoped]
