"""The replica's metrics, and the log lines that go with them.

Counters exist from the start, at 0, on every replica. Gauges with a `product` or `partition`
label exist only on the replica that owns it, and describe what is committed.
"""

import collections
import datetime as dt
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version

import structlog
from aiokafka import TopicPartition
from prometheus_client import Histogram
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from strikelister.daemon.group import Share
from strikelister.engine import changes
from strikelister.engine.book import Book
from strikelister.errors import Reason
from strikelister.market.prices import format_ladder
from strikelister.probes import Registry
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board
from strikelister.wire.inbound import MODELS
from strikelister.wire.verdict import Present, State, verdict

log = structlog.get_logger()

LOG_SECONDS = 60  # Refusals take one line for each reason in this time, however many there are.
_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)

registry = Registry("strikelister")
counter, gauge = registry.counter, registry.gauge
_histogram = partial(
    Histogram, namespace=registry.prefix, unit="seconds", buckets=_BUCKETS, registry=registry
)

ticks = counter("ticks", "Events accepted.", "product", "type")
skipped = counter("skipped_ticks", "Records that are no price of ours.")
refusals = counter("refusals", "Records sent to dead letters.", "reason")
refused_orders = counter("refused_orders", "Dead letters whose sender was waiting for the answer.")
added = counter("strikes_added", "Strikes added.", "product")
delisted = counter("strikes_delisted", "Strikes delisted.", "product")
withdrawn = counter("strikes_withdrawn", "Strikes taken back from the next open.", "product")
late = counter("strikes_withdrawn_after_open", "Strikes removed once they had opened.", "product")
alarms = counter("unlisted_open_interest", "Unlisted strikes that had open interest.", "product")
deleted_unread = counter("ticks_deleted_unread", "Records deleted before a partition's first read.")
state_rewrites = counter("state_rewrites", "Partitions written again, to a new state topic.")
commits = counter("commits", "Transactions committed.")
restores = counter("restores", "Partitions restored from the state topic.")
failures = counter("kafka_failures", "Times that Kafka failed or timed out.")

tick_to_publish = _histogram("tick_to_publish", "From a tick's timestamp to its changes' commit.")
commit_time = _histogram("commit_duration", "Time that a transaction took.")
restore_time = _histogram("restore_duration", "Time to take a partition over.")

superseded = gauge("superseded", "1 while it stands aside for newer rules.")
risks = gauge("topic_risk", "1 for each way in which a topic could lose records.", "topic", "risk")
rules_info = gauge("rules_info", "Always 1, for the rules in use.", "name", "digest")
gauge("build_info", "Always 1.", "version").labels(version("strikelister")).set(1)

# The gauges that are worked out at each scrape, under their labels.
_READ_GAUGES: dict[tuple[str, ...], dict[str, str]] = {
    (): {
        "ready": "1 while /readyz answers 200.",
        "partitions_owned": "Partitions assigned: 0 on a standby.",
    },
    ("partition",): {
        "lag_records": "Input records not yet read.",
        "partition_parked": "1 while a refusal keeps the partition from being worked on.",
        "boards_kept": "1 while each of its products has its board written with its listings.",
        "clock_error_seconds": "This host's lead on the broker's clock, or 0 while the two agree.",
        "foreign_state_keys": "Keys in the state topic that are not strikelister's.",
    },
    ("product",): {
        "listings_lost": "1 while a new reader of the listings could not follow it.",
        "product_without_rules": "1 for a book with no rule file, unless it is retired.",
        "day_complete": "1 once today, or on a closed day the last business day, has closed.",
        "day_overdue": "1 while the verdict is late.",
        "completed_trade_date_timestamp_seconds": "The last closed date, as the exchange's noon.",
        "stale_settlements": "Underlyings that had no settlement on the last closed date.",
        "prices_to_review": "Prices that a person should look at.",
        "waiting_series": "Series that have no strikes, for want of a settlement.",
        "series_listed": "Series listed.",
        "strikes_listed": "Strikes listed, over all series.",
        "ladder_edge_strikes": "The fewest strikes between a price and an end of its ladder.",
        "in_session": "1 during the product's trading hours on a business day.",
        "last_tick_timestamp_seconds": "When the last event was accepted, or else the takeover.",
    },
    ("product", "reason"): {
        "verdict": "1 for each reason why tomorrow's list is not sound, or else for `ready`."
    },
}

Reading = tuple[str, list[str], float]  # the name of one of those, its labels, and its value

_unlogged = collections.Counter[str]()
_logged_at: dict[str, float] = {}


