"""A table of an option chain: each row's series, strike and open interest."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from typing import TypeAlias

from strikelister.errors import Reason, UserError, quoted
from strikelister.files.tables.dates import parse_moment
from strikelister.files.tables.numbers import is_price, parse_count
from strikelister.files.tables.options import DateOrder
from strikelister.files.tables.roles import CHAIN_TABLE, IDENTITY, INTEREST, NAMING, PRIOR
from strikelister.files.tables.series import ChainContracts
from strikelister.files.tables.symbols import Symbol
from strikelister.files.tables.table import FileTable
from strikelister.files.tables.units import Units
from strikelister.files.tables.unread import check_twins
from strikelister.files.tables.words import FUTURES, find_options
from strikelister.market.prices import Price, format_price
from strikelister.market.symbols import parse_symbol

ChainRow: TypeAlias = tuple[str, Price, int | None]  # series, strike, open interest

MOST_ROWS = 500_000
_ROLES = [*IDENTITY, "date", *INTEREST]
_SIDE = re.compile(r"(?<=[\d ])(c|p|call|put)$", re.I)  # 360-0P


class ChainTable:
    """Part of a chain would mislead, so a row that cannot be read is a UserError."""

    def __init__(self, table: FileTable, on: date) -> None:
        self._table, self._on = table, on
        find_options(table)
        _choose_interest(table)
        self._contracts = ChainContracts(table, on)
        self.units = Units(table, "strike")
        self._rows: list[tuple[Symbol, Price, int | None]] = []
        self._firsts: dict[tuple[Symbol, Price, str], tuple[int, str]] = {}  # line, date

    def strikes(self) -> list[ChainRow]:
        table = self._table
        for number, side in enumerate(_sides(table)):
            for line, cells in side.rows(_ROLES):
                try:
                    self._read(line, dict(zip(_ROLES, cells, strict=True)), number)
                except ValueError as error:
                    table.refuse(line, Reason.BAD_FIELD, str(error))
        if table.refusals:
            others = f" ({len(table.refusals)} rows are bad)" if len(table.refusals) > 1 else ""
            raise table.stop(f"correct or remove it{others}")
        # Calls and puts may differ in any number, but in no word or date.
        check_twins(table, False, innocent="number")
        self.units.decide(self._on)
        self._contracts.conclude(None, alone=True)
        self._check_date()
        if self._rows:
            self._account()
        return [
            (series.name, self.units.convert(series, strike), interest)
            for series, strike, interest in self._rows
        ]

    def _read(self, line: int, row: dict[str, str], side: int) -> None:
        kinds = {row["security"].lower(), row["put_call"].lower()}
        if kinds & FUTURES or (
            not row["strike"] and "put_call" in self._table.roles and kinds == {""}
        ):
            return  # This is a future's row, as in the exchange's own file.
        if "-FLEX-" in row["symbol"].upper():
            self._table.warn("its flexible series are left out")
            return
        symbol = self._contracts.of(*(row[role] for role in NAMING))
        text = row["strike"] or symbol.strike
        strike = _SIDE.sub("", text).strip()
        series = self._series(symbol)
        self._contracts.meet(series)
        try:
            if (quote := self.units.quote(strike)) is None:
                raise ValueError("the row has no strike")
            counts = [n for role in INTEREST if (n := parse_count(row[role])) is not None]
        except ValueError:
            if series.product:
                raise
            return  # The exchange's file has every product in it, and some have other ways.
        if series.sort != "contract":
            return
        self._rows.append((series, quote.price, sum(counts) if counts else None))
        self.units.see(series, [strike], line)
        right = f"{side} {row['put_call']} {row['security']} {row['symbol']} {text}"
        first, day = self._firsts.setdefault((series, quote.price, right), (line, row["date"]))
        if day and row["date"] and day != row["date"]:
            raise ValueError(f"{quoted(row['date'])} is a second date, and a chain is of one day")
        if first != line and series.product:
            self._table.note_twins(first, line, f"list {series.name} {format_price(quote.price)}")
        if len(self._rows) > MOST_ROWS:
            raise UserError(f"{self._table.name} has over {MOST_ROWS:,} rows, a chain's limit.")

    def _series(self, symbol: Symbol) -> Symbol:
        """Spell a series with a two-digit year."""
        if symbol.sort != "contract":
            return symbol
        if not (parsed := parse_symbol(symbol.name, self._on)):
            raise ValueError(f"{quoted(symbol.name)} is not a series like OZCH27")
        return Symbol(parsed[0] + parsed[1].code, "contract", symbol.product)

    def _check_date(self) -> None:
        """The file may bear the day of the open, or the day whose close it reports."""
        fitting = {self._on, self._table.rules.calendar.previous(self._on)}
        for cell in self._table.sample("date")[:1]:
            with suppress(ValueError):
                days = {parse_moment(cell, partial(DateOrder, order)).day for order in DateOrder}
                if not days & fitting:
                    self._table.warn(f"it is dated {quoted(cell)}, but is read for {self._on}")

    def _account(self) -> None:
        table = self._table
        counted = [table.called(role) for role in table.present(*INTEREST)]
        table.options.notes.account(
            table.name,
            "option chain",
            [series.name for series in self._contracts.met if series.product],
            f"{' + '.join(counted)} is the open interest" if counted else "no open interest",
            *table.meanings(("month", "product", "strike")),
            self.units.account(),
            table.ignored(_ROLES),
            self._contracts.skipped(),
        )


def _choose_interest(table: FileTable) -> None:
    """Count each contract once, and stop at a column that may hold some that are not counted."""
    roles = table.roles
    if (columns := roles.get("open_interest", []))[1:] and not table.is_told("open_interest"):
        totals = [index for index in columns if "total" in table.header[index].lower()]
        todays = [index for index in columns if not PRIOR.search(table.header[index])]
        roles["open_interest"] = totals or todays or columns
    sides = table.present("call_interest", "put_interest")
    lacking = "put_interest" if sides == ["call_interest"] else "call_interest"
    is_total = "total" in table.called("open_interest").lower()
    if columns and sides:
        if sides[1:] or is_total:
            for role in ["open_interest"] if any(map(table.is_told, sides)) else sides:
                table.told.update(roles.pop(role))
        elif not table.is_told("open_interest"):
            cause = "may count calls, puts or both"
            raise table.doubt("open_interest", cause, lacking, "open_interest")
        elif not table.is_told(sides[0]):
            table.told.update(roles.pop(sides[0]))
    if sides[1:] or roles.get("open_interest", [])[1:]:
        return
    for index in table.unread("open_interest"):
        name = table.header[index].lower()
        named = [f"{side}_interest" for side in ("call", "put") if side in name]
        role = named[0] if named else lacking if sides else "open_interest"
        is_counted = "open_interest" in roles and (is_total or role == "open_interest")
        if not (is_counted or CHAIN_TABLE.elsewhere.search(name)) and table.mostly(index, is_price):
            raise table.doubt(index, f"may be {role.replace('_', ' ')}", role, "ignore")


def _sides(table: FileTable) -> list[FileTable]:
    """Calls and puts side by side are two tables, which share the columns that they have once."""
    count = max(len(table.roles.get(role, [0])) for role in ("strike", "symbol", *INTEREST))
    sides = [replace(table, roles=dict(table.roles)) for _ in range(count)]
    for number, side in enumerate(sides):
        for role, at in table.roles.items():
            if role != "month":
                side.roles[role] = at[number : number + 1] or at[:1] * (role not in INTEREST)
    return sides
