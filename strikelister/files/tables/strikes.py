"""A table of an option chain: each row's series, strike and open interest."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial

from strikelister.errors import Reason, UserError, quoted
from strikelister.files.tables.contracts import skipped
from strikelister.files.tables.dates import parse_moment
from strikelister.files.tables.numbers import is_price, parse_count
from strikelister.files.tables.options import DateOrder
from strikelister.files.tables.roles import CHAIN_TABLE, INTEREST, NAMING, OPTION, PRIOR
from strikelister.files.tables.series import ChainContracts
from strikelister.files.tables.symbols import Symbol
from strikelister.files.tables.table import FileTable
from strikelister.files.tables.units import Units
from strikelister.files.tables.unread import check_twins
from strikelister.files.tables.words import FUTURES, find_options
from strikelister.market.prices import Price, format_price
from strikelister.market.symbols import parse_symbol

MOST_ROWS = 500_000
_ROLES = (*NAMING, *OPTION, "date", *INTEREST)
_SIDE = re.compile(r"(?<=[\d ])(c|p|call|put)$", re.I)  # 360-0P
_ABOUT_INTEREST = re.compile(r"interest|\bo[./ ]?i\b|oi$|open.?int|(?<![a-z])oi|open.?pos", re.I)


class ChainTable:
    """Part of a chain would mislead, so a row that cannot be read is a UserError."""

    def __init__(self, table: FileTable, on: date) -> None:
        self._table, self._on = table, on
        find_options(table)
        _choose_interest(table)
        self._contracts = ChainContracts(table, on)
        self.units = Units(table, "strike")
        self._symbols: dict[Symbol, None] = {}
        self._interest: dict[tuple[Symbol, Price], int | None] = {}
        self._firsts: dict[tuple[Symbol, Price, str], tuple[int, str]] = {}  # line, date
        self._twins: list[tuple[int, int, str]] = []

    def strikes(self) -> list[tuple[str, Price, int | None]]:
        """Give each series, strike, and the open interest of its calls and puts together."""
        table = self._table
        for number, side in enumerate(_sides(table)):
            for line, cells in side.rows(*_ROLES):
                try:
                    self._read(line, dict(zip(_ROLES, cells, strict=True)), number)
                except ValueError as error:
                    table.refuse(line, Reason.BAD_FIELD, str(error))
        if table.refusals:
            line, refusal = table.refused()[0]
            others = f" ({len(table.refusals)} rows are bad)" if len(table.refusals) > 1 else ""
            raise UserError(f"{table.name} line {line}: {refusal}; correct or remove it{others}.")
        # Calls and puts may differ in any number, but in no word or date.
        check_twins(table, self._twins, False, innocent="number")
        converted = self.units.decide(self._on)
        self._contracts.conclude(self._symbols, None, alone=True)
        self._check_date()
        if self._interest:
            self._account(converted)
        return [
            (series.name, self.units.convert(series, strike), interest)
            for (series, strike), interest in self._interest.items()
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
        self._symbols[series] = None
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
        key = series, quote.price
        before = self._interest.get(key)
        self._interest[key] = sum(counts) + (before or 0) if counts else before
        self.units.see(series, [strike], line)
        right = f"{side} {row['put_call']} {row['security']} {row['symbol']} {text}"
        first, day = self._firsts.setdefault((*key, right), (line, row["date"]))
        if day and row["date"] and day != row["date"]:
            raise ValueError(f"{quoted(row['date'])} is a second date, and a chain is of one day")
        if first != line and series.product and len(self._twins) < 100:
            self._twins.append((first, line, f"list {series.name} {format_price(quote.price)}"))
        if len(self._firsts) > MOST_ROWS:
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

    def _account(self, converted: str) -> None:
        table = self._table
        counted = [table.called(role) for role in table.present(*INTEREST)]
        table.options.notes.account(
            table.name,
            "option chain",
            [series.name for series in self._symbols if series.product],
            f"{' + '.join(counted)} is the open interest" if counted else "no open interest",
            *table.meanings(("month", "product", "strike")),
            converted,
            table.ignored(_ROLES),
            skipped(self._symbols),
        )


def _choose_interest(table: FileTable) -> None:
    """Count each contract once, and stop at a column that may hold some that are not counted."""
    roles = table.roles
    if (columns := roles.get("open_interest", []))[1:] and columns[0] not in table.told:
        totals = [index for index in columns if "total" in table.header[index].lower()]
        todays = [index for index in columns if not PRIOR.search(table.header[index])]
        roles["open_interest"] = totals or todays or columns
    sides = table.present("call_interest", "put_interest")
    if "open_interest" in roles and sides:
        if sides[1:] or "total" in table.called("open_interest").lower():
            by_flag = any(roles[role][0] in table.told for role in sides)
            for role in ["open_interest"] if by_flag else sides:
                table.told.update(roles.pop(role))
        elif not {roles["open_interest"][0], roles[sides[0]][0]} <= table.told:
            if roles["open_interest"][0] not in table.told:
                missing = "put" if sides == ["call_interest"] else "call"
                answers = {
                    f"{missing}_interest": f"{{}} has only the {missing}s",
                    "open_interest": "{} has both",
                }
                raise table.doubt("open_interest", "may count calls, puts or both", **answers)
            table.told.update(roles.pop(sides[0]))
    whole = len(roles.get("open_interest", [])) > 1 or len(sides) > 1
    for index in [] if whole else table.unread():
        name = table.header[index]
        if not _ABOUT_INTEREST.search(name) or CHAIN_TABLE.elsewhere.search(name.lower()):
            continue
        role = next((f"{side}_interest" for side in ("call", "put") if side in name.lower()), "")
        if not role and sides:
            role = "put_interest" if sides == ["call_interest"] else "call_interest"
        counted = "open_interest" in roles and (
            not role or "total" in table.called("open_interest").lower()
        )
        if not counted and table.mostly(index, is_price):
            what = (role := role or "open_interest").replace("_", " ")
            raise table.suspect(index, f"may be {what}", role, what)


def _sides(table: FileTable) -> list[FileTable]:
    """Calls and puts side by side are two tables, which share the columns that they have once."""
    count = max(len(table.roles.get(role, [0])) for role in ("strike", "symbol", *INTEREST))
    sides = [replace(table, roles=dict(table.roles)) for _ in range(count)]
    for number, side in enumerate(sides):
        for role, at in table.roles.items():
            if role != "month":
                side.roles[role] = at[number : number + 1] or at[:1] * (role not in INTEREST)
    return sides
