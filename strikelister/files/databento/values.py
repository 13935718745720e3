"""The values in an export's cells: as Databento writes them, or as they were saved again."""

import re
import unicodedata
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

from strikelister.files.databento.records import DAY, NANO, NO_PRICE, NO_QUANTITY, NO_TIME, to_time
from strikelister.files.stream import Stream
from strikelister.files.tables.options import ReadOptions

_NUMBER = re.compile(r"[-+]?\d{1,20}(?:[.,]\d{1,20})?(?:[eE][-+]?\d{1,2})?", re.ASCII)
_NEGATIVE = re.compile(r"^\((.+)\)$|^(.+)-$")  # as accountants write it
# With one separator alone, it is a decimal mark: a raw price or time has several.
_GROUPED = re.compile(r"-?\d{1,3}([,.' ])\d{3}(?:\1\d{3})+(?:(?!\1)[.,]\d+)?", re.ASCII)
_MISSING = {"", "none", "null", "nan", "nat", "na", "n/a", "#n/a", "<na>"}
_SMALLEST_RAW = 10**6  # billionths; a smaller number is a pretty price
_EARLIEST = 10**8 * NANO  # a smaller time counts something longer than nanoseconds
_DIGITS_OF_A_SECOND = 10
# A spreadsheet's scientific format rounds to two decimals. Its general one keeps up to five.
_TWO_DECIMALS = re.compile(r"[.,]\d\dE")
_PRICE_WITH_OTHER_DECIMALS = re.compile(rb"\d[.,](?:\d|\d{3,})E\+(?:0[0-3]|1[0-2])")


class Values:
    """Reads the cells of one file. Each method raises ValueError with the rest of a sentence."""

    def __init__(self, stream: Stream, options: ReadOptions) -> None:
        self._name, self._options = stream.name, options
        self._may_be_rounded = not _PRICE_WITH_OTHER_DECIMALS.search(stream.head)

    def count(self, text: str) -> int:
        return _count(text)

    def quantity(self, text: str) -> int:
        if text.lower() in _MISSING:
            return NO_QUANTITY[0]
        number = _count(text)
        return NO_QUANTITY[0] if any(_is_mark(number, mark) for mark in NO_QUANTITY) else number

    def symbol(self, text: str) -> str:
        return text if text.isascii() else _plain(text)

    def price(self, text: str) -> int:
        if self._may_be_rounded and "E" in text and _TWO_DECIMALS.search(text):
            raise ValueError("may have been rounded by a spreadsheet; give Databento's own file")
        return _billionths(text)

    def time(self, text: str) -> int:
        moment = _moment(text)
        return moment if isinstance(moment, int) else self._placed(moment)

    def day(self, text: str) -> int:
        """Databento writes a date as its midnight in UTC. No zone may move it to another date."""
        moment = _moment(text)
        if isinstance(moment, int):
            return moment
        if (midnight := to_time(moment.replace(tzinfo=UTC))) % DAY == 0:
            return midnight
        time = self._placed(moment)
        if time % DAY and not moment.tzinfo:
            raise ValueError(
                f"is not midnight in UTC if it is a time in {self._options.timezone or 'UTC'}; "
                "pass --timezone with the zone of the file's clock"
            )
        return time

    def _placed(self, moment: datetime) -> int:
        if moment.tzinfo:
            return to_time(moment)
        if zone := self._options.timezone:
            self._options.heed("timezone")
        else:
            self._options.notes.warn(
                f"{self._name} has times with no offset, which were taken for UTC, as Databento "
                "writes them; pass --timezone UTC to confirm that, or the zone that they are in."
            )
        return to_time(moment.replace(tzinfo=ZoneInfo(zone) if zone else UTC))


READERS: dict[str, Callable[[Values, str], object]] = {
    **dict.fromkeys(("ts_event", "ts_recv", "end_ts", "activation", "expiration"), Values.time),
    **dict.fromkeys(("price", "bid_px_00", "ask_px_00", "strike_price"), Values.price),
    **dict.fromkeys(("high", "low", "close"), Values.price),
    **dict.fromkeys(("rtype", "instrument_id", "flags", "volume", "code"), Values.count),
    **dict.fromkeys(("stat_type", "stat_flags", "update_action"), Values.count),
    **dict.fromkeys(("raw_symbol", "stype_out_symbol"), Values.symbol),
    **dict.fromkeys(("action", "security_update_action"), lambda _, text: text.upper()),
    **dict.fromkeys(("err", "msg"), lambda _, text: text),
    "quantity": Values.quantity,
    "ts_ref": Values.day,
}


@lru_cache(maxsize=8192)  # types, flags and instruments repeat
def _count(text: str) -> int:
    if (number := _number(text)) is None or number != int(number):
        raise ValueError("is not a whole number")
    return int(number)


@lru_cache(maxsize=8192)  # a day's quotes repeat few prices
def _billionths(text: str) -> int:
    if text.lower() in _MISSING:
        return NO_PRICE
    if (number := _number(text)) is None:
        raise ValueError("is not a price like 443.25, or 443250000000 in billionths")
    billionths = int(number if abs(number) >= _SMALLEST_RAW else number * NANO)
    return NO_PRICE if _is_mark(billionths, NO_PRICE) else billionths


def _moment(text: str) -> int | datetime:
    """Nanoseconds since 1970, or a date and time with or without an offset."""
    if text.isdecimal() and len(text) < 20:
        time = int(text)
    elif (number := _number(text)) is not None:
        time = NO_TIME if _is_mark(int(number), NO_TIME) else int(number)
        if 0 < time < NO_TIME and len(number.as_tuple().digits) < _DIGITS_OF_A_SECOND:
            raise ValueError("was rounded by a spreadsheet; give Databento's own file")
    elif text.lower() in _MISSING:
        return NO_TIME
    else:
        try:
            moment = datetime.fromisoformat(text.replace(" UTC", "Z"))
        except ValueError:
            time = -1
        else:
            if 1974 <= moment.year <= 2500:
                return moment
            time = -1
    if time == 0 or _EARLIEST <= time <= NO_TIME:
        return time
    raise ValueError("is not a time like 2026-12-21T15:04:05Z, or in nanoseconds since 1970")


def _number(text: str) -> Decimal | None:
    if not _NUMBER.fullmatch(text):
        text = _NEGATIVE.sub(r"-\1\2", _plain(text))
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
    return Decimal(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def _plain(text: str) -> str:
    """Without the typesetter's minus, spaces and digits that a spreadsheet or web page can add."""
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def _is_mark(number: int, mark: int) -> bool:
    """Whether this is a type's largest value, which means none, even if rounded to three digits."""
    return abs(number - mark) < mark // 250
