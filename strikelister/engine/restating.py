"""All that stands for a product, said again in one record, for readers who have lost the rest."""

from dataclasses import replace
from datetime import date

from strikelister.engine import changes, flex
from strikelister.engine.book import Book
from strikelister.engine.changes import Cause, Restated
from strikelister.engine.draft import Ground
from strikelister.engine.listing import Listing
from strikelister.engine.state import Series, Session, State
from strikelister.market.prices import Price


def restate(book: Book) -> Restated:
    """The last closed date, the open one and the next in turn, so that tomorrow's list is kept.

    This takes the book's next `seq`, like any other record.
    """
    state, today, summary = book.state, book.state.open.day, book.state.summary
    story = Listing(State(state.product), book.product)
    if summary:
        traded = {name: state.last.trading(name) for name in state.expired | state.series}
        _step(story, state, state.last.day, state.last.day, {k: v for k, v in traded.items() if v})
    begun = [n for n in state.series if state.has_begun(n, today) or n in story.state.series]
    trading = {name: state.series[name].trading for name in begun}
    _step(story, state, summary.trade_date if summary else today, today, trading)
    if summary:
        keys = "trade_date", "settlements", "stale", "waiting", "review", "untraded"
        story.sum_up(changes.DayComplete, today, **{key: getattr(summary, key) for key in keys})
    _step(story, state, today, state.target, {n: each.drafted for n, each in state.series.items()})

    cause = Cause(type="restated", symbol=state.product, trade_date=today)
    for series in state.flex.values():
        flex.describe(story, series, min(today, series.converts), cause)
    unconverted = {name: replace(series, converts=date.max) for name, series in state.flex.items()}
    story.state = replace(state, seq=story.state.seq, open=Session(today), flex=unconverted)
    flex.convert(story, cause)
    if doubts := state.open.announced:
        story.publish(changes.DoubtsChanged, state.target, trade_date=today, review=doubts)
    state.seq += 1
    records = tuple(story.changes)
    return Restated(product=state.product, seq=state.seq, effective_date=today, records=records)


def _step(
    story: Listing, state: State, day: date, effective: date, ladders: dict[str, frozenset[Price]]
) -> None:
    """Lead from the ladders that have been told so far to those of one more open."""
    told, rule = story.state.series, story.product.on(effective).strikes.series_rule
    cause = Cause(type="restated", symbol=state.product, trade_date=day)
    for name in sorted(told.keys() - ladders.keys()):
        del told[name]
        story.publish(changes.SeriesExpired, effective, series=name, rule=rule, cause=cause)
    for name, strikes in ladders.items():
        if name not in told:
            series = state.series.get(name) or state.expired[name]
            told[name] = Series(series.spec, series.terms, effective)
            story.describe(series, effective, cause)
        before = told[name].drafted
        story.add(told[name].spec, effective, Ground(strikes, rule, cause))
        story.remove(name, effective, Ground(before - strikes, rule, cause), traded=before)
