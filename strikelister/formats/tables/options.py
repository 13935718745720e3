"""What a person can say about a file that does not say it itself."""

from dataclasses import dataclass
from enum import StrEnum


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
