"""Tables of prices to messages in the order of time, with an account of how each was read."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import groupby
from math import inf
from operator import itemgetter
from typing import TypeAlias

import orjson

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.tables.contracts import Contracts
from strikelister.files.tables.facts import Fact, Facts, drop_misnamed, picker
from strikelister.files.tables.header import is_a_chain
from strikelister.files.tables.numbers import as_price
from strikelister.files.tables.roles import EXTRAS, IDENTITY, PRICES
from strikelister.files.tables.shape import Sampled, Shape
from strikelister.files.tables.sorter import Queued, Sorter
from strikelister.files.tables.symbols import Symbol, leg_months
from strikelister.files.tables.table import Table
from strikelister.files.tables.timing import Timing, When
from strikelister.files.tables.units import VOTES, Seen, Units
from strikelister.files.tables.unread import check_status, check_unread, holds, unread
from strikelister.market.prices import Price
from strikelister.market.symbols import Month

Records: TypeAlias = Iterable[tuple[int, bytes | Refusal]]

_MOST_SETTLED = 50_000  # contracts' days among which two settlements of one are noticed
_EXACT_TIME = re.compile(
    r"(20\d\d-\d\d-\d\dT\d\d:\d\d:)([0-5]\d(?:\.\d{1,9})?)(Z|[-+]\d\d:\d\d)", re.ASCII
)


def read_prices(tables: Sequence[Table]) -> Iterator[tuple[date, str, Records]]:
    """Give (trade date, file, records) by date, refusals first. Any UserError comes at once."""
    sorter, units = Sorter(), Units(tables[0].rules)
    for number, table in enumerate(tables):
        sorter.add(_Reader(table, units, is_alone=not tables[1:]).read(number))
        units.decide(spreads=False)
        del table.sample  # There may be a table for each day.
    units.decide(spreads=True)

    def records() -> Iterator[tuple[date, str, Records]]:
        for table in tables:
            yield date.min, table.name, sorted(table.refusals.items())
        for (day, number), run in groupby(sorter, itemgetter(0, 3)):
            table, found = tables[number], map(itemgetter(5, 6), run)
            yield date.fromordinal(day), table.name, units.converted(table, found)

    return records()


class _Reader:
    """The first rows decide what a table means. Raises UserError if it could mean two things."""

    def __init__(self, table: Table, units: Units, is_alone: bool) -> None:
        self._table, self._units = table, units
        _check_header(table)
        drop_misnamed(table)
        self._timing = Timing(table)
        self._contracts = Contracts(table, is_alone)
        self._facts = Facts(table, self._contracts, units)
        sample = list(self._sample())
        self._check_month(sample)
        self._shape = Shape(table, sample, self._timing)
        self._facts.types = self._shape.types
        lacking = [] if table.present("strike", "put_call", "security") else ["strike", "put_call"]
        lacking += [role for role in ("type", "final") if role not in table.roles]
        is_whole = len(table.present("high", "low", "settle")) == 3 or "type" in table.roles
        check_unread(table, lacking if is_whole else [*lacking, "price"])
        check_status(table)
        self._suspects = [index for index in unread(table) if holds(table, index)]
        self._placed = lru_cache(4096)(self._place)
        self._minute = lru_cache(64)(self._place_minute)
        self._settled: dict[tuple[Symbol, date, float], tuple[Price, int]] = {}

    def _sample(self) -> Iterator[Sampled]:
        pick, timing = picker(self._facts.columns), self._timing
        for _, cells in self._table.sample:
            with suppress(Refusal, ValueError):  # The row is refused when it is read.
                if symbol := self._facts.about(pick(cells))[0]:
                    yield Sampled(symbol, timing.stamp(timing.when(cells)), cells)

    def _check_month(self, sample: list[Sampled]) -> None:
        table = self._table
        if table.present("symbol", "month", "product") == ["month"] and not table.is_told("month"):
            repeats = [row.symbol.name.endswith(Month.of(row.stamp.day).code) for row in sample]
            if repeats and all(repeats):
                raise table.ask("month", "only repeats each row's date", "ignore", "month")

    def read(self, number: int) -> Iterator[Queued]:
        """A row that cannot be read is left with the table."""
        table, shape, facts, when = self._table, self._shape, self._facts, self._timing.when
        pick = picker([*facts.columns, *table.columns(*shape.types)])
        # Ticks repeat all but their times, and bars only their dates.
        facts_of = facts.read if shape.daily else lru_cache(1 << 14)(facts.read)
        place = self._placed if shape.daily else self._place_tick
        volume = next(iter(table.columns("volume")), None)
        direction = -1 if shape.is_newest_first else 1
        for line, cells in table.rows():
            try:
                traded = volume is None or _has_volume(cells[volume])
                order = direction * line * len(PRICES)
                for fact in facts_of(pick(cells), traded):
                    start, settles, symbol, price, votes = fact
                    day, rank, end = place(when(cells), settles)
                    if settles and not self._settles(fact, day, rank, line, cells):
                        continue
                    if len(votes) < VOTES:
                        votes.append(Seen(price, line, symbol, day, bool(settles)))
                    months = leg_months(symbol.name, day.year) if rank == inf else ()
                    order += 1
                    yield day.toordinal(), rank, months, number, order, line, start + end
            except Refusal as refusal:
                table.refuse(line, refusal.reason, refusal.detail)
            except ValueError as error:
                table.refuse(line, Reason.BAD_DATE, str(error))
        self._account()

    def _place_tick(self, when: When, settles: str) -> tuple[date, float, bytes]:
        """As `_place`, but a time that a message could hold as it is costs one parse a minute."""
        if settles or type(when) is not str or not (found := _EXACT_TIME.fullmatch(when)):
            return self._placed(when, settles)
        minute, seconds, offset = found.groups()
        try:
            day, rank, end = self._minute(minute, offset)
        except ValueError:
            return self._placed(when, settles)  # Its refusal quotes the cell itself.
        return day, rank + float(seconds), end % when.encode()

    def _place_minute(self, minute: str, offset: str) -> tuple[date, float, bytes]:
        day, rank, _ = self._timing.of_tick(f"{minute}00{offset}", settles=False)
        return day, rank, f',"ts":"%s","trade_date":"{day}"}}'.encode()

    def _place(self, when: When, settles: str) -> tuple[date, float, bytes]:
        """A fact's trade date, its rank within that, and the end of its message."""
        is_prior = settles == "prior_settle"
        if self._shape.daily:
            day, rank, ts = self._timing.of_bar(when)
        else:
            day, rank, ts = self._timing.of_tick(when, bool(settles) and not is_prior)
        if is_prior:
            day, rank, ts = self._table.rules.calendar.previous(day), inf, None
        stamp = {"ts": ts, "trade_date": day} if ts else {"trade_date": day}
        return day, rank, b"," + orjson.dumps(stamp)[1:]

    def _settles(self, fact: Fact, day: date, rank: float, line: int, cells: list[str]) -> bool:
        """A live quote among daily bars is no settlement, and a second one may be of another."""
        _, role, symbol, price, _ = fact
        table, timing = self._table, self._timing
        is_close = self._shape.daily and not role.endswith("settle")
        if is_close and self._shape.is_live(symbol, timing.stamp(timing.when(cells))):
            table.warn("a row that is stamped like a live quote settles nothing")
            return False
        if len(self._settled) >= _MOST_SETTLED:
            self._settled.clear()
        before, first = self._settled.setdefault((symbol, day, rank), (price, line))
        if price != before and symbol.product and not (table.told or "final" in table.roles):
            both = f"lines {first} and {line}, which both settle {symbol.name} on {day}"
            for index in self._suspects:
                raise table.ask(index, f"may tell apart {both}", "ROLE", "ignore")
            if self._contracts.is_assumed:
                raise UserError(f"{table.name} has {both}; remove one, or name their contracts.")
        self._units.settle(table, symbol, day, price)
        return True

    def _account(self) -> None:
        table, shape, facts, timing = self._table, self._shape, self._facts, self._timing
        if facts.has_options and not (self._contracts.met or table.grid.sheet):
            raise is_a_chain(table.name)
        is_skipped = facts.has_options or any(not one.product for one in self._contracts.met)
        if not (facts.has_prices or table.refusals or is_skipped):
            raise UserError(f"{table.name} has rows but not one price.")
        settling = f"{table.called(shape.settles) or 'no column'} is the settlement"
        is_typed = "" in shape.types.values()
        read = [*timing.roles, *IDENTITY, *shape.types, "confirmed", "final", "cancelled"]
        self._contracts.account(
            shape.name,
            settling if shape.settles or not is_typed else "",
            f"the trade date is {timing.title}" if timing.title else "",
            table.ignored(*read, *["type"] * is_typed),
            "options' rows are skipped" if facts.has_options else "",
        )


def _check_header(table: Table) -> None:
    """Only a flag can give a role to several columns, which are then joined."""
    for role, columns in table.roles.items():
        if role in EXTRAS and not table.is_told(role):
            del columns[1:]
        elif columns[1:] and (role in PRICES or not table.is_told(role)):
            flags = " or ".join(table.column_flag(index, role) for index in columns)
            raise UserError(
                f"{table.name}: more than one column is called {quoted(table.called(columns[0]))} "
                f"or is to be the {role}; give that role to only one: pass {flags}."
            )


@lru_cache(maxsize=4096)
def _has_volume(cell: str) -> bool:
    """Only a number can say that there was none."""
    volume = as_price(cell)
    return volume is None or volume > 0
