"""One night's listings with no daemon: a chain is adopted, and that day's prices are applied."""

from collections.abc import Callable, Iterable
from datetime import date
from functools import cache

import orjson

from strikelister.engine import checks, facts
from strikelister.engine.book import Book
from strikelister.engine.changes import Change
from strikelister.engine.events import Event, Tick
from strikelister.engine.state import Day
from strikelister.errors import Reason, Refusal, UserError
from strikelister.files.chain import Chain, chain_messages
from strikelister.files.notes import Notes, some
from strikelister.files.replay import replay
from strikelister.files.sources import Record
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.intake import Intake
from strikelister.wire.ledger import Ledger


class _OneDay(Book):
    """Takes one date's events. Applied, an earlier price would list strikes as trading already.

    An earlier settlement is only remembered, to measure prices by and to fall back on.
    """

    def __init__(self, product: Product, adopted: Book | None, on: date) -> None:
        super().__init__(product, adopted.state if adopted else None)
        self.has_events = False
        self._on = on
        self._earlier = cache(Day)

    def apply(self, event: Event) -> list[Change]:
        day = event.trade_date
        self.has_events |= day == self._on
        if self.today is None:  # the chain has nothing of this product
            return []
        if day < self._on and isinstance(event, Tick) and event.type == "settlement":
            checks.check_price(self.state, self.product, event)
            facts.price(self.state, self._earlier(day), event, self.product)
        return super().apply(event) if day == self._on else []


def overnight(
    chain: Chain,
    rules: RuleSet,
    on: date,
    sources: Iterable[tuple[str, Iterable[Record]]],
    refused: Callable[[str, int, Refusal], None],
    notes: Notes,
) -> Ledger:
    """The listings that a daemon would publish, had it gone live on that date."""
    ledger, adopting = Ledger(), Intake(rules)
    _adopt(adopting, ledger, chain, rules, on, notes)
    books = {name: _OneDay(it, adopting.books.get(name), on) for name, it in rules.products.items()}
    for change in replay(Intake(rules, dict(books)), sources, refused):
        ledger.apply(change)
    priced = {name for name, book in books.items() if book.has_events}
    if priced.isdisjoint(adopting.books):
        raise UserError(
            f"The prices have nothing dated {on} for {some(adopting.books)}; give the prices of "
            "the trade date at whose open the chain stood."
        )
    if lacking := sorted(priced - adopting.books.keys()):
        notes.warn(f"Left out, as the chain has no series of theirs: {some(lacking)}.")
    for book in (books[name] for name in adopting.books):
        for change in book.close() if book.today == on else ():
            ledger.apply(change)
        if absent := [it for it in book.product.cycles(on).on(on) if it not in chain]:
            notes.warn(
                f"The chain lacks {some(absent)}, which the rules list on {on}; "
                "such a series is opened as if it were new."
            )
    return ledger


def _adopt(
    intake: Intake, ledger: Ledger, chain: Chain, rules: RuleSet, on: date, notes: Notes
) -> None:
    left_out = {name for name in chain if not rules.product_of(name)}
    for message in chain_messages(chain, on, rules.calendar):
        fields = orjson.loads(message) | {"confirmed": True}  # these strikes trade, however odd
        try:
            for change in intake.feed(orjson.dumps(fields)):
                ledger.apply(change)
        except Refusal as refusal:
            if refusal.reason not in (Reason.UNKNOWN_SERIES, Reason.BAD_SYMBOL):
                raise UserError(f"The chain cannot be used: {refusal.detail}.") from None
            left_out.add(fields["symbol"])
    if not ledger.series:
        raise UserError(
            f"No series of the chain trades on {on} under the rules {rules.name}; "
            "check --on, and that series are named like OZCH27."
        )
    if left_out:
        notes.warn(f"Left out, as the rules have no such series on {on}: {some(sorted(left_out))}.")
