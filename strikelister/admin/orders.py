"""What `request`, `correct`, `bust` and `delist` share: date an order, send it, await the daemon,
and read back from the listings what came of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any

import orjson

from strikelister.admin.recent import recent_ledger
from strikelister.admin.verdicts import submit
from strikelister.engine import clock
from strikelister.engine.changes import Change, Review
from strikelister.errors import UserError
from strikelister.kafka.boards import BoardReader
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import explained
from strikelister.kafka.tasks import run
from strikelister.market.prices import format_price
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.board import Board
from strikelister.wire.ledger import Ledger

Answer = tuple[bool, str]  # Whether the order was carried out, and what to tell the operator.


@dataclass(frozen=True)
class Outcome:
    """An order that the daemon did not refuse."""

    product: Product
    day: date
    moment: datetime | None
    ledger: Ledger  # It goes back no further than the product's board.
    news: list[Change]  # All that was published while the order was on its way.


@dataclass(frozen=True)
class Order(ABC):
    typed: str  # This is sent, so that the daemon judges the year as it was written.
    symbol: str  # The same, as the listings spell it.
    by: str | None = field(default=None, kw_only=True)
    note: str | None = field(default=None, kw_only=True)

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """The message, but for its symbol, dates and sender."""

    @abstractmethod
    def answer(self, outcome: Outcome) -> Answer | None:
        """None if there is no sign that the daemon has applied the order."""

    def is_about(self, entry: Review) -> bool:
        """Whether the order names the very price that is under review."""
        return False

    def in_view_of(self, board: Board, day: date) -> "Order":
        """The order to send, given what stands. Raises UserError if none should be."""
        return self

    def day_meant(self, product: Product, moment: datetime) -> date:
        """The trade date that someone means at this moment."""
        return clock.date_of(product, self._dated_as(), moment)

    def dated(
        self, product: Product, on: date | None, now: datetime
    ) -> tuple[date, datetime | None]:
        """The order's trade date and `ts`. `on` is a trade date, or a moment to stand for now."""
        return clock.order_dates(product, self._dated_as(), on, now)

    def message(self, moment: datetime | None, day: date | None = None) -> bytes:
        """`attended` tells the daemon that a refusal will be read at once, and needs no alert."""
        fields = self.fields() | {"symbol": self.typed, "trade_date": day, "ts": moment}
        fields |= {"by": self.by, "note": self.note, "attended": True}
        return orjson.dumps({key: value for key, value in fields.items() if value is not None})

    def _dated_as(self) -> str:
        """Whoever busts a settlement means the same one as if they corrected it."""
        fields = self.fields()
        return "settlement" if fields.get("of") == "settlement" else str(fields["type"])


def ask(
    settings: KafkaSettings,
    rules: RuleSet,
    request: Order,
    on: date | None,
    wait: float,
    warn: Callable[[str], object] = lambda text: None,
) -> Answer:
    """Raises UserError if the daemon has not answered in `wait` seconds."""
    product = rules.products[rules.product_of(request.symbol) or ""]
    reader = BoardReader(settings, warn, [product.name])
    with explained(settings):
        run(reader.read(need_listings=True))
    before = reader.boards.get(product.name, Board()).copy()
    day, moment = _dates(request, product, before, on)
    order = request.in_view_of(before, day)
    [verdict] = submit(settings, rules, [order.message(moment, day)], wait)
    if verdict:
        number, letter = verdict
        detail = letter.detail
        if "confirmed" in order.fields():  # The daemon's advice is for a feed. Here it is a flag.
            detail = detail.replace('"confirmed":true', "--confirmed")
        return False, f"Refused ({letter.reason}, dead letter {number}): {detail}"
    try:
        with explained(settings):
            news = [record for record in run(reader.read_on()) if isinstance(record, Change)]
    except UserError as error:
        raise UserError(f"Accepted, but what came of it is not known. {error}") from None
    after = reader.boards.get(product.name, Board())
    if not (answer := order.answer(Outcome(product, day, moment, recent_ledger(after), news))):
        return False, (
            f"Not listed: the daemon has published nothing for {order.symbol}; check that its "
            f"rules have it, and that it writes to {settings.listings_topic}."
        )
    done, text = answer
    return done, "\n".join([text, *_review_news(order, before, after)])


def _dates(
    order: Order, product: Product, board: Board, on: date | None
) -> tuple[date, datetime | None]:
    now = datetime.now(UTC)
    day, moment = order.dated(product, on, now)
    is_dated = on is not None and not isinstance(on, datetime)
    # A price under review is the closed date's, though the next may have begun to trade or settle.
    if board.trade_date and not is_dated and any(map(order.is_about, board.review)):
        if on:
            return board.trade_date, moment
        return order.dated(product, board.trade_date, now)
    # An event closes all earlier dates, and their prices may be still to come.
    open_date = board.summary.effective_date if board.summary else day
    if on is None and open_date < product.calendar.previous(day):
        raise UserError(
            f"{product.name} is open for {open_date}, and an event dated now would close the "
            f"days since; add --on {open_date}, or --on {day} if the daemon is catching up."
        )
    return day, moment


def _review_news(order: Order, before: Board, after: Board) -> Iterator[str]:
    """The entries that have gone meanwhile, and those that are new or of the order's symbol."""
    was, now = ({_named(entry): entry for entry in board.review} for board in (before, after))
    if before.trade_date == after.trade_date:
        yield from (f"No longer under review: {name}." for name in was if name not in now)
    for name, entry in now.items():
        if name not in was or entry.symbol == order.symbol:
            yield f"Under review: {name}. {entry.detail}"


def _named(entry: Review) -> str:
    return f"{entry.type} {entry.symbol} at {format_price(entry.price)}"
