"""Lists that start from a chain: a night's with no daemon, and the rows that mend an engine."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import orjson

from strikelister.desk.prices import Prices
from strikelister.desk.scope import Scope, business_day
from strikelister.desk.tomorrow import Difference, Handover, Move, Revision
from strikelister.engine.book import Book
from strikelister.engine.changes import Cause, Change, SeriesListed
from strikelister.engine.events import Event, Tick
from strikelister.engine.instruments import series_fields, terms_for
from strikelister.errors import Reason, Refusal, UserError
from strikelister.files.chain import Chain, chain_messages, lacking
from strikelister.files.notes import Notes, some
from strikelister.files.replay import Replay
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Ledger
from strikelister.wire.intake import Intake
from strikelister.wire.verdict import verdict


def overnight(chain: Chain, rules: RuleSet, on: date, prices: Replay, notes: Notes) -> Ledger:
    """The listings that a daemon would publish, had it adopted the chain on that date."""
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


def reconcile(
    scopes: Sequence[Scope], chain: Chain, rules: RuleSet, on: date | None, notes: Notes
) -> list[Handover]:
    """A matching engine's chain against what was published: by default, for each open date."""
    if on:
        business_day([day for scope in scopes for day in scope.board.days], on)
    return [_mend(scope, chain, rules, on, notes) for scope in scopes]


def _mend(scope: Scope, chain: Chain, rules: RuleSet, on: date | None, notes: Notes) -> Handover:
    board, product, days = scope.board, scope.board.product, scope.board.days
    if (day := on or board.open_date or board.latest) > days[-1]:
        raise UserError(
            f"Nothing is published yet for the open of {day} in {product}; "
            f"give --on a date up to {days[-1]}, or name the other products."
        )
    held = [name for name in chain if name in board.series or rules.product_of(name) == product]
    names = [name for name, one in scope.series.items() if not one.flexible]  # A chain has none.
    if scope.whole:
        names += [name for name in held if name not in board.series]
    differences = {}
    for name in names:
        series, has = board.series.get(name), chain.get(name, {})
        after = series.traded(day) if series else None
        due = after[1] if after else {}
        if has.keys() != due.keys():
            terms = series.terms(day) if series else _by_rule(rules.products[product], name, day)
            missing, surplus = sorted(due.keys() - has.keys()), sorted(has.keys() - due.keys())
            adding = Move(name, day, "add", missing, "", f"missing from the chain on {day}")
            delisting = Move(name, day, "delist", surplus, "", f"surplus in the chain on {day}")
            moves = [move for move in (adding, delisting) if move.strikes]
            before = (terms, {strike: due.get(strike) for strike in has}) if has else None
            differences[name] = Difference(terms, before, after, moves)
    if differences and not held:
        notes.warn(f"The chain has nothing of {product}. To leave it out, name the other products.")
    eve = max((other for other in days if other < day), default=rules.calendar.previous(day))
    return Handover(
        verdict=verdict(board, rules, None, eve, None if scope.whole else scope.series),
        effective_date=day,
        close=board.closes.get(eve),
        differences=differences,
        prices=Prices(board),
        revision=Revision.of(board, day),
    )


def _by_rule(product: Product, name: str, day: date) -> SeriesListed:
    """A series that has long ended, or never began, still needs its symbols to be deleted."""
    spec = product.cycles(day).spec(name, day)
    # The rules may have no such series. Its rows then have no symbols, and any terms will do.
    known = spec or replace(next(iter(product.cycles(day).on(day).values())), name=name)
    terms = SeriesListed(
        product=product.name,
        seq=0,
        effective_date=day,
        rule="",
        cause=Cause(type="rules", symbol=product.name, trade_date=day),
        **series_fields(product, known, terms_for(product, known, day, day)),
    )
    return terms if spec else replace(terms, instrument=None)
