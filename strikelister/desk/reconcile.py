"""What a matching engine has, against what was published for an open: the rows that mend it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

from strikelister.desk.prices import Prices
from strikelister.desk.scope import Scope, business_day
from strikelister.desk.tomorrow import Difference, Handover, Move, Revision
from strikelister.engine.changes import Cause, SeriesListed
from strikelister.engine.instruments import series_fields, terms_for
from strikelister.errors import UserError
from strikelister.files.chain import Chain
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.series import SeriesTerms
from strikelister.wire.verdict import verdict


def reconcile(
    scopes: Sequence[Scope],
    chain: Chain,
    rules: RuleSet,
    on: date | None,
    warn: Callable[[str], None],
) -> list[Handover]:
    """By default for each product's open date. A chain cannot name a flexible series."""
    if on:
        business_day([day for scope in scopes for day in scope.board.days], on)
    found = []
    for scope in scopes:
        board = scope.board
        day, last = on or board.open_date or board.latest, board.days[-1]
        if day > last:
            raise UserError(
                f"Nothing is published yet for the open of {day} in {board.product}; "
                f"give --on a date up to {last}, or name the other products."
            )
        held = [k for k in chain if k in board.series or rules.product_of(k) == board.product]
        names = [name for name, series in scope.series.items() if not series.flexible]
        if scope.whole:
            names += [name for name in held if name not in board.series]
        found.append(_mend(scope, chain, rules, names, day))
        if found[-1].changes and not held:
            warn(
                f"The chain has nothing of {board.product}. "
                "To leave it out, name the other products."
            )
    return found


def _mend(scope: Scope, chain: Chain, rules: RuleSet, names: list[str], day: date) -> Handover:
    board, differences = scope.board, {}
    for name in names:
        series, has = board.series.get(name), chain.get(name, {})
        after = series.traded(day) if series else None
        due = after[1] if after else {}
        if has.keys() != due.keys():
            terms = (
                series.terms(day) if series else _by_rule(rules.products[board.product], name, day)
            )
            missing, surplus = sorted(due.keys() - has.keys()), sorted(has.keys() - due.keys())
            moves = (
                Move(name, day, "add", missing, "", f"missing from the chain on {day}"),
                Move(name, day, "delist", surplus, "", f"surplus in the chain on {day}"),
            )
            before = (terms, {strike: due.get(strike) for strike in has}) if has else None
            differences[name] = Difference(before, after, [move for move in moves if move.strikes])
    eve = max((other for other in board.days if other < day), default=rules.calendar.previous(day))
    return Handover(
        verdict=verdict(board, rules, None, eve, None if scope.whole else scope.series),
        effective_date=day,
        close=board.closes.get(eve),
        differences=differences,
        prices=Prices(board),
        revision=Revision.of(board, day),
    )


def _by_rule(product: Product, name: str, day: date) -> SeriesTerms:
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
