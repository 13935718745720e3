"""Tomorrow's list as text for programs. The commands print it, and the web API serves it."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, fields, replace
from datetime import date
from decimal import Decimal
from hashlib import sha256

from strikelister.desk.text import csv_text, json_text
from strikelister.desk.tomorrow import Handover, revision
from strikelister.engine.changes import Review
from strikelister.engine.instruments import symbols
from strikelister.files import fix
from strikelister.market.prices import PriceText, format_price
from strikelister.rules.bands import PriceType
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.series import Action
from strikelister.wire.verdict import State

_ENDINGS = {"json": "json", "csv": "csv", "fix": "cme.fix", "fix-standard": "standard.fix"}
_MOST_NAMED = 6  # A file's name has a digest in place of more products' revisions than this.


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
    """A price to look at. `move` is how far it lies from the previous settlement.

    One that is `doubted` lists nothing until it is confirmed. `strikes` wait on it, by series.
    """

    type: PriceType
    symbol: str
    price: PriceText
    previous: PriceText | None
    move: PriceText | None
    detail: str
    doubted: bool
    strikes: dict[str, tuple[PriceText, ...]]


@dataclass(frozen=True)
class MovedRow:
    """A series whose last trading day has moved."""

    series: str
    last_trading_date: date
    previous: date


@dataclass(frozen=True)
class Entry:
    """One product, in JSON. If the list is not `sound`, `state` and `reasons` say why."""

    product: str
    sound: bool
    state: State
    reasons: list[str]
    trade_date: date
    effective_date: date | None
    complete: bool
    stale: list[str]
    missing: list[str]
    rules: str | None
    rules_digest: str | None
    revision: str
    seq: int
    since: int | None
    review: list[ReviewRow]
    moved: list[MovedRow]
    changes: list[Row]


def render(found: Sequence[Handover], format_: str, rules: RuleSet) -> str:
    """As `json`, `csv`, `fix` or `fix-standard`."""
    if format_ == "json":
        return json_text([_entry(handover) for handover in found], Entry)
    if format_ == "csv":
        cells = (vars(row).values() for handover in found for row in _rows(handover))
        return csv_text([column.name for column in fields(Row)], cells)
    return "".join(
        f"{message}\n"
        for handover in found
        for series in handover.differences.values()
        for message in fix.messages(rules, series.before, series.after, fix.Dialect(format_))
    )


def file_name(found: Sequence[Handover], format_: str) -> str:
    """`open-2026-12-23_GF96-ZC412_since-ZC400_NOT-SOUND.cme.fix`."""
    opens = sorted({str(handover.verdict.next_open) for handover in found})
    parts = ["-".join(["open", *opens[:_MOST_NAMED]])]
    own = [f"{each.product}{each.revision.seq}" for each in found]
    since = [f"{each.product}{each.since.seq}" for each in found if each.since]
    for prefix, revisions in ("", own), ("since-", since):
        text = "-".join(revisions)
        if len(revisions) > _MOST_NAMED or not text.replace("-", "").isalnum():
            text = sha256(text.encode()).hexdigest()[:12]
        if revisions:
            parts.append(prefix + text)
    if not all(handover.verdict.sound for handover in found):
        parts.append("NOT-SOUND")
    return f"{'_'.join(parts)}.{_ENDINGS[format_]}"


def unnamed(found: Sequence[Handover]) -> list[str]:
    """The series that change but get no FIX message, since their records give no symbols."""
    every = (series for handover in found for series in handover.differences.values())
    return [series.terms.series for series in every if series.moves and not series.terms.instrument]


def _rows(handover: Handover) -> Iterator[Row]:
    for move in handover.changes:
        terms = handover.differences[move.series].terms
        for strike in move.strikes:
            where = move.day, handover.product, move.series, Decimal(format_price(strike))
            yield Row(*where, move.action, move.rule, move.cause, *symbols(terms, strike))


def move_text(review: Review) -> str:
    """`+101.5 (+22.9%)`. A spread can be near zero, so it gets no percentage."""
    if review.previous is None:
        return ""
    move = review.price - review.previous
    text = f"+{format_price(move)}" if move > 0 else format_price(move)
    if "-" in review.symbol or review.previous <= 0:
        return text
    return f"{text} ({move / review.previous:+.1%})"


def _entry(handover: Handover) -> Entry:
    close, verdict = handover.close, handover.verdict
    return Entry(
        product=handover.product,
        sound=verdict.sound,
        state=verdict.state,
        reasons=list(verdict.reasons.values()),
        trade_date=handover.trade_date,
        effective_date=handover.effective_date,
        complete=close is not None,
        stale=verdict.stale,
        missing=list(handover.waiting),
        rules=close.rules if close else None,
        rules_digest=close.rules_digest if close else None,
        revision=revision([handover]),
        seq=handover.revision.seq,
        since=handover.since.seq if handover.since else None,
        review=[_review_row(review) for review in verdict.review],
        moved=[
            MovedRow(name, series.terms.last_trading_date, series.moved_from)
            for name, series in handover.differences.items()
            if series.moved_from
        ],
        changes=list(_rows(handover)),
    )


def _review_row(review: Review) -> ReviewRow:
    move = None if review.previous is None else review.price - review.previous
    return ReviewRow(**asdict(replace(review, strikes=review.strikes or {})), move=move)
