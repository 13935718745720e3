"""What a person can say about a file that does not say it itself."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

from strikelister.files.notes import Notes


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
    # The fields, and each NAME=ROLE, that some file has obeyed or agreed with.
    heeded: set[str] = field(default_factory=set, compare=False, repr=False)
