"""What Databento's three encodings have in common: kinds of record, times, and missing values."""

from datetime import UTC, date, datetime, timedelta
from typing import Any, TypeAlias

from strikelister.market.prices import SCALE, Price

# A record's place in its file; the record, or a Refusal; the symbol that the file gives it, or "".
# A record has the attributes of `databento-dbn`'s classes, whatever its encoding.
Item: TypeAlias = tuple[int, Any, str]

# Values of `rtype`.
TRADE, DEFINITION, ERROR, MAPPING, SYSTEM, STATISTIC = 0, 19, 21, 22, 23, 24
BOOKS = {1, 10, 177, 194}  # mbp-1 and tbbo, mbp-10, cmbp-1, tcbbo: every trade, and the top quotes
SAMPLES = {192, 193, 195, 196}  # cbbo and bbo: the top quotes, once a second or a minute
SHORT_BARS, DAILY_BARS = {32, 33, 34}, {35, 36}
FROM_GATEWAY = {MAPPING, ERROR, SYSTEM}  # They bear the gateway's own clock.

NO_PRICE = 2**63 - 1
NO_TIME = 2**64 - 1
NO_QUANTITY = (2**31 - 1, 2**63 - 1)  # The first is in exports from before version 3.

NANO = 10**9  # Prices are in billionths, and times in nanoseconds since 1970.
DAY = 86_400 * NANO
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_price(billionths: int) -> Price:
    return (billionths * SCALE + NANO // 2) // NANO


def to_moment(time: int) -> datetime:
    return _EPOCH + timedelta(seconds=time // NANO)


def to_time(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def utc_date(time: int) -> date:
    return to_moment(time).date()
