"""All that stands for a product, said again in one record, for readers who have lost the rest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import Field

from strikelister.engine.book import Book
from strikelister.engine.changes import (
    Cause,
    Change,
    DayComplete,
    DaySummary,
    DoubtsChanged,
    FlexConverted,
    FlexListed,
    Record,
    SeriesExpired,
    SeriesListed,
    StrikesAdded,
    StrikesDelisted,
    checksum,
)
from strikelister.engine.instruments import flex_fields, series_fields
from strikelister.market.prices import Price

Unnumbered = Callable[..., Change]  # A change that still lacks its product and its seq.
Ladders = dict[str, frozenset[Price]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Restated(Record):
    """All that stands, as `records` that build it from nothing. They are numbered from 1.

    A reader that has missed nothing ignores them. One that has starts over with them.
    """

    type: Literal["restated"] = "restated"
    records: tuple[Annotated[Change, Field(discriminator="type")], ...]


def restate(book: Book) -> Restated:
    """This takes the book's next `seq`, like any other record."""
    state = book.state
    records = tuple(
        change(product=state.product, seq=seq) for seq, change in enumerate(_story(book), 1)
    )
    state.seq += 1
    return Restated(
        product=state.product, seq=state.seq, effective_date=state.open.day, records=records
    )


def _story(book: Book) -> Iterator[Unnumbered]:
    """The last closed date, the open one and the next in turn, so that tomorrow's list is kept."""
    state = book.state
    today = state.open.day
    traded: Ladders = {}
    if state.summary:
        traded = {name: state.last.trading(name) for name in state.expired | state.series}
        traded = {name: strikes for name, strikes in traded.items() if strikes}
        yield from _steps(book, state.last.day, state.last.day, {}, traded)
    trading = {
        name: series.trading
        for name, series in state.series.items()
        if series.first_day <= today or name in traded
    }
    eve = state.summary.trade_date if state.summary else today
    yield from _steps(book, eve, today, traded, trading)
    if state.summary:
        yield _summary(book, state.summary, trading)
    drafted = {name: series.drafted for name, series in state.series.items()}
    yield from _steps(book, today, state.target, trading, drafted)
    yield from _flexible(book)
    if doubts := state.open.announced:
        yield partial(DoubtsChanged, effective_date=state.target, trade_date=today, review=doubts)


def _steps(
    book: Book, eve: date, effective: date, before: Ladders, after: Ladders
) -> Iterator[Unnumbered]:
    """What leads from the ladders of one open to those of the next."""
    state = book.state
    rule = book.product.on(effective).strikes.series_rule
    shared: dict[str, Any] = {"effective_date": effective, "rule": rule, "cause": _cause(book, eve)}
    for name in sorted(before.keys() - after.keys()):
        yield partial(SeriesExpired, series=name, **shared)
    for name, strikes in after.items():
        if name not in before:
            series = state.series.get(name) or state.expired[name]
            fields = series_fields(book.product, series.spec, series.terms)
            yield partial(SeriesListed, **fields, **shared)
        listed = before.get(name, frozenset())
        if added := strikes - listed:
            yield partial(StrikesAdded, series=name, strikes=tuple(sorted(added)), **shared)
        if gone := listed - strikes:
            yield partial(StrikesDelisted, series=name, strikes=tuple(sorted(gone)), **shared)


def _summary(book: Book, summary: DaySummary, ladders: Ladders) -> Unnumbered:
    state, product = book.state, book.product
    symbols = sorted({series.spec.underlying for series in state.series.values()})
    latest = {symbol: book.settlement(symbol, summary.trade_date) for symbol in symbols}
    count, digest = checksum(ladders)
    return partial(
        DayComplete,
        effective_date=state.open.day,
        trade_date=summary.trade_date,
        settlements={symbol: found.price for symbol, found in latest.items() if found},
        stale=summary.stale,
        waiting=summary.waiting,
        review=summary.review,
        untraded=summary.untraded,
        count=count,
        checksum=digest,
        rules=product.rules_name,
        rules_digest=product.rules_digest,
    )


def _flexible(book: Book) -> Iterator[Unnumbered]:
    state, today = book.state, book.state.open.day
    for name, flex in state.flex.items():
        shared: dict[str, Any] = {
            "series": name,
            "strike": flex.strike,
            "rule": flex.nature_rule,
            "cause": _cause(book, today),
        }
        yield partial(
            FlexListed,
            effective_date=min(today, flex.converts),
            underlying=flex.underlying,
            exercise_style=flex.exercise,
            last_trading_date=flex.last_day,
            **flex_fields(book.product, flex.underlying, flex.exercise, flex.last_day, today),
            **shared,
        )
        if flex.converts < date.max:
            for standard, series in state.series.items():
                spec = series.spec
                if (spec.underlying, spec.last_day) == (flex.underlying, flex.last_day):
                    yield partial(
                        FlexConverted, effective_date=flex.converts, standard=standard, **shared
                    )
                    break


def _cause(book: Book, day: date) -> Cause:
    return Cause(type="restated", symbol=book.state.product, trade_date=day)
