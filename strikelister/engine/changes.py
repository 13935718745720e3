"""What comes out of a book. The fields are those of the output topic: add, but never rename."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from hashlib import sha256
from operator import not_
from typing import Annotated, Literal, TypeAlias

from pydantic import AwareDatetime, Field

from strikelister.market.prices import Price, PriceText, format_price
from strikelister.rules.bands import Kind, PriceType
from strikelister.rules.terms import Exercise

OnlyIfTrue = Annotated[bool, Field(exclude_if=not_)]  # It is written only when true.


@dataclass(unsafe_hash=True, slots=True, kw_only=True)  # A frozen one is far slower to make.
class Cause:
    """The event behind a change. Its type is `rules` if a change of rule files was."""

    type: str
    symbol: str
    price: PriceText | None = None
    trade_date: date
    stale: OnlyIfTrue = False
    by: str | None = None  # These two say who sent the event and why, if it does.
    note: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Review:
    """A price for a person to look at. One that is `doubted` lists nothing until confirmed."""

    type: PriceType
    symbol: str
    price: PriceText
    previous: PriceText | None = None  # This is the symbol's last settlement before that date.
    detail: str  # A sentence says what is odd.
    doubted: OnlyIfTrue = False
    # These wait on it, by series. A dict has no hash, and a library's user may hash a Review.
    strikes: dict[str, tuple[PriceText, ...]] | None = field(default=None, hash=False)

    @property
    def label(self) -> str:
        """The price in words, for a sentence about it."""
        return f"{self.type} {self.symbol} at {format_price(self.price)}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Leg:
    """One future of a spread. Exercising a call buys `ratio` of it, so -1 sells one."""

    symbol: str
    ratio: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Symbols:
    """A symbol is `prefix`, a space, C or P, and the strike times its scale, padded with zeros."""

    prefix: str
    strike_scale: int
    strike_digits: Annotated[int, Field(ge=1, le=12)]
    underlying: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Instrument:
    """What a listing system needs for each put and call. Sums of money are for one contract."""

    multiplier: int | None = None
    measure: str | None = None
    currency: str
    tick_value: PriceText | None = None
    cabinet_premiums: tuple[PriceText, ...] | None = None
    half_tick: PriceText | None = None
    legs: tuple[Leg, ...] | None = None
    trading_ends: AwareDatetime
    exercise_cutoff: AwareDatetime
    symbols: Symbols


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    version: Literal[1] = 1
    type: str
    product: str
    seq: int
    effective_date: date
    late: OnlyIfTrue = False


@dataclass(frozen=True, slots=True, kw_only=True)
class SeriesListed(Record):
    """A series and its terms: sent before its first strikes, and again if they change."""

    type: Literal["series_listed"] = "series_listed"
    series: str
    underlying: str
    kind: Kind
    last_trading_date: date
    unit: str
    exercise_style: Exercise
    contract_size: str
    premium_tick: PriceText
    instrument: Instrument | None = None
    rule: str
    cause: Cause


@dataclass(frozen=True, slots=True, kw_only=True)
class StrikesAdded(Record):
    """Strikes to list. One that is due tomorrow is sent again if it is needed today."""

    type: Literal["strikes_added"] = "strikes_added"
    series: str
    strikes: tuple[PriceText, ...]
    rule: str
    cause: Cause
    band: str | None = None
    shared: OnlyIfTrue = False
    alarm: OnlyIfTrue = False


@dataclass(frozen=True, slots=True, kw_only=True)
class StrikesDelisted(Record):
    """Strikes to remove. `withdrawn` ones were due to open that day, and now never do."""

    type: Literal["strikes_delisted"] = "strikes_delisted"
    series: str
    strikes: tuple[PriceText, ...]
    rule: str
    cause: Cause
    withdrawn: OnlyIfTrue = False


@dataclass(frozen=True, slots=True, kw_only=True)
class SeriesExpired(Record):
    """A series and all its strikes are gone, from the business day after its last."""

    type: Literal["series_expired"] = "series_expired"
    series: str
    rule: str
    cause: Cause


@dataclass(frozen=True, slots=True, kw_only=True)
class DaySummary(Record):
    """How a closed trade date stands. The count and checksum cover every strike so far."""

    trade_date: date
    settlements: dict[str, PriceText]
    stale: tuple[str, ...]
    waiting: tuple[str, ...]
    count: int
    checksum: str
    rules: str | None = None  # This is the rule set's name.
    rules_digest: str | None = None
    review: tuple[Review, ...] = ()
    untraded: OnlyIfTrue = False  # Trades or quotes move its bands, and the date had none at all.


@dataclass(frozen=True, slots=True, kw_only=True)
class DayComplete(DaySummary):
    """A trade date has closed. The count and checksum cover all that is listed for the open."""

    type: Literal["day_complete"] = "day_complete"


@dataclass(frozen=True, slots=True, kw_only=True)
class DayRevised(DaySummary):
    """A late event has changed a closed date. This replaces that date's earlier summary."""

    type: Literal["day_revised"] = "day_revised"


