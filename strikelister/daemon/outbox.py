"""What waits for the next transaction. Nothing is counted or logged until that has committed."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date

import orjson
import structlog
from aiokafka import TopicPartition

from strikelister.daemon.metrics import Metrics
from strikelister.engine.changes import (
    Change,
    DayComplete,
    DaySummary,
    StrikesAdded,
    StrikesDelisted,
)
from strikelister.engine.restating import Restated
from strikelister.errors import Reason, Refusal
from strikelister.kafka.batches import ConsumedRecord, Oversize
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.transaction import Outgoing
from strikelister.market.prices import format_ladder
from strikelister.wire.dead_letter import DeadLetter
from strikelister.wire.outbound import encode

log = structlog.get_logger()

FULL_BYTES = 2 << 20
PRODUCT_BYTES = 8 << 10  # more for each product, since a commit stores every changed book too
GATHER_SECONDS = 0.008  # how long a settlement's changes wait for those of the next, or a close
MOST_GATHER_SECONDS = 0.05  # however many follow
LOG_SECONDS = 60  # refusals take one line per reason in this time, however many there are


class Outbox:
    def __init__(
        self,
        settings: KafkaSettings,
        metrics: Metrics,
        products: int,
        has_opened: Callable[[str, date], bool] = lambda product, day: False,
    ) -> None:
        self.records: list[Outgoing] = []
        self.changes: list[Change | Restated] = []
        self._settings = settings
        self._metrics = metrics
        self._has_opened = has_opened
        self._room = FULL_BYTES + PRODUCT_BYTES * products
        self._bytes = 0
        self._caused_at: list[float] = []
        self._began = 0.0  # when the first record came
        self._settling: dict[str, float] = {}  # when each product settled, unless it has closed
        self._refused: Counter[Reason] = Counter()
        self._refused_orders = 0
        self._examples: dict[Reason, dict[str, object]] = {}
        self._unlogged: Counter[Reason] = Counter()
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
        until = min(
            max(self._settling.values()) + GATHER_SECONDS, self._began + MOST_GATHER_SECONDS
        )
        return max(0, until - time.monotonic())

    def publish(
        self, changes: Sequence[Change | Restated], timestamp_ms: int | None = None
    ) -> None:
        """`timestamp_ms` is that of the input record that caused them, if one did."""
        for change in changes:
            self._add(self._settings.listings_topic, change.product.encode(), encode(change))
            if isinstance(change, DaySummary):
                self._settling.pop(change.product, None)
            elif not isinstance(change, Restated) and change.cause.type == "settlement":
                self._settling[change.product] = time.monotonic()
        self.changes += changes
        if timestamp_ms is not None and timestamp_ms > 0:
            self._caused_at.append(timestamp_ms / 1000)

    def refuse(self, source: TopicPartition, record: ConsumedRecord, refusal: Refusal) -> None:
        if isinstance(record, Oversize):  # which, having no value, was taken for a tombstone
            refusal = record.refusal()
        letter = DeadLetter.of(
            refusal,
            source.topic,
            source.partition,
            record.offset,
            record.timestamp,
            record.key,
            record.value,
        )
        self._add(self._settings.dead_letters_topic, refusal.reason.encode(), letter.encode())
        if _is_attended(record.value):
            self._refused_orders += 1
            return
        self._refused[refusal.reason] += 1
        if refusal.reason not in self._examples:
            example = {
                "detail": refusal.detail,
                "partition": source.partition,
                "offset": record.offset,
            }
            self._examples[refusal.reason] = example

    def committed(self) -> None:
        """Count and log what was here, and start empty."""
        now = time.time()
        for caused_at in self._caused_at:
            self._metrics.tick_to_publish.observe(max(0, now - caused_at))
        for change in self.changes:
            self._report(change)
        for reason, count in self._refused.items():
            self._metrics.refusals.labels(reason.value).inc(count)
            self._unlogged[reason] += count
            if now - self._logged_at.get(reason, 0) >= LOG_SECONDS:
                self._logged_at[reason] = now
                since, example = self._unlogged.pop(reason), self._examples[reason]
                log.warning("refused input", reason=reason.value, count=since, **example)
        for part in (self.records, self.changes, self._caused_at, self._refused, self._examples):
            part.clear()
        self._settling.clear()
        self._metrics.refused_orders.inc(self._refused_orders)
        self._bytes = self._refused_orders = 0

    def _add(self, topic: str, key: bytes, value: bytes) -> None:
        if not self.records:
            self._began = time.monotonic()
        self.records.append(Outgoing(topic, key, value))
        self._bytes += len(value)

    def _report(self, change: Change | Restated) -> None:
        match change:
            case StrikesAdded(product=product, strikes=strikes):
                self._metrics.added.labels(product).inc(len(strikes))
                if change.alarm:
                    self._metrics.alarms.labels(product).inc(len(strikes))
                    log.error(
                        "open interest in an unlisted strike",
                        series=change.series,
                        strikes=format_ladder(strikes),
                    )
            case StrikesDelisted(product=product, strikes=strikes, withdrawn=True):
                self._metrics.withdrawn.labels(product).inc(len(strikes))
                if self._has_opened(product, change.effective_date):
                    self._metrics.withdrawn_late.labels(product).inc(len(strikes))
                    log.error(
                        "withdrawn after the open",
                        series=change.series,
                        strikes=format_ladder(strikes),
                        opened=str(change.effective_date),
                    )
            case StrikesDelisted(product=product, strikes=strikes):
                self._metrics.delisted.labels(product).inc(len(strikes))
            case DayComplete():
                log.info(
                    "day complete",
                    product=change.product,
                    trade_date=str(change.trade_date),
                    strikes=change.count,
                    stale=list(change.stale),
                )


def _is_attended(message: bytes | None) -> bool:
    """Whether its sender says that a person is waiting for the answer, as `request` does."""
    if not message or b'"attended"' not in message:
        return False
    try:
        return orjson.loads(message)["attended"] is True
    except (ValueError, TypeError, KeyError):
        return False
