"""Each listed series' ladder, as the message that MQTT retains for it."""

from datetime import date

import orjson

from strikelister.engine.changes import Record
from strikelister.market.prices import format_price
from strikelister.wire.checking import starting_over
from strikelister.wire.fold import Ledger, SeriesRecord


class RetainedLadders:
    """Give it each committed record in turn. It holds the boards, and no history."""

    def __init__(self, retained: dict[str, bytes]) -> None:
        self.retained = retained  # by series: what the MQTT broker holds
        self._ledger = Ledger(pruned=True)
        self._latest: dict[str, tuple[str, int, date]] = {}  # by series: product, seq, date
        self._touched = set(retained)  # series whose ladder may differ from what is retained

    def apply(self, record: Record) -> None:
        before = self._ledger.boards.get(record.product)
        story = starting_over(record, before.seq if before else 0)
        self._ledger.apply(record)
        if story is not None:
            self._touched.update(self.retained)  # some may have ended in the records that were lost
        for change in story or [record]:
            if isinstance(change, SeriesRecord):
                *_, day = self._latest.get(change.series, (date.min,))
                latest = change.product, change.seq, max(day, change.effective_date)
                self._latest[change.series] = latest
                self._touched.add(change.series)

    def take_corrections(self) -> dict[str, bytes]:
        """By series, what to publish so that MQTT is up to date. It is taken to be published."""
        corrections = {}
        for series in sorted(self._touched):
            message = self._message(series)
            if message != self.retained.pop(series, b""):
                corrections[series] = message
            if message:
                self.retained[series] = message
        self._touched.clear()
        return corrections

    def _message(self, name: str) -> bytes:
        """Empty, which clears a retained message, for a series that is not listed."""
        if name not in self._latest:
            return b""
        product, seq, effective_date = self._latest[name]
        series = self._ledger.boards[product].series.get(name)
        if series is None or series.expired or series.flexible:
            return b""
        return orjson.dumps(
            {
                "version": 1,
                "product": product,
                "series": name,
                "underlying": series.listing.underlying,
                "last_trading_date": series.listing.last_trading_date,
                "seq": seq,
                "effective_date": effective_date,
                "strikes": [format_price(strike) for strike in sorted(series.strikes)],
            }
        )