@dataclass(frozen=True)
class _Scrape(Collector):
    readings: Callable[[], Iterable[Reading]]

    def collect(self) -> Iterable[GaugeMetricFamily]:
        families = {
            name: GaugeMetricFamily(f"{registry.prefix}_{name}", text, labels=labels)
            for labels, texts in _READ_GAUGES.items()
            for name, text in texts.items()
        }
        for name, labels, value in self.readings():
            families[name].add_metric(labels, value)
        return families.values()


def begin(rules: RuleSet, readings: Callable[[], Iterable[Reading]]) -> None:
    """Show each counter at 0, and call `readings` at each scrape."""
    registry.register(_Scrape(readings))
    for reason in Reason:
        refusals.labels(reason.value)
    for name, product in rules.products.items():
        rules_info.labels(product.rules_name, product.rules_digest).set(1)
        for each in added, delisted, withdrawn, late, alarms:
            each.labels(name)
        for kind in MODELS:
            ticks.labels(name, kind)


def refused(reason: str, detail: str, source: TopicPartition, offset: int) -> None:
    refusals.labels(reason).inc()
    _unlogged[reason] += 1
    if reason not in _logged_at or time.monotonic() - _logged_at[reason] >= LOG_SECONDS:
        _logged_at[reason], count = time.monotonic(), _unlogged.pop(reason)
        where = source._asdict() | {"offset": offset}
        log.warning("refused input", reason=reason, count=count, detail=detail, **where)


def published(share: Share, news: Iterable[changes.Record], timestamp: int) -> None:
    """`timestamp` is that of the input record that caused them, or 0 if none did."""
    if timestamp > 0:
        tick_to_publish.observe(max(0, time.time() - timestamp / 1000))
    for change in news:
        name = change.product
        match change:
            case changes.StrikesAdded(series=series, strikes=strikes):
                added.labels(name).inc(len(strikes))
                if change.alarm:
                    alarms.labels(name).inc(len(strikes))
                    ladder = format_ladder(strikes)
                    log.error("open interest in an unlisted strike", series=series, strikes=ladder)
            case changes.StrikesDelisted(series=series, strikes=strikes, effective_date=opening):
                (withdrawn if change.withdrawn else delisted).labels(name).inc(len(strikes))
                # An event is applied as of its own time, however late it is read.
                if share.clock.now() >= share.rules.products[name].opens(opening):
                    late.labels(name).inc(len(strikes))
                    ladder, day = format_ladder(strikes), str(opening)
                    log.error("withdrawn after the open", series=series, strikes=ladder, opened=day)
            case changes.DayComplete(count=count):
                day, stale = str(change.trade_date), list(change.stale)
                log.info("day complete", product=name, trade_date=day, strikes=count, stale=stale)


def product_readings(
    board: Board, book: Book | None, rules: RuleSet, present: Present
) -> Iterator[Reading]:
    """How one product stands. With no listings yet, it has an empty board and no book."""
    name, calendar, close = board.product, rules.calendar, board.summary
    reasons = verdict(board, rules, present).reasons.keys() or {State.READY}
    for reason in State:
        yield "verdict", [name, reason], reason in reasons
    today = calendar.on_or_before(present.now.astimezone(calendar.zone).date())
    yield "day_complete", [name], close is not None and close.trade_date >= today
    yield "day_overdue", [name], State.LATE in reasons
    yield "in_session", [name], _in_session(rules.products[name], present.now)
    if board.seq:
        listed = [one for one in board.live.values() if not (one.flexible or one.expired)]
        yield "series_listed", [name], len(listed)
        yield "strikes_listed", [name], sum(len(series.strikes) for series in listed)
        yield "stale_settlements", [name], len(close.stale) if close else 0
        yield "waiting_series", [name], len(close.waiting) if close else 0
        yield "prices_to_review", [name], sum(map(len, board.reviews().values()))
    if close:
        noon = calendar.at(close.trade_date, dt.time(12))
        yield "completed_trade_date_timestamp_seconds", [name], noon.timestamp()
    if book and (margins := book.margins()):
        yield "ladder_edge_strikes", [name], min(margins.values())


def _in_session(product: Product, now: dt.datetime) -> bool:
    calendar = product.calendar
    day = calendar.trade_date(now)
    hours, clock = product.on(day).hours, now.astimezone(calendar.zone).time()
    opens, closes = hours.session(calendar, day)
    return opens <= now < closes and not any(pause.covers(clock) for pause in hours.pauses)
