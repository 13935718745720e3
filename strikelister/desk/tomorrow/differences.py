"""How a series at an open differs from what a listing system has."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from strikelister.desk.prices import Prices
from strikelister.market.prices import Price
from strikelister.wire.fold import Series, SeriesTerms, Traded
from strikelister.wire.opens import ACTIONS, Action, Moving, strikes_named


@dataclass(frozen=True)
class Move:
    """Strikes of one series that come or go for one cause."""

    series: str
    day: date
    action: Action
    strikes: list[Price]
    rule: str
    cause: str


@dataclass(frozen=True)
class Difference:
    """One series. None means that it does not trade."""

    before: Traded | None
    after: Traded | None
    moves: list[Move]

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


def difference(before: Traded | None, series: Series, day: date, prices: Prices) -> Difference:
    """From `before` to what trades on a day. A strike goes with the last record about it."""
    after = series.traded(day)
    differing = set(before[1] if before else ()) ^ set(after[1] if after else ())
    if not differing:
        return Difference(before, after, [])
    records = [r for r in series.records if isinstance(r, Moving) and r.effective_date <= day]
    last: dict[Price, int] = {}
    for place, record in enumerate(records):
        named = strikes_named(record)
        last.update(dict.fromkeys(differing if named is None else named, place))
    by_record: dict[int, list[Price]] = defaultdict(list)
    for strike in sorted(differing):
        by_record[last[strike]].append(strike)
    moves = []
    for place, strikes in sorted(by_record.items()):
        record = records[place]
        action = ACTIONS[type(record)]
        if after and action == "add" and record.cause.type == "listed":
            # These were adopted from the listing system, so it has them already.
            terms, has = before or (after[0], {})
            before = terms, {**has, **{strike: after[1][strike] for strike in strikes}}
        else:
            when, why = record.effective_date, prices.why(record)
            moves.append(Move(record.series, when, action, strikes, record.rule, why))
    return Difference(before, after, moves)
