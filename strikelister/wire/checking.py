"""What every reader of the listings checks: that a record is ours, and that none is amiss."""

from collections.abc import Callable

from pydantic import TypeAdapter, ValidationError

from strikelister.engine.changes import DaySummary, Record
from strikelister.errors import UserError, problem, quoted
from strikelister.wire.outbound import decode

_RECORD = TypeAdapter(Record)
_REMEDY = (
    "Read all of one topic, with read_committed, or make a saved file anew. If the topic itself "
    "has lost or gained records, see 'The listings are damaged' in docs/failures.md."
)


class BrokenListings(UserError):
    """Our own records are missing, repeated or altered, so what follows cannot be trusted."""

    def __init__(self, fault: str) -> None:
        super().__init__(f"{fault}. {_REMEDY}")
        self.fault = fault


def read_record(value: bytes) -> Record:
    """A change, or a bare Record if a later release added its type. Raises UserError otherwise."""
    try:
        try:
            return decode(value)
        except ValidationError as error:
            if error.errors()[0]["type"] != "union_tag_invalid":
                raise
            return _RECORD.validate_json(value)
    except ValidationError as error:
        raise UserError(f"This is not a version 1 listing record ({problem(error)}).") from None


def ours(value: bytes | None, where: str, warn: Callable[[str], object]) -> Record | None:
    """As `read_record`, but anything else is stepped over, with a warning that says `where`.

    That is safe, since a damaged record of ours leaves a gap in `seq` that the next one shows.
    """
    try:
        return read_record(value or b"")
    except UserError as error:
        warn(f"Stepped over {where}. {error}")
        return None


def check_seq(record: Record, last: int) -> None:
    if record.seq != last + 1:
        raise BrokenListings(
            f"Records of {quoted(record.product)} are "
            f"{'missing' if record.seq > last else 'repeated'}: seq {record.seq} came where "
            f"{last + 1} was due"
        )


def check_sum(summary: DaySummary, found: tuple[int, str]) -> None:
    if found != (summary.count, summary.checksum):
        raise BrokenListings(
            f"The strikes of {quoted(summary.product)} do not match the checksum of "
            f"{summary.trade_date} (seq {summary.seq}): a record has been altered"
        )


def not_listed(record: Record, series: str) -> BrokenListings:
    return BrokenListings(f"Seq {record.seq} is about {quoted(series)}, which is not listed")
