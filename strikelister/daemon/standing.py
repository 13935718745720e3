"""How each product stands against the clock, for the gauges that answer "is tomorrow ready?"."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time

import structlog

from strikelister.daemon.metrics import GaugeValue
from strikelister.daemon.restore import Restored
from strikelister.engine.book import Book
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet

log = structlog.get_logger()


@dataclass(frozen=True)
class _Standing:
    """A book as it was committed. The book itself may be further on when Prometheus asks."""

    today: date | None = None
    closed: date | None = None
    sizes: dict[str, float] = field(default_factory=dict)


class Standings:
    def __init__(
        self, rules: RuleSet, products: Iterable[str], complete_by: time, now: datetime
    ) -> None:
        self._rules = rules
        self._complete_by = complete_by
        self._standings = dict.fromkeys(sorted(products), _Standing())
        self.last_event = dict.fromkeys(self._standings, now)
        self._strays: list[GaugeValue] = []

    def note_strays(self, partition: int, restored: Restored, retired: Container[str]) -> None:
        """Report what the state topic holds besides the books that are worked on."""
        self._strays = [
            GaugeValue("foreign_state_keys", str(partition), len(restored.foreign_keys))
        ]
        if keys := restored.foreign_keys:
            named = [key[:100] for key in keys[:10]]
            log.warning(
                "stepped over foreign keys in the state topic", partition=partition, keys=named
            )
        for name in restored.without_rules:
            self._strays.append(GaugeValue("product_without_rules", name, name not in retired))
            if name not in retired:
                log.warning("product has no rule file; its book is kept as it is", product=name)

    def update(self, name: str, book: Book) -> None:
        state = book.state
        sizes: dict[str, float] = {
            "stale_settlements": len(state.stale),
            "waiting_series": len(state.waiting),
            "prices_to_review": len(state.review),
            "series_listed": len(state.series),
            "strikes_listed": sum(len(series.tomorrow) for series in state.series.values()),
        }
        if margins := book.margins():
            sizes["ladder_edge_strikes"] = min(margins.values())
        self._standings[name] = _Standing(book.today, state.closed, sizes)

    def readings(self, now: datetime) -> Iterator[GaugeValue]:
        yield from self._strays
        for name, standing in self._standings.items():
            values = standing.sizes | self._progress(standing, now)
            values["in_session"] = _in_session(self._rules.products[name], now)
            values["last_tick_timestamp_seconds"] = self.last_event[name].timestamp()
            yield from (GaugeValue(gauge, name, value) for gauge, value in values.items())

    def _progress(self, standing: _Standing, now: datetime) -> dict[str, float]:
        calendar, closed = self._rules.calendar, standing.closed
        today = now.astimezone(calendar.zone).date()
        is_open = calendar.is_open(today)
        latest = today if is_open else calendar.previous(today)
        # A product that has had no tick at all is late today, like one whose feed has stopped.
        deadline = calendar.at(standing.today or today, self._complete_by)
        values: dict[str, float] = {
            "day_complete": closed is not None and closed >= latest,
            "day_overdue": is_open and now >= deadline,
        }
        if closed:
            noon = calendar.at(closed, time(12))
            values["completed_trade_date_timestamp_seconds"] = noon.timestamp()
        return values


def _in_session(product: Product, now: datetime) -> bool:
    calendar = product.calendar
    day = calendar.trade_date(now)
    hours, clock = product.on(day).hours, now.astimezone(calendar.zone).time()
    opens, closes = hours.session(calendar, day)
    return opens <= now < closes and not any(pause.covers(clock) for pause in hours.pauses)
