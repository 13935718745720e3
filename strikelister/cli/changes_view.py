"""A change as one line that a person can read."""

from strikelister.desk.wording import cause_text
from strikelister.engine import changes
from strikelister.engine.changes import Change
from strikelister.market.prices import format_ladder, format_price


def describe(change: Change) -> str:
    late = ", late" if change.late else ""
    if isinstance(change, changes.DaySummary):
        stale = f", stale: {' '.join(change.stale)}" if change.stale else ""
        odd = ", ".join(f"{entry.symbol} {format_price(entry.price)}" for entry in change.review)
        review = f", to review: {odd}" if odd else ""
        state = "revised" if isinstance(change, changes.DayRevised) else "complete"
        text = f"{change.trade_date} {state}, {change.count:,} strikes{stale}{review}"
        return f"{change.effective_date}  {change.product:<8} {text}"
    if isinstance(change, changes.DoubtsChanged | changes.Order):
        return f"{change.effective_date}  {change.product:<8} {change.type.replace('_', ' ')}"
    why = f"{change.rule}, {cause_text(change.cause, change)}{late}"
    return f"{change.effective_date}  {change.series:<8} {_action(change)}  ({why})"


def _action(change: Change) -> str:
    match change:
        case changes.SeriesListed() | changes.FlexListed():
            return f"listed on {change.underlying} until {change.last_trading_date}"
        case changes.StrikesAdded():
            return f"adds {format_ladder(change.strikes)}{' ALARM' if change.alarm else ''}"
        case changes.StrikesDelisted():
            return (
                f"{'withdraws' if change.withdrawn else 'delists'} {format_ladder(change.strikes)}"
            )
        case changes.FlexConverted():
            return f"becomes {change.standard} {format_price(change.strike)}"
    return "expired"
