"""Tomorrow's list as text for programs. The commands print it, and the web API serves it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import date
from decimal import Decimal

from strikelister.desk.common.text import csv_text, json_text
from strikelister.desk.tomorrow import Handover
from strikelister.engine.changes import Review
from strikelister.engine.instruments import symbols
from strikelister.files import fix
from strikelister.market.prices import PriceText, format_price
from strikelister.rules.bands import PriceType
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.opens import Action


@dataclass(frozen=True)
class Row:
    """One strike. The fields are the CSV's columns, and JSON's: add, but never rename."""

    effective_date: date
    product: str
    series: str
    strike: Decimal
    action: Action
    rule: str
    cause: str
    call_symbol: str
    put_symbol: str


@dataclass(frozen=True)
class ReviewRow:
    """A price to look at. `move` is how far it lies from the previous settlement."""

    type: PriceType
    symbol: str
    price: PriceText
    previous: PriceText | None
    move: PriceText | None
    detail: str


@dataclass(frozen=True)
class MovedRow:
    """A series whose last trading day has moved."""

    series: str
    last_trading_date: date
    previous: date


@dataclass(frozen=True)
class Entry:
    """One product, in JSON. `seq` is the list's revision."""

    product: str
    trade_date: date
    effective_date: date | None
    complete: bool
    stale: list[str]
    missing: list[str]
    rules: str | None
    rules_digest: str | None
    seq: int
    since: int | None
    review: list[ReviewRow]
    moved: list[MovedRow]
    changes: list[Row]


def render(found: Sequence[Handover], format_: str, rules: RuleSet | None = None) -> str:
    """As `json`, `csv`, `fix` or `fix-standard`. The last two need the rules."""
    if format_ == "json":
        return json_text([entry(handover) for handover in found], Entry)
    if format_ == "csv":
        cells = (vars(row).values() for handover in found for row in rows(handover))
        return csv_text([column.name for column in fields(Row)], cells)
    dialect = fix.Dialect(format_)
    assert rules is not None
    return "".join(
        f"{message}\n"
        for handover in found
        for series in handover.differences.values()
        for message in fix.messages(rules, series.before, series.after, dialect)
    )


def unnamed(found: Sequence[Handover]) -> list[str]:
    """The series that change but get no FIX message, since their records give no symbols."""
    return [
        name
        for handover in found
        for name, series in handover.differences.items()
        if series.changes and not series.terms.instrument
    ]


def entry(handover: Handover) -> Entry:
    close = handover.close
    return Entry(
        product=handover.product,
        trade_date=handover.trade_date,
        effective_date=handover.effective_date,
        complete=close is not None,
        stale=handover.stale,
        missing=handover.missing,
        rules=close.rules if close else None,
        rules_digest=close.rules_digest if close else None,
        seq=handover.seq,
        since=handover.since,
        review=[_review_row(review) for review in handover.review],
        moved=[
            MovedRow(name, series.terms.last_trading_date, series.moved_from)
            for name, series in handover.differences.items()
            if series.moved_from
        ],
        changes=list(rows(handover)),
    )


def rows(handover: Handover) -> Iterator[Row]:
    for change in handover.changes:
        terms = handover.differences[change.record.series].terms
        about = change.action, change.record.rule, handover.prices.why(change)
        for strike in change.strikes:
            where = change.day, handover.product, terms.series, Decimal(format_price(strike))
            yield Row(*where, *about, *symbols(terms, strike))


def move_text(review: Review) -> str:
    """`+101.5 (+22.9%)`. A spread can be near zero, so it gets no percentage."""
    if review.previous is None:
        return ""
    move = review.price - review.previous
    text = f"+{format_price(move)}" if move > 0 else format_price(move)
    if "-" in review.symbol or review.previous <= 0:
        return text
    return f"{text} ({move / review.previous:+.1%})"


def _review_row(review: Review) -> ReviewRow:
    move = None if review.previous is None else review.price - review.previous
    return ReviewRow(review.type, review.symbol, review.price, review.previous, move, review.detail)
