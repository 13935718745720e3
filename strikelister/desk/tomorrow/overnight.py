"""One night's listings with no daemon: a chain is adopted, and that day's prices are applied."""

from datetime import date

import orjson

from strikelister.engine.book import Book
from strikelister.engine.changes import Change
from strikelister.engine.events import Event, Tick
from strikelister.errors import Reason, Refusal, UserError
from strikelister.files.chain import Chain, chain_messages, lacking
from strikelister.files.notes import Notes, some
from strikelister.files.replay import Replay
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Ledger
from strikelister.wire.intake import Intake


def overnight(chain: Chain, rules: RuleSet, on: date, prices: Replay, notes: Notes) -> Ledger:
    """The listings that a daemon would publish, had it gone live on that date."""
    ledger, adopting = Ledger(), Intake(rules)
    left_out = {name for name in chain if not rules.product_of(name)}
    for message in chain_messages(chain, on, rules.calendar):
        fields = orjson.loads(message) | {"confirmed": True}  # These trade, however odd.
        try:
            for change in adopting.feed(orjson.dumps(fields)):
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
    priced = set()

    def one_day(book: Book, event: Event) -> list[Change]:
        """Applied, an earlier price would list strikes as if they were trading already."""
        day, name = event.trade_date, book.product.name
        if day == on:
            priced.add(name)
            return book.apply(event) if book.today else []
        if day < on and book.today and isinstance(event, Tick) and event.type == "settlement":
            book.recall(event)
        return []

    for change in prices.into(Intake(rules, adopting.books, apply=one_day)):
        ledger.apply(change)
    if priced.isdisjoint(adopting.books):
        raise UserError(
            f"The prices have nothing dated {on} for {some(adopting.books)}; give the prices of "
            "the trade date at whose open the chain stood."
        )
    if unadopted := sorted(priced - adopting.books.keys()):
        notes.warn(f"Left out, as the chain has no series of theirs: {some(unadopted)}.")
    for book in adopting.books.values():
        for change in book.close() if book.today == on else ():
            ledger.apply(change)
    if absent := [spec.name for spec in lacking(chain, rules, on)]:
        notes.warn(
            f"The chain lacks {some(absent, len(absent))}, which the rules list on {on}; "
            "such a series is opened as if it were new."
        )
    return ledger