@dataclass(frozen=True, slots=True, kw_only=True)
class DoubtsChanged(Record):
    """All of one date's doubted prices. It holds until the next for that date, or its summary."""

    type: Literal["doubts_changed"] = "doubts_changed"
    trade_date: date
    review: tuple[Review, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class OrderedEvent:
    """What was ordered, in the words of the ticks topic."""

    type: str
    symbol: str
    trade_date: date
    of: PriceType | None = None
    price: PriceText | None = None
    strikes: tuple[PriceText, ...] | None = None  # Of a report, these are the ones that are held.
    expiry: date | None = None
    exercise: str | None = None
    all: OnlyIfTrue = False
    confirmed: OnlyIfTrue = False


@dataclass(frozen=True, slots=True, kw_only=True)
class NotDone:
    """Why an order did not take effect.

    - already: things stood so before it came
    - no_such_price: the date has had no price like the one to bust, though it may have one `of`
      another type
    - confirmed: no bust voids a confirmed price
    - busted: the price was busted, and only `confirmed` brings it back
    - outranked: another settlement, at `price`, stands
    - doubted: nothing bears the price out
    - still_listed: these `strikes` are held, or a price has reached them
    """

    reason: Literal[
        "already", "no_such_price", "confirmed", "busted", "outranked", "doubted", "still_listed"
    ]
    of: PriceType | None = None
    price: PriceText | None = None
    strikes: tuple[PriceText, ...] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Order(Record):
    """An accepted event that was `attended` or `confirmed`. It follows the `records` it caused."""

    type: Literal["order"] = "order"
    event: OrderedEvent
    ts: AwareDatetime | None = None
    by: str | None = None
    note: str | None = None
    done: bool
    why_not: NotDone | None = None
    records: int
    added: int  # These two count the strikes in those records.
    removed: int
    after_open: OnlyIfTrue = False  # A later date was trading, so nothing could leave that.


@dataclass(frozen=True, slots=True, kw_only=True)
class FlexListed(Record):
    """A flexible series: one strike, with an expiry and exercise style of its own."""

    type: Literal["flex_listed"] = "flex_listed"
    series: str
    underlying: str
    strike: PriceText
    exercise_style: Exercise
    last_trading_date: date
    unit: str | None = None
    contract_size: str | None = None
    premium_tick: PriceText | None = None
    instrument: Instrument | None = None
    rule: str
    cause: Cause


@dataclass(frozen=True, slots=True, kw_only=True)
class FlexConverted(Record):
    """A flexible series trades on as a strike of the `standard` series."""

    type: Literal["flex_converted"] = "flex_converted"
    series: str
    standard: str
    strike: PriceText
    rule: str
    cause: Cause


@dataclass(frozen=True, slots=True, kw_only=True)
class FlexExpired(Record):
    """A flexible series is gone, from the business day after its last."""

    type: Literal["flex_expired"] = "flex_expired"
    series: str
    rule: str
    cause: Cause


_OfSeries: TypeAlias = SeriesListed | StrikesAdded | StrikesDelisted | SeriesExpired
_OfFlex: TypeAlias = FlexListed | FlexConverted | FlexExpired
Change: TypeAlias = _OfSeries | DayComplete | DayRevised | DoubtsChanged | Order | _OfFlex


@dataclass(frozen=True, slots=True, kw_only=True)
class Restated(Record):
    """All that stands, as `records` that build it from nothing. They are numbered from 1.

    A reader that has missed nothing ignores them. One that has starts over with them.
    """

    type: Literal["restated"] = "restated"
    records: tuple[Annotated[Change, Field(discriminator="type")], ...]


def checksum(ladders: Mapping[str, Iterable[Price]]) -> tuple[int, str]:
    """The number of strikes, and the SHA-256 of a line `SERIES:k,k,k` for each series with any."""
    sets = {name: frozenset(ladders[name]) for name in sorted(ladders)}
    text = "".join([_line(name, strikes) for name, strikes in sets.items() if strikes])
    return sum(map(len, sets.values())), sha256(text.encode()).hexdigest()


@lru_cache(maxsize=512)
def _line(name: str, strikes: frozenset[Price]) -> str:
    return f"{name}:{','.join(map(format_price, sorted(strikes)))}\n"
