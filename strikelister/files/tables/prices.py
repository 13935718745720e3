"""Tables of prices to messages in the order of time, with an account of how each was read."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import chain, groupby
from math import inf
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import orjson

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.replay import Batch
from strikelister.files.spool import in_order
from strikelister.files.tables import numbers, roles, unread
from strikelister.files.tables.contracts import Contracts
from strikelister.files.tables.symbols import Symbol, leg_months
from strikelister.files.tables.table import Table, is_a_chain, joined
from strikelister.files.tables.timing import Sampled, Shape, Timing
from strikelister.files.tables.units import VOTES, Legs, Seen, Units, slack
from strikelister.market.prices import Price, format_price

# A message behind what it is sorted by: its trade date's ordinal, its rank within the day, its
# contract's months, its table's number, its place in that table (counted from the end if the
# table is newest first), and its line.
_Queued: TypeAlias = tuple[int, float, tuple[str, ...], int, int, int, bytes]
# One price of a row, its message up to that price, and its column's role if it is a settlement.
_Fact: TypeAlias = tuple[Price, bytes, str]
_Place: TypeAlias = tuple[date, float, bytes]  # a trade date, a rank in it, and the message's rest

_WORDS = ("type", "confirmed", "final")  # roles that qualify a price
_MOST_SETTLED = 50_000  # contracts' days among which two settlements of one are noticed
_SECONDS = re.compile(r"([^:]*:\d\d:)([0-5]\d(?:\.\d{1,9})?)([^\d.,\0][^\0]*|)", re.ASCII)


class _Subject(NamedTuple):
    """What a row says apart from its prices and its time."""

    symbol: Symbol
    type: str  # as it is written
    starts: dict[str, bytes]  # by type, a message up to its price
    votes: list[Seen]  # for the unit of its product


def read_prices(tables: Sequence[Table]) -> Iterator[Batch]:
    """Give the messages by date, after any refusals. Any UserError comes at once."""
    legs = Legs()
    units = [Units(table, legs) for table in tables]
    readers = (_Reader(each, not tables[1:]).read(number) for number, each in enumerate(units))
    queued = in_order(chain.from_iterable(readers))
    for each in units:
        each.decide(spreads=True)
    refusals = ((date.min, table.name, sorted(table.refusals.items())) for table in tables)
    batches = (
        (date.fromordinal(day), tables[at].name, units[at].converted(map(itemgetter(5, 6), run)))
        for (day, at), run in groupby(queued, itemgetter(0, 3))
    )
    return chain(refusals, batches)


class _Reader:
    """The first rows decide what a table means. Raises UserError if it could mean two things."""

    def __init__(self, units: Units, is_alone: bool) -> None:
        table = units.table
        self._table, self._units = table, units
        _check_roles(table)
        self._timing, self._contracts = Timing(table), Contracts(table, is_alone)
        self._quote, self._cancelling = table.quote_reader(*roles.PRICES), unread.cancelling(table)
        self._described = [*table.columns(*roles.IDENTITY, *_WORDS), *self._cancelling]
        self._subject = lru_cache(4096)(self._read_subject)
        self._place = lru_cache(4096)(self._place_by_minute)
        self._minute = lru_cache(64)(self._place_minute)
        self._has_options = self._has_prices = False
        self._shape = Shape(table, self._timing, list(self._sample()))
        lacking = {"type", "final"} - table.roles.keys()
        if not table.present("strike", "put_call", "security"):
            lacking |= {"strike", "put_call"}
        if not ({"high", "low", "settle"} <= table.roles.keys() or "type" in table.roles):
            lacking.add("price")
        unread.check(table, lacking)
        self._suspects = [index for index in unread.columns(table) if unread.holds(table, index)]
        self._settled: dict[tuple[str, date, float], tuple[Price, int]] = {}

    def _sample(self) -> Iterator[Sampled]:
        pick, timing = _picker(self._described), self._timing
        for cells in self._table.sample:
            with suppress(Refusal):  # The row is refused when it is read.
                if subject := self._subject(pick(cells)):
                    yield Sampled(subject.symbol, timing.stamp(timing.when(cells)), cells)

    def read(self, number: int) -> Iterator[_Queued]:
        """A row that cannot be read is left with the table, and none of its prices is given."""
        table, shape, when_of, place = self._table, self._shape, self._timing.when, self._place
        pick = _picker([*self._described, *table.columns(*shape.types)])
        # Ticks repeat all but their times, and bars only their dates.
        facts_of = self._facts if shape.daily else lru_cache(1 << 14)(self._facts)
        volume = next(iter(table.columns("volume")), None)
        step = -len(roles.PRICES) if shape.is_newest_first else len(roles.PRICES)
        for line, cells in unread.sound_rows(table):
            try:
                traded = volume is None or _has_volume(cells[volume])
                if not (found := facts_of(pick(cells), traded)):
                    continue
                (symbol, _, _, votes), facts = found
                when, order = when_of(cells), line * step
                for price, start, settles in facts:
                    day, rank, end = place(when, settles)
                    if settles and not self._settles(symbol, price, settles, when, line):
                        continue
                    if len(votes) < VOTES:
                        votes.append(Seen(price, line, symbol, day, bool(settles)))
                    months = leg_months(symbol.name, day.year) if rank == inf else ()
                    order += 1
                    yield day.toordinal(), rank, months, number, order, line, start + end
            except Refusal as refusal:
                table.refuse(line, refusal.reason, refusal.detail)
        self._account()
        self._units.decide(spreads=False)
        del table.sample  # There may be a table for each day.

    def _read_subject(self, cells: tuple[str, ...]) -> _Subject | None:
        """None if the row is to be skipped."""
        table, row = self._table, dict(zip(self._described, cells, strict=True))
        if any(unread.is_cancelled(table, index, row[index]) for index in self._cancelling):
            return None
        named = [joined(row, table.columns(role)) for role in (*roles.IDENTITY, *_WORDS)]
        strike, side, security, type_, confirmed, final = map(str.lower, named[3:])
        is_option = numbers.as_price(strike.rstrip("cp ")) or {side, security} & roles.OPTIONS
        symbol = None if is_option else self._contracts.of(*named[:3])
        if not symbol or symbol.strike or symbol.product not in (None, symbol.root):
            self._has_options = True
            return None
        self._contracts.meet(symbol)
        if symbol.sort != "contract":
            return None
        starts = {}
        for kind in set(roles.TYPES.values()):
            fields: dict[str, object] = {"type": kind, "symbol": symbol.name}
            if confirmed in roles.YES:
                fields["confirmed"] = True
            if final in roles.PRELIMINARY and kind == "settlement":
                fields["final"] = False
            starts[kind] = orjson.dumps(fields)[:-1] + b',"price":"'
        return _Subject(symbol, type_, starts, self._units.votes(symbol))

    def _facts(self, cells: tuple[str, ...], traded: bool) -> tuple[_Subject, list[_Fact]] | None:
        """The cells are those that describe a row, and then its prices."""
        types, count = self._shape.types, len(self._described)
        if not (subject := self._subject(cells[:count])):
            return None
        quotes = dict(zip(types, map(self._quote, cells[count:]), strict=True))
        zero_is_price = subject.symbol.is_spread and not self._is_blank(subject.symbol, quotes)
        if "" in types.values() and not any(quotes.values()):
            raise Refusal(Reason.BAD_FIELD, "the row has no price")
        facts = []
        for role, quote in quotes.items():
            if quote is None or not (quote.price or zero_is_price):
                continue
            price, mark = quote
            self._has_prices = True
            if not (type_ := types[role] or roles.TYPES.get(subject.type)):
                why = f"{quoted(subject.type)} is not trade, bid, offer or settlement"
                raise Refusal(Reason.BAD_FIELD, why)
            if type_ == "trade" and mark:
                type_ = roles.TYPES[mark]
            if type_ != "trade" or traded:
                start = subject.starts[type_] + format_price(price).encode()
                facts.append((price, start, role if type_ == "settlement" else ""))
        return subject, facts

    def _is_blank(self, symbol: Symbol, quotes: dict[str, numbers.Quote | None]) -> bool:
        """A spread may trade at 0, but not all day while it ends far from there."""
        if not (symbol.product and quotes.get("high") == quotes.get("low") == numbers.Quote(0)):
            return False
        chapter = self._table.rules.products[symbol.product].on(date.max)
        end = next(filter(None, reversed(quotes.values()))).price
        # A fraction of a tick shows that the price is in dollars, and so larger than it looks.
        return bool(abs(end) > slack(chapter) or end % chapter.terms.premium_tick)

    def _place_in_full(self, when: str, settles: str) -> _Place:
        is_prior = settles == "prior_settle"
        if self._shape.daily:
            day, rank, ts = self._timing.of_bar(when), inf, None
        else:
            day, rank, ts = self._timing.of_tick(when, bool(settles) and not is_prior)
        if is_prior:
            day, rank, ts = self._table.rules.calendar.previous(day), inf, None
        stamp = {"ts": ts, "trade_date": day} if ts else {"trade_date": day}
        return day, rank, b'",' + orjson.dumps(stamp)[1:]

    def _place_by_minute(self, when: str, settles: str) -> _Place:
        """The same, but a time with seconds costs one parse a minute."""
        if not settles and (found := _SECONDS.fullmatch(when)):
            before, seconds, after = found.groups()
            if minute := self._minute(before, after):
                day, rank, end = minute
                return day, rank + float(seconds), end % seconds.encode()
        return self._place_in_full(when, settles)

    def _place_minute(self, before: str, after: str) -> _Place | None:
        """The message has a gap for the seconds. An error is left for the whole cell to raise."""
        with suppress(Refusal, UserError):
            day, rank, end = self._place_in_full(f"{before}00{after}", "")
            end, has_time = re.subn(rb"(T\d\d:\d\d:)00", rb"\1%b", end)
            return (day, rank, end) if has_time else None
        return None

    def _settles(self, symbol: Symbol, price: Price, role: str, when: str, line: int) -> bool:
        """A live quote among daily bars is no settlement, and a second one may be of another."""
        table, (day, rank, _) = self._table, self._place(when, role)
        is_close = self._shape.daily and not role.endswith("settle")
        if is_close and self._shape.is_live(symbol, self._timing.stamp(when)):
            table.warn("a row that is stamped like a live quote settles nothing")
            return False
        self._units.settle(symbol, day, price)
        is_explained = table.told or "final" in table.roles
        if is_explained or not (self._suspects or self._contracts.is_assumed):
            return True
        if len(self._settled) >= _MOST_SETTLED:
            self._settled.clear()
        before, first = self._settled.setdefault((symbol.name, day, rank), (price, line))
        if price == before or not symbol.product:
            return True
        both = f"lines {first} and {line}, which both settle {symbol.name} on {day}"
        if self._suspects:
            raise table.ask(self._suspects[0], f"may tell apart {both}", "ROLE", "ignore")
        raise UserError(f"{table.name} has {both}; remove one, or name their contracts.")

    def _account(self) -> None:
        table, shape, timing, met = self._table, self._shape, self._timing, self._contracts.met
        if self._has_options and not (met or table.grid.sheet):
            raise is_a_chain(table.name)
        is_skipped = self._has_options or any(not symbol.product for symbol in met)
        if not (self._has_prices or table.refusals or is_skipped):
            raise UserError(f"{table.name} has rows but not one price.")
        settling = f"{table.called(shape.settles) or 'no column'} is the settlement"
        is_typed = "" in shape.types.values()
        words = _WORDS if is_typed else _WORDS[1:]
        self._contracts.account(
            shape.name,
            settling if shape.settles or not is_typed else "",
            f"the trade date is {timing.title}" if timing.title else "",
            table.ignored(*timing.roles, *roles.IDENTITY, *shape.types, *words, "cancelled"),
            "options' rows are skipped" if self._has_options else "",
        )


def _check_roles(table: Table) -> None:
    """Only a flag can give a role to several columns, which are then joined."""
    for role, columns in table.roles.items():
        if role in roles.EXTRAS and not table.is_told(role):
            del columns[1:]
        elif columns[1:] and (role in roles.PRICES or not table.is_told(role)):
            flags = " or ".join(table.column_flag(index, role) for index in columns)
            raise UserError(
                f"{table.name}: more than one column is called {quoted(table.called(columns[0]))} "
                f"or is to be the {role}; give that role to only one: pass {flags}."
            )
    # A column of words loses its role if it holds none of that role's, as `Type: FUT` does.
    known = {"type": {*roles.TYPES} - {"b"}, "final": {*roles.YES, *roles.PRELIMINARY, "final"}}
    for role in table.present(*known):
        words = {cell.lower() for cell in table.values(role)}
        if words and not table.is_told(role) and not words & known[role]:
            del table.roles[role]


def _picker(columns: Sequence[int]) -> Callable[[list[str]], tuple[str, ...]]:
    """Gives these cells of a row, as a tuple however few they are."""
    return itemgetter(*columns) if columns[1:] else lambda row: tuple(row[at] for at in columns)


@lru_cache(maxsize=4096)
def _has_volume(cell: str) -> bool:
    """Only a number can say that there was none."""
    volume = numbers.as_price(cell)
    return volume is None or volume > 0
