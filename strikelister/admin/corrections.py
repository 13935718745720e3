"""The orders that take strikes back or vouch for a price, and what each tells the operator."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

from strikelister.admin.orders import Answer, Order, Outcome
from strikelister.desk.rules.wording import cause_text
from strikelister.engine import clock
from strikelister.engine.changes import DaySummary, Review, StrikesAdded, StrikesDelisted
from strikelister.errors import UserError
from strikelister.market.prices import Price, format_ladder, format_price
from strikelister.wire.board import Board

_DELIST = "`strikelister delist` removes strikes from the next open"


@dataclass(frozen=True)
class Correction(Order):
    """A settlement, to replace the one that stands."""

    price: Price
    confirmed: bool

    def fields(self) -> dict[str, Any]:
        price = format_price(self.price)
        return {"type": "settlement", "price": price, "confirmed": self.confirmed or None}

    def is_about(self, entry: Review) -> bool:
        """Without `confirmed`, the same price is more likely the next date's settlement."""
        named = "settlement", self.symbol, self.price
        return self.confirmed and (entry.type, entry.symbol, entry.price) == named

    def in_view_of(self, board: Board, day: date) -> Order:
        """With `--of` forgotten, a trade that is vouched for would become the settlement."""
        if _is_under_review(self, board, day):
            sender = {"by": self.by, "note": self.note}
            return Confirmation(self.typed, self.symbol, self.price, "settlement", **sender)
        for entry in board.review if self.confirmed else ():
            is_named = (entry.symbol, entry.price) == (self.symbol, self.price)
            if is_named and entry.type != "settlement":
                raise UserError(
                    f"It is the {entry.type} in {self.symbol} at {format_price(self.price)} that "
                    f"is under review, so nothing was sent. Add --of {entry.type} to say that it "
                    "is right, or leave out --confirmed to make this price the settlement."
                )
        return self

    def answer(self, outcome: Outcome) -> Answer | None:
        if not _is_followed(outcome):
            return None
        lines = _changes(self, outcome)
        if opened := _opened(outcome):
            lines.append(opened)
        elif not lines:
            lines.append(f"Nothing was withdrawn or added: {self._why_nothing(outcome)}.")
        said = f"{self.symbol} settled at {format_price(self.price)} on {outcome.day}"
        return True, "\n".join([f"Accepted: {said}.", *lines])

    def _why_nothing(self, outcome: Outcome) -> str:
        why = f"this price calls for the strikes that were already published{_or_opened(outcome)}"
        summary = _summary(outcome)
        if summary and self.symbol in summary.stale:
            return f"{self.symbol} is still stale. If this price was busted, add --confirmed"
        if summary and summary.settlements.get(self.symbol) == self.price:
            return why
        return f"{why}, or it was busted, or a settlement with a later `ts` stands"


@dataclass(frozen=True)
class Confirmation(Order):
    """A price that is under review, sent again to say that it is right."""

    price: Price
    of: str

    def fields(self) -> dict[str, Any]:
        return {"type": self.of, "price": format_price(self.price), "confirmed": True}

    def is_about(self, entry: Review) -> bool:
        return (entry.type, entry.symbol, entry.price) == (self.of, self.symbol, self.price)

    def in_view_of(self, board: Board, day: date) -> Order:
        """A confirmed tick cannot be busted, so a slip of the hand here must not become one."""
        if not _is_under_review(self, board, day):
            raise UserError(
                f"No {self.of} in {self.symbol} at {format_price(self.price)} on {day} is under "
                "review, so nothing was sent; `strikelister tomorrow` shows the prices that are."
            )
        return self

    def answer(self, outcome: Outcome) -> Answer | None:
        summary = _summary(outcome)
        stays = summary is not None and any(map(self.is_about, summary.review))
        said = f"the {self.of} in {self.symbol} at {format_price(self.price)} on {outcome.day}"
        first = f"Not done: {said} is still in doubt." if stays else f"Accepted: {said} is right."
        return not stays, "\n".join([first, *_changes(self, outcome)])


@dataclass(frozen=True)
class BustOrder(Order):
    price: Price
    of: str

    def fields(self) -> dict[str, Any]:
        return {"type": "bust", "of": self.of, "price": format_price(self.price)}

    def is_about(self, entry: Review) -> bool:
        return (entry.type, entry.symbol, entry.price) == (self.of, self.symbol, self.price)

    def answer(self, outcome: Outcome) -> Answer | None:
        if not _is_followed(outcome):
            return None
        lines = _changes(self, outcome) or [_opened(outcome) or self._why_nothing(outcome)]
        said = f"any {self.of} in {self.symbol} at {format_price(self.price)} on {outcome.day}"
        return True, "\n".join([f"Accepted: {said} is void.", *lines])

    def _why_nothing(self, outcome: Outcome) -> str:
        standing = defaultdict[date, bool](bool)  # For each date on which the price listed strikes.
        for history in outcome.ledger.series.values():
            for change in history.changes:
                cause = change.cause
                ours = (cause.type, cause.symbol, cause.price) == (self.of, self.symbol, self.price)
                if ours and isinstance(change, StrikesAdded):
                    standing[cause.trade_date] |= not history.strikes.isdisjoint(change.strikes)
        if outcome.day not in standing:
            why = f"no strike was listed by such a {self.of}; check the price, --of and --on"
            why += f". One did list strikes on {max(standing)}" if standing else ""
        elif standing[outcome.day]:
            why = (
                f"other prices reach the strikes that it listed{_or_opened(outcome)}, or it was "
                f"sent as confirmed. If they are wrong, {_DELIST}"
            )
        else:
            why = "the strikes that it listed had already been taken back"
        return f"Nothing was withdrawn: {why}."


