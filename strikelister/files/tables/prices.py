"""A table of prices: ask each decision in turn, give the messages, and say what was decided."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, time
from functools import lru_cache
from itertools import pairwise

from strikelister.errors import UserError
from strikelister.files.notes import some
from strikelister.files.tables import unread
from strikelister.files.tables.contracts import Contracts, skipped
from strikelister.files.tables.months import check_typed, is_month_of
from strikelister.files.tables.numbers import as_price
from strikelister.files.tables.roles import NAMING, OPTION, PRICES
from strikelister.files.tables.rows import Rows
from strikelister.files.tables.shape import SampledRow, Shape, most
from strikelister.files.tables.spool import Queued
from strikelister.files.tables.symbols import Symbol
from strikelister.files.tables.table import Cells, FileTable
from strikelister.files.tables.timing import Timing
from strikelister.files.tables.units import Units
from strikelister.files.tables.words import OPTIONS, confirm_roles
from strikelister.rules.chapter import Limit

_MOST_SYMBOLS = 20_000  # that are remembered in order to be named


class PriceTable:
    """Raises UserError where the table could mean two things."""

    def __init__(self, table: FileTable) -> None:
        self.table = table
        confirm_roles(table)
        self._timing = Timing(table)
        self._drop_calendar_month()
        check_typed(table)
        self._contracts = Contracts(table)
        self._naming = table.present(*NAMING, *OPTION)
        self._future = lru_cache(4096)(self._read_future)
        self.units = Units(table, *PRICES)
        self.symbols: dict[Symbol, None] = {}
        self.has_options = False
        self._survey()

    def _drop_calendar_month(self) -> None:
        """A column called month may only repeat each row's date."""
        table, timing = self.table, self._timing
        if "month" not in table.roles or table.roles["month"][0] in table.told:
            return
        pairs = set()
        for _, (cell, *when) in table.ends("month", *timing.roles):
            with suppress(ValueError):
                pairs.add((cell, timing.of_row(tuple(when)).day))
        if len({cell for cell, _ in pairs}) > 1 and all(is_month_of(*pair) for pair in pairs):
            del table.roles["month"]
        elif most(list(pairs), lambda pair: is_month_of(*pair)):
            roles = table.roles | {"month": table.roles.pop("month")}
            with suppress(UserError):  # It goes if the table names its contract without it.
                if Contracts(table).fallback and "product" not in table.roles:
                    return
            table.roles = roles

    def _read_future(self, cells: Cells) -> Symbol | None:
        """Give None for an option's row, and for a symbol that is no contract."""
        row = dict(zip(self._naming, cells, strict=True))
        kinds = {row.get(role, "").lower() for role in ("put_call", "security")}
        if as_price(row.get("strike", "").rstrip("CPcp ")) or kinds & OPTIONS:
            self.has_options = True
            return None
        symbol = self._contracts.of(*(row.get(role, "") for role in NAMING))
        if symbol.strike or (symbol.product and symbol.root != symbol.product):
            self.has_options = True
            return None
        if len(self.symbols) < _MOST_SYMBOLS or symbol.product:
            self.symbols[symbol] = None
        return symbol if symbol.sort == "contract" else None

    def _survey(self) -> None:
        """Meet every contract, and enough prices of each product to tell their unit."""
        table, named = self.table, len(self._naming)
        for cells, line in table.distinct(*self._naming, *table.present(*PRICES)):
            try:
                if symbol := self._future(cells[:named]):
                    self.units.see(symbol, cells[named:], line)
            except ValueError:
                continue  # The row is refused when it is read.

    def _sample(self) -> list[SampledRow]:
        table, timing, named = self.table, self._timing, len(self._naming)
        last = next(iter(table.present("last", "price")), "last")
        rows = []
        for _, (close, latest, *cells) in table.ends("close", last, *self._naming, *timing.roles):
            with suppress(ValueError):
                when = tuple(cells[named:])
                if symbol := self._future(tuple(cells[:named])):
                    stamp, timed = timing.of_row(when), True
                    with suppress(ValueError):
                        clock = timing.stamp(when).clock
                        timed = clock is not None and clock.replace(tzinfo=None) != time()
                    rows.append(SampledRow(symbol, stamp, timed, close, latest))
        return rows

    def read(self, add: Callable[[list[Queued]], None], alone: bool) -> Rows:
        """Pass the messages to `add`."""
        table, timing, sample = self.table, self._timing, self._sample()
        last_day = max((row.stamp.day for row in sample), default=date.max)
        shape = Shape(table, sample, timing)
        needed, spread_limit = self._needs(last_day)
        unread.check_prices(table, shape, needed, spread_limit)
        if shape.daily:
            timing.check_unread()
        converted = self.units.decide(last_day)

        rows = Rows(table, shape, self.units, self._future)
        for batch in rows.batches(_is_newest_first(sample)):
            add(batch)
        innocent = "" if shape.daily else "time"
        unread.check_twins(table, rows.twins, shape.daily and self._contracts.assumed, innocent)
        others = skipped(self.symbols)
        if not (rows.priced or table.refusals or others or self.has_options or table.contract):
            raise UserError(f"{table.name} has rows but not one price.")
        self._contracts.conclude(self.symbols, last_day if sample else None, alone)

        if zeroed := some(rows.zeroed):
            table.warn(f"a high and low of 0 are taken for no trade where {zeroed} ends far from 0")
        if live := some(map(str, rows.live)):
            table.warn(f"line {live}, stamped unlike the rest, is a live quote and settles nothing")
        if "ts_event" in table.header and shape.settles == "close":
            table.warn("the close of Databento's bars is not the settlement")
        untraded = rows.untraded and "trade" in needed
        read = [*timing.roles, *self._naming, *shape.types, "confirmed", "final"]
        read += ["type"] * ("" in shape.types.values())
        plain = [role for role in read if shape.types.get(role) != "settlement"]
        table.options.notes.account(
            table.name,
            shape.name,
            [symbol.name for symbol in self.symbols if symbol.product],
            *self._meanings(shape),
            *table.meanings(role for role in plain if role != "date" or not timing.start),
            "a row with no volume has no trades" * untraded,
            converted,
            table.ignored(read + ["volume"] * ("trade" in needed)),
            "options' rows are skipped" * self.has_options,
            others,
        )
        return rows

    def _meanings(self, shape: Shape) -> Iterator[str]:
        table, timing = self.table, self._timing
        if shape.settles:
            yield f"{table.called(shape.settles)} is the settlement"
        elif "" not in shape.types.values():
            trade = next(map(table.called, table.present("close", "last", "price")), "")
            yield f"{trade} is a trade" if trade else "no column is the settlement"
        if "prior_settle" in table.roles:
            yield f"{table.called('prior_settle')} is the settlement of the day before"
        if timing.start == "session_open":
            yield "each bar is for the business day after its evening stamp"
        if timing.title:
            yield f"the trade date is {timing.title}"

    def _needs(self, day: date) -> tuple[set[str], Limit | None]:
        """Give the types of tick that move these contracts' bands, and the limit of any spreads."""
        types, limit = set[str](), None
        for name, is_spread in dict.fromkeys(
            (one.product, "-" in one.name) for one in self.symbols
        ):
            chapter = self.table.rules.products[name].on(day) if name else None
            if chapter and is_spread == (chapter.limits.spread is not None):
                types |= {str(type_) for band in chapter.bands.values() for type_ in band.moved_by}
                limit = limit or chapter.limits.spread
        return types - {"settlement"}, limit


def _is_newest_first(rows: list[SampledRow]) -> bool:
    """If the table is newest first, then so are its rows that have the same time."""
    keys = [
        (day, moment.replace(tzinfo=None) - (moment.utcoffset() or day - day) if moment else None)
        for day, _, moment in (row.stamp for row in rows)
    ]
    steps = [(a, b) if a[1] and b[1] else (a[:1], b[:1]) for a, b in pairwise(keys)]
    return sum(a > b for a, b in steps) > sum(a < b for a, b in steps)
