"""How a series at an open differs from what a listing system has: the day before, or a revision."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date

from strikelister.desk.common.products import ProductListings
from strikelister.files.fix import Traded
from strikelister.market.prices import Price
from strikelister.wire.board import shows_trading
from strikelister.wire.board_series import BoardSeries, SeriesTerms
from strikelister.wire.opens import Moving, NetChange, strikes_named


@dataclass(frozen=True)
class Difference:
    """One series. None means that it does not trade."""

    before: Traded | None
    after: Traded | None
    changes: list[NetChange]

    @property
    def terms(self) -> SeriesTerms:
        traded = self.after or self.before
        assert traded is not None
        return traded[0]

    @property
    def moved_from(self) -> date | None:
        """The last trading day that the series had, if it now has another."""
        was = self.before[0].last_trading_date if self.before else None
        return None if was == self.terms.last_trading_date else was


def traded(series: BoardSeries, day: date) -> Traded | None:
    strikes = dict(sorted(series.first_days(day).items()))
    return (series.terms(day), strikes) if strikes else None


def between(series: BoardSeries, day: date, next_open: date) -> Difference:
    changes = [change for change in series.changes() if day < change.day <= next_open]
    return Difference(traded(series, day), traded(series, next_open), changes)


def held_open(product: ProductListings, seq: int) -> date:
    """The open that the list of a revision was for. Its reader has no change for a later one."""
    closed = (day for day, at in product.closed_at.items() if at <= seq)
    days = [product.closes[day].effective_date for day in closed]
    records = [record for record in product.records() if record.seq <= seq]
    begun = max((each.cause.trade_date for each in records if shows_trading(each)), default=None)
    for record in records:
        is_in_list = record.late or record.cause.trade_date == begun
        days.append(record.effective_date if is_in_list else record.cause.trade_date)
    return max(days, default=date.min)


def since_revision(series: BoardSeries, seq: int, held: date, day: date) -> Difference:
    """From what stood for the open `held` at a revision, to what stands now for `day`.

    Each strike that differs goes with the last record about it, which may be a withdrawal.
    """
    then = replace(series, records=[record for record in series.records if record.seq <= seq])
    before, after = traded(then, held), traded(series, day)
    moves = [r for r in series.records if isinstance(r, Moving) and r.effective_date <= day]
    differing = set(before[1] if before else ()) ^ set(after[1] if after else ())
    last: dict[Price, int] = {}
    for place, record in enumerate(moves):
        named = strikes_named(record)
        last.update(dict.fromkeys(differing if named is None else named, place))
    strikes: dict[int, list[Price]] = defaultdict(list)
    for strike in sorted(differing):
        strikes[last[strike]].append(strike)
    return Difference(before, after, [NetChange(moves[n], strikes[n]) for n in sorted(strikes)])
