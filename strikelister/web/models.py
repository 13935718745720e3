"""The API's answers, from which /openapi.json is made. Add fields, but never rename one."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from pydantic import AwareDatetime

from strikelister.engine.changes import Cause, Instrument, Review
from strikelister.market.prices import PriceText
from strikelister.rules.bands import Kind
from strikelister.rules.terms import Exercise
from strikelister.wire.opens import Action
from strikelister.wire.verdict import State


@dataclass(frozen=True, kw_only=True)
class ErrorAnswer:
    """A sentence that says what is wrong."""

    error: str


@dataclass(frozen=True, kw_only=True)
class ProductAnswer:
    """Whether the list for `next_open`, which is made on `trade_date`, is sound, and if not, why.

    `seq` rises with each change, and `revision` is as `since` takes it. `missing` names what the
    close had no settlement for.
    """

    product: str
    title: str | None
    sound: bool
    state: State
    reasons: list[str]
    seq: int
    revision: str
    trade_date: date
    next_open: date
    opens_at: AwareDatetime | None
    missing: list[str]
    review: tuple[Review, ...]


@dataclass(frozen=True, kw_only=True)
class StrikeChange:
    """A strike that comes or goes at the open of `effective_date`."""

    effective_date: date
    strike: PriceText
    action: Action
    rule: str
    cause: Cause


@dataclass(frozen=True, kw_only=True)
class SeriesAnswer:
    """A series as of its product's `seq`, in the words of the board.

    `open_date` is the business day after the last close. `trading` has that day's strikes, or those
    of the day `on`, and `changes` the net changes from its open on. `strikes` has those after every
    change so far.
    """

    product: str
    seq: int
    series: str
    kind: Kind | Literal["flexible"]
    underlying: str
    last_trading_date: date
    exercise_style: Exercise
    unit: str | None
    contract_size: str | None
    premium_tick: PriceText | None
    instrument: Instrument | None
    open_date: date | None
    trading: list[PriceText]
    strikes: list[PriceText]
    changes: list[StrikeChange]


@dataclass(frozen=True, kw_only=True)
class OptionAnswer:
    """A put or a call that trades on the open date or later.

    It trades from `first_trading_date`, and no longer from `removed_on` if that is known yet.
    There is no `symbol` if the product's rule file gives none.
    """

    symbol: str | None
    series: str
    put_or_call: Literal["put", "call"]
    strike: PriceText
    underlying: str
    exercise_style: Exercise
    first_trading_date: date
    last_trading_date: date
    removed_on: date | None
