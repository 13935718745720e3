"""A table of prices: ask each decision in turn, give the messages, and say what was decided."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date
from functools import lru_cache

from strikelister.errors import UserError
from strikelister.files.notes import some
from strikelister.files.tables import unread
from strikelister.files.tables.contracts import Contracts
from strikelister.files.tables.months import check_typed, drop_calendar_month
from strikelister.files.tables.numbers import as_price
from strikelister.files.tables.roles import IDENTITY, NAMING, PRICES
from strikelister.files.tables.rows import Rows
from strikelister.files.tables.shape import SampledRow, Shape
from strikelister.files.tables.spool import Queued
from strikelister.files.tables.symbols import Symbol
from strikelister.files.tables.table import Cells, FileTable
from strikelister.files.tables.timing import Timing
from strikelister.files.tables.units import Units
from strikelister.files.tables.words import OPTIONS, confirm_roles


class PriceTable:
    """Raises UserError where the table could mean two things."""

    def __init__(self, table: FileTable) -> None:
        self._table = table
        confirm_roles(table)
        self._timing = Timing(table)
        drop_calendar_month(table, self._timing)
        check_typed(table)
        self.contracts = Contracts(table)
        self.units = Units(table, *PRICES)
        self.has_options = False
        self._identity = table.present(*IDENTITY)
        self._future = lru_cache(4096)(self._read_future)
        for line, identity, prices in table.distinct(self._identity, table.present(*PRICES)):
            with suppress(ValueError):  # The row is refused when it is read.
                if symbol := self._future(identity):
                    self.units.see(symbol, prices, line)

    def read(self, add: Callable[[Iterable[Queued]], None], alone: bool) -> Rows:
        """Pass the messages to `add`. `alone` says that --symbol is meant for no other table."""
        table, contracts, sample = self._table, self.contracts, list(self._sample())
        last_day = max((row.stamp.day for row in sample), default=date.max)
        shape = Shape(table, sample, self._timing)
        needed = unread.check_prices(table, shape, contracts.met, last_day)
        if shape.daily:
            self._timing.check_unread()
        self.units.decide(last_day)
        rows = Rows(table, shape, self.units, self._future)
        add(rows.messages())

        unread.check_twins(table, shape.daily and contracts.assumed, "" if shape.daily else "time")
        is_skipped = contracts.skipped() or self.has_options or table.contract
        if not (rows.priced or table.refusals or is_skipped):
            raise UserError(f"{table.name} has rows but not one price.")
        contracts.conclude(last_day if sample else None, alone)
        if live := some(map(str, rows.live)):
            table.warn(f"line {live}, stamped unlike the rest, is a live quote and settles nothing")
        if "ts_event" in table.header and shape.settles == "close":
            table.warn("the close of Databento's bars is not the settlement")
        self._account(shape, rows, needs_trades="trade" in needed)
        return rows

    def _read_future(self, cells: Cells) -> Symbol | None:
        """Give None for an option's row, and for a symbol that is no contract."""
        row = dict.fromkeys(IDENTITY, "") | dict(zip(self._identity, cells, strict=True))
        kinds = {row["put_call"].lower(), row["security"].lower()}
        if not (as_price(row["strike"].rstrip("CPcp ")) or kinds & OPTIONS):
            symbol = self.contracts.of(*(row[role] for role in NAMING))
            if not symbol.strike and symbol.product in (None, symbol.root):
                self.contracts.meet(symbol)
                return symbol if symbol.sort == "contract" else None
        self.has_options = True
        return None

    def _sample(self) -> Iterator[SampledRow]:
        table, timing = self._table, self._timing
        last = "last" if "last" in table.roles else "price"
        for _, identity, when, *prices in table.ends(self._identity, timing.roles, "close", last):
            with suppress(ValueError):
                if symbol := self._future(identity):
                    yield SampledRow(symbol, timing.of_row(when), *map(as_price, prices))

    def _account(self, shape: Shape, rows: Rows, needs_trades: bool) -> None:
        table, timing = self._table, self._timing
        read = [*timing.roles, *self._identity, *shape.types, "confirmed", "final"]
        read += ["type"] * ("" in shape.types.values())
        plain = [role for role in read if shape.types.get(role) != "settlement"]
        table.options.notes.account(
            table.name,
            shape.name,
            [symbol.name for symbol in self.contracts.met if symbol.product],
            *shape.meanings(),
            f"the trade date is {timing.title}" if timing.title else "",
            *table.meanings(role for role in plain if role != "date" or not timing.start),
            "a row with no volume has no trades" if rows.untraded and needs_trades else "",
            self.units.account(),
            table.ignored([*read, "volume"] if needs_trades else read),
            "options' rows are skipped" if self.has_options else "",
            self.contracts.skipped(),
        )
