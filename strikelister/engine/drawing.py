"""One band, drawn around prices: which strikes it requires, and where it stands afterwards."""

from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import groupby
from typing import TypeAlias

from msgspec import Struct

from strikelister.engine.state import NONE, Centres, DatedPrice
from strikelister.market.prices import Price
from strikelister.rules.bands import Band, PriceType

Move: TypeAlias = tuple[PriceType, Price]

_as_set = lru_cache(maxsize=1024)(frozenset)  # One object compares at once.


class Drawing(Struct, frozen=True):
    """Where a band stands, and the strikes that each price required on the way there.

    Those under None are required by earlier days.
    """

    centres: Centres | None
    reaches: dict[Move | None, frozenset[Price]]
    opens: bool = False


@lru_cache(maxsize=1024)  # The series of one underlying mostly ask the same.
def afresh(band: Band, settlement: Price, spread: bool, opens: bool = False) -> Drawing:
    """A band that opens has no past, and one whose reach is in percent forgets where it was."""
    centre = band.centre(settlement, opens)
    strikes = _as_set(band.window(centre, centre, positive=not spread))
    return Drawing((centre, centre), {("settlement", settlement): strikes}, opens)


@lru_cache(maxsize=1024)  # Most days leave it where it was.
def stretched(
    band: Band, before: Centres | None, start: Price | None, spread: bool, ends: bool, *moves: Move
) -> Drawing:
    """Any other band only grows. It goes on from the middle of its centres, or else `start`."""
    centres, start = before, sum(before) // 2 if before else start
    reaches: dict[Move | None, frozenset[Price]] = {}
    for type_, price in moves:
        centre = band.centre(price)
        if before and before[0] <= centre <= before[1]:
            continue
        start = price if start is None else start
        reaches[type_, price] = _as_set(reach(band, type_, price, start, spread))
        up, down = _ways(band, type_)
        if centres is None:
            centres = (centre, centre) if up and down else None
        else:
            low, high = centres
            centres = min(low, centre) if down else low, max(high, centre) if up else high
    if centres and ends:  # The day's end lists all this again, in case the rules have widened it.
        reaches[None] = _as_set(band.window(*centres, positive=not spread))
    return Drawing(centres, reaches)


def reach(band: Band, type_: PriceType, price: Price, start: Price | None, spread: bool) -> range:
    """The strikes that a price requires of a running band.

    A band that stretches leaves no hole: it lists all the way from `start`, a price on its ladder.
    """
    centre = band.centre(price)
    window = band.window(centre, centre, positive=not spread)
    if start is None or band.redraws:
        return window
    start += -start % band.step
    up, down = _ways(band, type_)
    low = min(start, window.start) if down else start
    return range(low, max(start, window.stop) if up else start, band.step)


def reached(bands: Iterable[Band], settled: DatedPrice | None, spread: bool) -> frozenset[Price]:
    """What these bands reach from a settlement: strikes that no `delist_request` may remove."""
    windows = (reach(band, "settlement", settled.price, None, spread) for band in bands if settled)
    return NONE.union(*windows)


def _ways(band: Band, type_: PriceType) -> tuple[bool, bool]:
    """Whether a price of this type can move the band up, and whether down."""
    both = band.quotes_move == "both-ways"
    return both or type_ != "offer", both or type_ != "bid"


def is_whole(band: Band, adopted: Collection[Price]) -> bool:
    """Whether an adopted band can do without opening.

    A settlement fills in one that it moves. Any other must have come with a ladder's worth.
    """
    return "settlement" in band.moved_by or len(adopted) >= _width(band)


def own_run(band: Band, adopted: Collection[Price], price: Price) -> Price | None:
    """The middle of an adopted band's own ladder, which is the unbroken run nearest to its price.

    Any other run was shared or requested. So was one that is too short to be a ladder, if there is
    a longer.
    """
    multiples = enumerate(sorted(strike for strike in adopted if strike % band.step == 0))
    groups = groupby(multiples, key=lambda pair: pair[1] - pair[0] * band.step)
    runs = [[strike for _, strike in group] for _, group in groups]
    enough = max(2, min(_width(band), max(map(len, runs), default=0)))
    ladders = [run for run in runs if len(run) >= enough]
    own = min(ladders, key=lambda run: max(run[0] - price, price - run[-1]), default=None)
    return own[len(own) // 2] if own else None


def given_up(
    band: Band, centres: Centres | None, gone: Collection[Price], settlement: DatedPrice | None
) -> Centres | None:
    """Draw a band back, toward the settlement, until it reaches none of the strikes removed.

    If that leaves it narrower than it opened, its low centre is above its high one.
    """
    if centres is None or (band.redraws and settlement is None):
        return centres
    if not any(strike in band.window(*centres, positive=False) for strike in gone):
        return centres
    (low, high), far = centres, band.reach.around(0, band.step) + 1
    home = (low + high) // 2 if settlement is None else band.centre(settlement.price)
    if band.redraws:
        return home, home
    for strike in gone:
        if strike % band.step == 0 and strike < home:
            low = max(low, strike + far)
        elif strike % band.step == 0:
            high = min(high, strike - far)
    return (low, high) if band.window(low, high, positive=False) else None


def _width(band: Band) -> int:
    """How many strikes a band that stretches opens with."""
    return len(band.window(0, 0, positive=False))
