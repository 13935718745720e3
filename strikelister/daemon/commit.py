"""What waits for the next transaction, and the replica's copy of what it has stored.

Nothing is counted or logged until it has been committed.
"""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime

import orjson
import structlog

from strikelister.daemon.metrics import Metrics
from strikelister.daemon.restore import Share
from strikelister.daemon.timer import Clock
from strikelister.engine import changes
from strikelister.errors import Reason, Refusal
from strikelister.kafka.reader import Reader
from strikelister.kafka.records import Oversize, Record
from strikelister.kafka.state import state_record, stored_values
from strikelister.kafka.writer import Outgoing, Writer
from strikelister.market.prices import format_ladder
from strikelister.wire.dead_letter import DeadLetter
from strikelister.wire.outbound import encode

log = structlog.get_logger()

FULL_BYTES = 2 << 20
PRODUCT_BYTES = 8 << 10  # more for each product, since a commit stores every changed book too
GATHER_SECONDS = 0.008  # how long a settlement's changes wait for those of the next, or a close
MOST_GATHER_SECONDS = 0.05  # however many follow
LOG_SECONDS = 60  # Refusals take one line for each reason in this time, however many there are.


class Outbox:
    def __init__(self, share: Share, metrics: Metrics) -> None:
        self.records: list[Outgoing] = []
        self.changes: list[changes.Record] = []
        self._share = share
        self._metrics = metrics
        self._room = FULL_BYTES + PRODUCT_BYTES * len(share.products)
        self._bytes = 0
        self._began = 0.0  # when the first record came
        self._settling: dict[str, float] = {}  # when each product settled, unless it has closed
        self._caused_at: list[int] = []  # the timestamps of the records that caused the changes
        self._refused: list[tuple[Reason, str, int]] = []  # each with its detail and offset
        self._refused_orders = 0
        self._unlogged = Counter[Reason]()
        self._logged_at: dict[Reason, float] = {}

    @property
    def is_full(self) -> bool:
        return self._bytes >= self._room

    def patience(self) -> float:
        """For how many more seconds it is worth reading on before a commit.

        Settlements come many at a time, and a close often follows. To commit the first alone would
        hold up the rest.
        """
        if self.is_full or not self._settling:
            return 0
        latest = max(self._settling.values())
        until = min(latest + GATHER_SECONDS, self._began + MOST_GATHER_SECONDS)
        return max(0, until - time.monotonic())

    def publish(self, news: Sequence[changes.Record], timestamp: int = 0) -> None:
        """`timestamp` is that of the input record that caused them, if one did."""
        for change in news:
            self._add(self._share.listings.topic, change.product, encode(change))
            if isinstance(change, changes.DaySummary):
                self._settling.pop(change.product, None)
            elif _follows_settlement(change):
                self._settling[change.product] = time.monotonic()
        self.changes += news
        if timestamp > 0:
            self._caused_at.append(timestamp)

    def refuse(self, record: Record, refusal: Refusal) -> None:
        if isinstance(record, Oversize):  # which, having no value, was taken for a tombstone
            refusal = record.refusal()
        topic, partition = self._share.ticks
        letter = DeadLetter.of(
            refusal, topic, partition, record.offset, record.timestamp, record.key, record.value
        )
        self._add(self._share.settings.dead_letters_topic, refusal.reason, letter.encode())
        if _is_attended(record.value):
            self._refused_orders += 1
        else:
            self._refused.append((refusal.reason, refusal.detail, record.offset))

    def commit(self, now: datetime) -> None:
        """Count and log what was here, and start empty."""
        for timestamp in self._caused_at:
            self._metrics.tick_to_publish.observe(max(0, time.time() - timestamp / 1000))
        for change in self.changes:
            self._report(change, now)
        for refused in self._refused:
            self._report_refusal(*refused)
        self._metrics.refused_orders.inc(self._refused_orders)
        self.records, self.changes, self._caused_at, self._refused = [], [], [], []
        self._settling, self._bytes, self._refused_orders = {}, 0, 0

    def _add(self, topic: str, key: str, value: bytes) -> None:
        if not self.records:
            self._began = time.monotonic()
        self.records.append(Outgoing(topic, key.encode(), value))
        self._bytes += len(value)

    def _report_refusal(self, reason: Reason, detail: str, offset: int) -> None:
        now = time.monotonic()
        self._metrics.refusals.labels(reason.value).inc()
        self._unlogged[reason] += 1
        if reason not in self._logged_at or now - self._logged_at[reason] >= LOG_SECONDS:
            self._logged_at[reason] = now
            log.warning(
                "refused input",
                reason=reason.value,
                count=self._unlogged.pop(reason),
                detail=detail,
                partition=self._share.number,
                offset=offset,
            )

    def _report(self, change: changes.Record, now: datetime) -> None:
        metrics, product = self._metrics, change.product
        match change:
            case changes.StrikesAdded(series=series, strikes=strikes):
                metrics.added.labels(product).inc(len(strikes))
                if change.alarm:
                    metrics.alarms.labels(product).inc(len(strikes))
                    ladder = format_ladder(strikes)
                    log.error("open interest in an unlisted strike", series=series, strikes=ladder)
            case changes.StrikesDelisted(series=series, strikes=strikes):
                counter = metrics.withdrawn if change.withdrawn else metrics.delisted
                counter.labels(product).inc(len(strikes))
                # An event is applied as of its own time, however late it is read.
                if now >= self._share.rules.products[product].opens(change.effective_date):
                    metrics.withdrawn_late.labels(product).inc(len(strikes))
                    log.error(
                        "withdrawn after the open",
                        series=series,
                        strikes=format_ladder(strikes),
                        opened=str(change.effective_date),
                    )
            case changes.DayComplete():
                log.info(
                    "day complete",
                    product=product,
                    trade_date=str(change.trade_date),
                    strikes=change.count,
                    stale=list(change.stale),
                )


