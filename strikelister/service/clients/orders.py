"""What `request`, `correct`, `bust` and `delist` share: date an order, send it, await the daemon,
and read back from the listings what came of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import orjson

from strikelister.engine.changes import Change
from strikelister.errors import UserError
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.service.clients.verdicts import submit
from strikelister.service.kafka.connection import KafkaSettings
from strikelister.service.kafka.diagnosis import explained
from strikelister.service.kafka.reading import read_to_end
from strikelister.service.kafka.tasks import run
from strikelister.wire.ledger import Ledger

Answer = tuple[bool, str]  # whether the order was carried out, and what to tell the operator


@dataclass(frozen=True)
class Outcome:
    """An order that the daemon did not refuse."""

    product: Product
    day: date
    moment: datetime | None
    ledger: Ledger
    news: list[Change]  # all that was published while the order was on its way


@dataclass(frozen=True)
class Order(ABC):
    typed: str  # what is sent, so that the daemon judges the year as it was written
    symbol: str  # the same, as the listings spell it

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """The message, but for its symbol and dates."""

    @abstractmethod
    def answer(self, outcome: Outcome) -> Answer | None:
        """None if there is no sign that the daemon has applied the order."""

    def day_meant(self, product: Product, moment: datetime) -> date:
        """The trade date that someone means at this moment: that of the latest session to open."""
        day = product.calendar.trade_date(moment)
        return day if moment >= product.opens(day) else product.calendar.previous(day)

    def dated(
        self, product: Product, on: date | None, now: datetime
    ) -> tuple[date, datetime | None]:
        """The order's trade date and `ts`. `on` is a trade date, or a moment to stand for now.

        A `ts` makes the order outrank what the feed sent earlier, and tells the book whether the
        open has come. For history or a simulation the clock says nothing, so they get none.
        """
        if on is None or isinstance(on, datetime):
            return self.day_meant(product, on or now), on or now
        today = product.calendar.trade_date(now)
        return on, now if product.calendar.previous(today) <= on <= today else None

    def message(self, moment: datetime | None, day: date | None = None) -> bytes:
        fields = self.fields() | {"symbol": self.typed, "trade_date": day, "ts": moment}
        return orjson.dumps({key: value for key, value in fields.items() if value is not None})


def ask(
    settings: KafkaSettings, rules: RuleSet, request: Order, on: date | None, wait: float
) -> Answer:
    """Raises UserError if the daemon has not answered in `wait` seconds."""
    product = rules.products[rules.product_of(request.symbol) or ""]
    ledger, read = Ledger(), dict[int, int]()

    async def catch_up() -> list[Change]:
        changes = []
        async for record in read_to_end(settings, settings.listings_topic, start=dict(read)):
            changes.append(ledger.read(record.value or b""))
            read[record.partition] = record.offset + 1
        return [it for it in changes if it and it.product == product.name]

    with explained(settings):
        run(catch_up())
        day, moment = request.dated(product, on, datetime.now(UTC))
        if on is None:
            _check_book_is_current(product, ledger, day)
        [verdict] = submit(settings, rules, [request.message(moment, day)], wait)
        if verdict:
            number, letter = verdict
            return False, f"Refused ({letter.reason}, dead letter {number}): {letter.detail}"
        news = run(catch_up())
    return request.answer(Outcome(product, day, moment, ledger, news)) or (
        False,
        f"Not listed: the daemon has published nothing for {request.symbol}; check that its rules "
        f"have it, and that it writes to {settings.listings_topic}.",
    )


def _check_book_is_current(product: Product, ledger: Ledger, day: date) -> None:
    """An event closes all earlier dates, and their prices may be still to come."""
    for last in ledger.days.get(product.name, [])[-1:]:
        if (open_date := last.effective_date) < product.calendar.previous(day):
            raise UserError(
                f"{product.name} is open for {open_date}, and an event dated now would close the "
                f"days since; add --on {open_date}, or --on {day} if the daemon is catching up."
            )
