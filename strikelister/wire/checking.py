"""What every reader of the listings checks: that a record is ours, and that none is amiss."""

from collections.abc import Callable, Container
from dataclasses import replace
from typing import Protocol

from strikelister.engine.changes import Record
from strikelister.engine.restating import Restated
from strikelister.errors import UserError
from strikelister.market.calendar import YEARS
from strikelister.wire.outbound import decode

_MOST_WARNINGS = 20
_REMEDY = (
    "Save a file anew, from the topic's start and with read_committed. If the topic itself is "
    "damaged, stop every replica, run `strikelister topics repair --restate`, and start them "
    "(docs/runbook.md#strikelisterlistingslost)."
)


class BrokenListings(UserError):
    """Our own records are missing, repeated or altered, so what follows cannot be trusted."""

    def __init__(self, fault: str) -> None:
        super().__init__(f"{fault}. {_REMEDY}")
        self.fault = fault


class Reader(Protocol):
    """A Ledger, or whatever else folds the records."""

    def apply(self, record: Record, /) -> object: ...


class Scan:
    """One pass over a topic or a file, on behalf of a reader. Call `finish` at the end.

    Damage is final only then, since a `restated` record further on makes up for it.
    """

    def __init__(
        self, reader: Reader, warn: Callable[[str], object], products: Container[str] | None = None
    ) -> None:
        self._reader = reader
        self._products = products
        self._warn = warn
        self._warnings = 0
        self.faults: dict[str, BrokenListings] = {}  # By product, whose records are then skipped.

    def feed(self, value: bytes | None, where: str, is_ours: bool = False) -> Record | None:
        """Gives the record if the reader took it. `where` names its offset or line.

        What is no record is stepped over, unless the caller knows that it `is_ours`.
        """
        try:
            record = decode(value or b"")
        except UserError as error:
            if is_ours:
                raise BrokenListings(f"{where}: {str(error).rstrip('.')}") from None
            # That is safe: a damaged record of ours leaves a gap in `seq`, which the next shows.
            self._warnings += 1
            if self._warnings <= _MOST_WARNINGS:
                self._warn(f"Stepped over {where}. {error}")
            return None
        if record.product in self.faults and record.type != "restated":
            return None
        if self._products is not None and record.product not in self._products:
            return None
        try:
            if not YEARS[0] - 1 <= record.effective_date.year <= YEARS[-1] + 1:
                raise BrokenListings(f"{record.effective_date} cannot be a trade date")
            self._reader.apply(record)
        except BrokenListings as error:
            self.faults.setdefault(record.product, BrokenListings(f"{where}: {error.fault}"))
            return None
        self.faults.pop(record.product, None)
        return record

    def finish(self) -> None:
        """Raises BrokenListings for the first damage that still stands. Feeding may go on."""
        if (untold := self._warnings - _MOST_WARNINGS) > 0:
            self._warn(f"Stepped over {untold:,} more records that are not listings.")
        self._warnings = 0
        for fault in self.faults.values():
            raise fault


def starting_over(record: Record, last: int) -> list[Record] | None:
    """What to rebuild a product from, if this restates it after records that were lost."""
    if isinstance(record, Restated) and record.seq > last + 1:
        return [replace(change, seq=record.seq) for change in record.records]
    return None