def _follows_settlement(change: changes.Record) -> bool:
    """A doubt counts, since the next month's settlement often lifts it."""
    if isinstance(change, changes.StrikesAdded | changes.StrikesDelisted | changes.SeriesListed):
        return change.cause.type == "settlement"
    return isinstance(change, changes.DoubtsChanged)


def _is_attended(message: bytes | None) -> bool:
    """Whether its sender says that a person is waiting for the answer, as `request` does."""
    if not message or b'"attended"' not in message:
        return False
    try:
        return orjson.loads(message)["attended"] is True
    except (ValueError, TypeError, KeyError):
        return False


class StateCopy:
    """What a partition of the state topic holds, to write again if that topic is made anew.

    It has only what was committed, so unlike a worker's books it outlives a failure. A topic's
    offsets never go back, so if the end of this one has, it is a new topic.
    """

    def __init__(self, share: Share, metrics: Metrics) -> None:
        self.values: dict[str, bytes] = {}
        self.least_end = 0  # The partition reaches at least to this offset.
        self.has_committed = False
        self._is_lost = False
        self._share = share
        self._metrics = metrics

    def records(self, values: Mapping[str, bytes | None]) -> list[Outgoing]:
        settings, partition = self._share.settings, self._share.number
        return [state_record(settings, partition, key, value) for key, value in values.items()]

    def commit(self, values: Mapping[str, bytes | None]) -> None:
        """Those `records` have been committed."""
        self.has_committed = True
        self.least_end += len(values) + 1  # The previous marker counts. The last may be on its way.
        for key, value in values.items():
            if value is None:
                self.values.pop(key, None)
            else:
                self.values[key] = value

    async def is_the_only_one(self, reader: Reader) -> bool:
        """Whether the topic has been deleted, or made anew and not yet mended."""
        state = self._share.state
        if not self.has_committed:
            return False
        return not await reader.layouts([state.topic]) or await reader.end(state) < self.least_end

    async def probe(self, reader: Reader, writer: Writer, clock: Clock) -> int:
        """Find where the partition ends, set the clock by the broker's, and mend a new topic."""
        share = self._share
        end = await writer.locate_end(share.state)
        self._is_lost |= self.has_committed and end < self.least_end
        self.least_end = end + 1
        clock.set(await reader.marker_time(share.state, end))
        if not self._is_lost:
            return end
        present = await stored_values(reader, share.number, end)  # These are later than the copy.
        lacking = {key: value for key, value in self.values.items() if key not in present}
        await writer.commit(self.records(lacking))
        self.commit(lacking)
        self._is_lost = False
        self._metrics.state_rewrites.inc()
        log.error("state written again", topic=share.state.topic, partition=share.number)
        return await self.probe(reader, writer, clock)