@dataclass(frozen=True)
class Delisting(Order):
    strikes: frozenset[Price]

    def fields(self) -> dict[str, Any]:
        strikes = [format_price(strike) for strike in sorted(self.strikes)]
        return {"type": "delist_request", "strikes": strikes}

    def answer(self, outcome: Outcome) -> Answer | None:
        if not (history := outcome.ledger.series.get(self.symbol)):
            return None
        lines, absent = _changes(self, outcome), set(self.strikes - history.strikes)
        for change in outcome.news:
            if isinstance(change, StrikesDelisted) and change.series == self.symbol:
                absent.difference_update(change.strikes)
        if absent:
            lines.append(f"{format_ladder(absent)} was not listed for the next open anyway.")
        if kept := self.strikes & history.strikes:
            lines.append(_still_listed(self.symbol, kept))
        said = f"{'Not done' if kept else 'Accepted'}: delist {self.symbol}"
        return not kept, "\n".join([f"{said} {format_ladder(self.strikes)}.", *lines])


@dataclass(frozen=True)
class SeriesDelisting(Order):
    def fields(self) -> dict[str, Any]:
        return {"type": "delist_request", "all": True}

    def answer(self, outcome: Outcome) -> Answer | None:
        if not (history := outcome.ledger.series.get(self.symbol)):
            return None
        lines = _changes(self, outcome)
        if history.strikes:
            lines.append(_still_listed(self.symbol, history.strikes))
        elif history.expired:
            lines.append(f"The series is gone from {history.expired}.")
        else:
            lines.append("The series has no strikes for the next open, and ends at the close.")
        said = f"{'Not done' if history.strikes else 'Accepted'}: delist all of {self.symbol}."
        return not history.strikes, "\n".join([said, *lines])


def _changes(order: Order, outcome: Outcome) -> list[str]:
    """A line for each change in the order's series or on its future, or that its price caused.

    The feed goes on meanwhile, so a change that has another cause names it.
    """
    lines, legs = [], set(order.symbol.split("-"))
    for change in outcome.news:
        if not isinstance(change, StrikesAdded | StrikesDelisted):
            continue
        cause, history = change.cause, outcome.ledger.series.get(change.series)
        own = change.series, history.listing.underlying if history else None
        if order.symbol in own or legs.intersection(cause.symbol.split("-")):
            ours = (cause.type, cause.trade_date) == (order.fields()["type"], outcome.day)
            lines.append(
                f"  {change.series:<8} {_verb(change):<9} for {change.effective_date}: "
                + format_ladder(change.strikes)
                + ("" if ours else f" ({cause_text(cause)})")
            )
    return lines


def _verb(change: StrikesAdded | StrikesDelisted) -> str:
    if isinstance(change, StrikesAdded):
        return "added"
    return "withdrawn" if change.withdrawn else "delisted"


def _still_listed(series: str, strikes: set[Price] | frozenset[Price]) -> str:
    return (
        f"{format_ladder(strikes)} is still listed; "
        f"`strikelister explain {series} {format_price(min(strikes))}` says why."
    )


def _is_under_review(order: Order, board: Board, day: date) -> bool:
    return board.trade_date == day and any(map(order.is_about, board.review))


def _is_followed(outcome: Outcome) -> bool:
    """Whether the daemon lists a series of this product."""
    histories = outcome.ledger.series.values()
    return any(history.listing.product == outcome.product.name for history in histories)


def _summary(outcome: Outcome) -> DaySummary | None:
    """The last word on the order's date, if that has closed."""
    ledger, name = outcome.ledger, outcome.product.name
    closes = (close for close in ledger.days.get(name, ()) if close.trade_date == outcome.day)
    return ledger.revisions.get(name, {}).get(outcome.day) or next(closes, None)


def _opened(outcome: Outcome) -> str | None:
    following = outcome.product.calendar.next(outcome.day)
    if outcome.moment and clock.is_after_open(outcome.product, following, outcome.moment):
        return f"Trading for {following} has begun, so nothing is withdrawn from it; {_DELIST}."
    return None


def _or_opened(outcome: Outcome) -> str:
    """Without a `ts`, the book goes by the trades that it has seen, and we cannot."""
    is_unsure = _summary(outcome) and not outcome.moment
    return ", or the next date has begun to trade" if is_unsure else ""
