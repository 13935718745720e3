"""What a person can say about a file that does not say it itself. No flag may lose in silence."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter

from strikelister.errors import UserError, quoted
from strikelister.files.notes import Notes, some
from strikelister.files.stream import Stream, check_stdin_once, printable
from strikelister.files.tables import roles, symbols
from strikelister.rules.ruleset import RuleSet

DateOrder: TypeAlias = Literal["mdy", "dmy", "ymd"]
DecimalMark: TypeAlias = Literal["point", "comma"]
Unit: TypeAlias = Literal["cents", "dollars", "tenths", "eighths", "hundredths"]

FLAGS: dict[str, tuple[Any, str]] = {  # Those that --for can keep to one file: type and purpose.
    "symbol": (str, "a table or Databento's file that omits the contract, and it selects no rows"),
    "date_order": (DateOrder, "a table's dates such as 9/4/2026"),
    "unit": (Unit, "a table whose prices are sane in that unit"),
    "decimal": (DecimalMark, "a table's prices such as 1,012"),
    "timezone": (str, "a table's or an export's times that have no offset, where the zone matters"),
    "trade_date": (date, "a table of prices with no column of dates"),
}


class Flag(NamedTuple):
    name: str  # one of FLAGS, or "column"
    value: str
    file: str = ""  # the one file that it is for, if it is not for all

    @classmethod
    def parse(cls, text: str) -> "Flag":
        """Read the argument of `--for`."""
        start, _, value = text.rpartition("=")
        file, _, name = start.rpartition(":")
        name = name.lstrip("-").replace("-", "_")
        with suppress(KeyError, ValueError):
            if file and value:
                return cls(name, str(TypeAdapter(FLAGS[name][0]).validate_python(value)), file)
        raise UserError(
            f"--for {quoted(text)} is not FILE:FLAG=VALUE, as in --for chain.csv:unit=dollars; "
            f"FLAG is one of {', '.join(FLAGS).replace('_', '-')}, and VALUE is what it takes."
        )

    def __str__(self) -> str:
        """As it is typed."""
        name, value = self.name.replace("_", "-"), self.value
        if self.file and name != "column":
            name, value = "for", f"{name}={value}"
        return f"--{name} {shlex.quote(f'{self.file}:{value}' if self.file else value)}"


@dataclass
class ReadOptions:
    """One for a whole command. Where no flag says, the file decides, or reading stops and asks."""

    rules: RuleSet
    flags: Sequence[Flag] = ()  # Of two for one file, the later counts.
    files: Sequence[Path | str] = ()  # all that the command reads, in however many calls
    notes: Notes = field(default_factory=Notes)
    heeded: set[Flag] = field(default_factory=set)  # what some file has obeyed or agreed with

    def __post_init__(self) -> None:
        check_stdin_once(self.files)
        for name, value, _ in self.flags:
            if name == "column":
                roles.parse_column(value)
            elif name == "symbol" and not symbols.ours(self.rules, value):
                raise UserError(
                    f"--symbol {quoted(value)} is not a product of these rules "
                    f"({', '.join(self.rules.products)}) or a contract of one."
                )
            elif name == "timezone":
                try:
                    ZoneInfo(value)
                except (KeyError, ValueError, OSError):
                    raise UserError(
                        f"--timezone {quoted(value)} is not a zone like America/Chicago or UTC."
                    ) from None

    def report_unheeded(self) -> None:
        """Call this once every file has been opened, since a flag may be meant for only one."""
        for flag in [flag for flag in self.flags if flag not in self.heeded]:
            if flag.name == "column":
                raise UserError(
                    f"--column {quoted(flag.value)} fits no table: none has both a column of that "
                    "name and a use for that role; correct the flag or leave it out."
                )
            files = f"any table called {flag.file}" if flag.file else some(map(str, self.files))
            purpose = FLAGS[flag.name][1]
            self.notes.warn(f"{flag} had no effect on {printable(files)}: it is for {purpose}.")


class Input(Stream):
    """A file, with the rules and the flags by which it is read."""

    def __init__(self, path: Path | str, options: ReadOptions) -> None:
        super().__init__(path)
        self.options, self.rules, self.notes = options, options.rules, options.notes
        self._flags = {flag.name: flag for flag in options.flags if flag.file in ("", *self.names)}

    def given(self, name: str) -> str:
        """A flag's value for this file, or nothing."""
        return self._flags[name].value if name in self._flags else ""

    def heed(self, name: str) -> str:
        """The same, where the flag makes a difference or is agreed with."""
        if name in self._flags:
            self.options.heeded.add(self._flags[name])
        return self.given(name)

    def offer(self, name: str, value: str) -> Flag:
        """A flag to advise, kept to this file if the command has others that it could spoil."""
        return Flag(name, value, self.name if self.options.files[1:] else "")
