"""What a person can say about a file that does not say it itself."""

import shlex
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum
from typing import Any, NamedTuple

from strikelister.files.notes import Notes
from strikelister.files.stream import Stream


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


PARSERS: dict[str, Callable[[str], Any]] = {
    "symbol": str,
    "date_order": DateOrder,
    "unit": Unit,
    "decimal": DecimalMark,
    "timezone": str,
    "trade_date": date.fromisoformat,
}


class Flag(NamedTuple):
    name: str  # "column", or a key of PARSERS
    value: str
    file: str = ""  # the one file that it is for, if it is not for all

    @property
    def argument(self) -> str:
        prefix = f"{self.name.replace('_', '-')}=" * (self.name != "column")
        return f"{self.file}:{prefix}{self.value}" if self.file else self.value

    def __str__(self) -> str:
        name = "for" if self.file and self.name != "column" else self.name.replace("_", "-")
        return f"--{name} {shlex.quote(self.argument)}"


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
    notes: Notes = field(default_factory=Notes, compare=False, repr=False)
    # The fields, and each NAME=ROLE or scoped flag, that some file has obeyed or agreed with.
    heeded: set[str | Flag] = field(default_factory=set, compare=False, repr=False)
    scoped: Sequence[Flag] = ()  # from --for
    # Every file of the command, so that advice for one harms no other. A chain has its date.
    files: dict[str, date | None] = field(default_factory=dict, compare=False, repr=False)

    def plus(self, flags: Iterable[Flag]) -> "ReadOptions":
        options = self
        for flag in flags:
            if flag.name == "column":
                options = replace(options, columns=[*options.columns, flag.argument])
            else:
                options = replace(options, **{flag.name: PARSERS[flag.name](flag.value)})
        return options

    def own_flags(self, stream: Stream) -> dict[str, Flag]:
        return {flag.name: flag for flag in self.scoped if flag.file in stream.names}

    def of(self, stream: Stream) -> "ReadOptions":
        """The options for one file, in which its own flags overrule the others."""
        return self.plus(self.own_flags(stream).values())

    def heed(self, name: str) -> None:
        """Note that a flag has had an effect, or that the file agrees with it."""
        value = str(getattr(self, name))
        own = [flag for flag in self.scoped if (flag.name, flag.value) == (name, value)]
        self.heeded.update(own or [name])
