"""What a person can say about a file that does not say it itself."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from strikelister.formats.notes import Notes


class DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"


class Unit(StrEnum):
    CENTS = "cents"
    DOLLARS = "dollars"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class ReadOptions:
    """One field for each flag. Left at None, the file decides, or reading stops and asks."""

    symbol: str | None = None
    date_order: DateOrder | None = None
    unit: Unit | None = None
    decimal: DecimalMark | None = None
    timezone: str | None = None
    columns: Sequence[str] = ()  # each NAME=ROLE
    notes: Notes = field(default_factory=Notes, compare=False, repr=False)
