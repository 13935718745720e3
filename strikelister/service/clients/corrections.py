"""The orders that take strikes back, and what each tells the operator."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from strikelister.desk.rules.wording import cause_text
from strikelister.engine.changes import StrikesAdded, StrikesDelisted
from strikelister.market.prices import Price, format_ladder, format_price
from strikelister.rules.product import Product
from strikelister.service.clients.orders import Answer, Order, Outcome

_DELIST = "`strikelister delist` removes strikes from the next open"


@dataclass(frozen=True)
class Correction(Order):
    """A settlement, to replace the one that stands."""

    price: Price
    confirmed: bool

    def fields(self) -> dict[str, Any]:
        price = format_price(self.price)
        return {"type": "settlement", "price": price, "confirmed": self.confirmed or None}

    def day_meant(self, product: Product, moment: datetime) -> date:
        """A date settles at its end, so through the night and morning this is the date before."""
        return product.calendar.settlement_date(moment)

    def answer(self, outcome: Outcome) -> Answer | None:
        if not _is_followed(outcome):
            return None
        lines = _changes(self, outcome)
        if opened := _opened(outcome):
            lines.append(opened)
        elif not lines:
            lines.append(
                "Nothing was withdrawn or added: this price calls for the strikes that were "
                f"already published{_or_opened(outcome)}, or a settlement with a later `ts` stands."
            )
        said = f"{self.symbol} settled at {format_price(self.price)} on {outcome.day}"
        return True, "\n".join([f"Accepted: {said}.", *lines])


@dataclass(frozen=True)
class Bust(Order):
    price: Price
    of: str  # trade, bid or offer

    def fields(self) -> dict[str, Any]:
        return {"type": "bust", "of": self.of, "price": format_price(self.price)}

    def answer(self, outcome: Outcome) -> Answer | None:
        if not _is_followed(outcome):
            return None
        lines = _changes(self, outcome) or [_opened(outcome) or self._why_nothing(outcome)]
        said = f"any {self.of} in {self.symbol} at {format_price(self.price)} on {outcome.day}"
        return True, "\n".join([f"Accepted: {said} is void.", *lines])

    def _why_nothing(self, outcome: Outcome) -> str:
        standing = defaultdict[date, bool](bool)  # for each date on which the price listed strikes
        for history in outcome.ledger.series.values():
            for it in history.changes:
                cause = it.cause
                ours = (cause.type, cause.symbol, cause.price) == (self.of, self.symbol, self.price)
                if ours and isinstance(it, StrikesAdded):
                    standing[cause.trade_date] |= bool(history.strikes.intersection(it.strikes))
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
        for it in outcome.news:
            if isinstance(it, StrikesDelisted) and it.series == self.symbol:
                absent.difference_update(it.strikes)
        if absent:
            lines.append(f"{format_ladder(absent)} was not listed for the next open anyway.")
        if kept := self.strikes & history.strikes:
            lines.append(
                f"{format_ladder(kept)} is still listed; "
                f"`strikelister explain {self.symbol} {format_price(min(kept))}` says why."
            )
        said = f"{'Not done' if kept else 'Accepted'}: delist {self.symbol}"
        return not kept, "\n".join([f"{said} {format_ladder(self.strikes)}.", *lines])


def _changes(order: Order, outcome: Outcome) -> list[str]:
    """A line for each change in the order's series, or that a price of its symbol caused.

    The feed goes on meanwhile, so a change that has another cause names it.
    """
    lines, legs = [], set(order.symbol.split("-"))
    for it in outcome.news:
        if not isinstance(it, StrikesAdded | StrikesDelisted):
            continue
        if it.series == order.symbol or legs.intersection(it.cause.symbol.split("-")):
            verb = (
                "added"
                if isinstance(it, StrikesAdded)
                else "withdrawn"
                if it.withdrawn
                else "delisted"
            )
            ours = (it.cause.type, it.cause.trade_date) == (order.fields()["type"], outcome.day)
            lines.append(
                f"  {it.series:<8} {verb:<9} for {it.effective_date}: {format_ladder(it.strikes)}"
                + ("" if ours else f" ({cause_text(it.cause)})")
            )
    return lines


def _is_followed(outcome: Outcome) -> bool:
    """Whether the daemon has ever listed a series of this product."""
    return any(it.listing.product == outcome.product.name for it in outcome.ledger.series.values())


def _opened(outcome: Outcome) -> str | None:
    following = outcome.product.calendar.next(outcome.day)
    if outcome.moment is None or outcome.moment < outcome.product.opens(following):
        return None
    return f"Trading for {following} has begun, so nothing is withdrawn from it; {_DELIST}."


def _or_opened(outcome: Outcome) -> str:
    """Without a `ts`, the book goes by the trades that it has seen, and we cannot."""
    closed = any(
        it.trade_date == outcome.day for it in outcome.ledger.days.get(outcome.product.name, ())
    )
    return ", or the next date has begun to trade" if closed and not outcome.moment else ""
