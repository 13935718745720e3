"""A table of an option chain: each row's series, strike and open interest."""

import re
from dataclasses import replace
from datetime import date
from typing import TypeAlias

from strikelister.errors import Reason, UserError, quoted
from strikelister.files.tables.contracts import Contracts
from strikelister.files.tables.dates import either_day
from strikelister.files.tables.numbers import parse_count
from strikelister.files.tables.roles import FUTURES, IDENTITY, INTEREST, NAMING, PRICE_TABLE, PRIOR
from strikelister.files.tables.symbols import Symbol, contract
from strikelister.files.tables.table import Table
from strikelister.files.tables.units import Seen, Units
from strikelister.files.tables.unread import check_status, check_unread
from strikelister.market.prices import Price
from strikelister.market.symbols import parse_symbol

ChainRow: TypeAlias = tuple[str, Price, int | None]  # series, strike, open interest

MOST_ROWS = 500_000
_ROLES = [*IDENTITY, "date", *INTEREST]
_SIDE = re.compile(r"(?<=[\d ])(c|p|call|put)$", re.I)  # 360-0P


class ChainTable:
    """Part of a chain would mislead, so a row that cannot be read is a UserError."""

    def __init__(self, table: Table, on: date) -> None:
        if "strike" not in table.roles and "settle" in PRICE_TABLE.assign(table.header, {}):
            raise _no_chain(table)
        self._table, self._on = table, on
        _choose_interest(table)
        check_status(table)
        self._contracts, self._quote = Contracts(table, True, on), table.quote_reader("strike")
        self._rows: list[tuple[Seen, int | None]] = []
        self._dates: dict[Symbol, str] = {}

    def strikes(self) -> list[ChainRow]:
        table, sides, units = self._table, _sides(self._table), Units(self._table.rules)
        for line, cells in table.rows():
            try:
                for side in sides:
                    self._read(line, {role: side.cell(cells, role) for role in _ROLES})
            except ValueError as error:
                table.refuse(line, Reason.BAD_FIELD, str(error))
            if len(self._rows) > MOST_ROWS:
                raise UserError(f"{table.name} has over {MOST_ROWS:,} rows, a chain's limit.")
        for line, refusal in sorted(table.refusals.items()):
            others = f" ({len(table.refusals)} rows are bad)" if len(table.refusals) > 1 else ""
            raise table.stop(line, f"{refusal.detail}; correct or remove it{others}")
        if not self._rows:
            raise _no_chain(table)
        self._account()
        spreads = units.spread_products
        families = [
            (table, it.symbol.product, it.symbol.product in spreads) for it, _ in self._rows
        ]
        for family, (seen, _) in zip(families, self._rows, strict=True):
            units.votes[family].append(seen)
        units.decide(spreads=False)
        units.decide(spreads=True)
        return [
            (seen.symbol.name, units.convert(family, seen.price), interest)
            for family, (seen, interest) in zip(families, self._rows, strict=True)
        ]

    def _read(self, line: int, row: dict[str, str]) -> None:
        kinds = {row["security"].lower(), row["put_call"].lower()}
        is_plain = not row["strike"] and "put_call" in self._table.roles and kinds == {""}
        if kinds & FUTURES or is_plain:
            return  # This is a future's row, as in the exchange's own file.
        if "-FLEX-" in row["symbol"].upper():
            self._table.warn("its flexible series are left out")
            return
        symbol = self._contracts.of(*(row[role] for role in NAMING))
        self._contracts.meet(series := self._series(symbol, line))
        try:
            if (quote := self._quote(_SIDE.sub("", row["strike"] or symbol.strike))) is None:
                raise ValueError(f"the row of {quoted(row['symbol'] or series.name)} has no strike")
            counts = [n for role in INTEREST if (n := parse_count(row[role])) is not None]
        except ValueError:
            if series.product:
                raise
            return  # The exchange's file has every product in it, and some have other ways.
        if row["date"] and self._dates.setdefault(series, row["date"]) != row["date"]:
            raise ValueError(f"{quoted(row['date'])} is a second date, and a chain is of one day")
        if series.sort == "contract":
            seen = Seen(quote.price, line, series, self._on)
            self._rows.append((seen, sum(counts) if counts else None))

    def _series(self, symbol: Symbol, line: int) -> Symbol:
        """Spell a series with a two-digit year. A future has many, so a flag must tell which."""
        if symbol.sort != "contract":
            return symbol
        if not (parsed := parse_symbol(symbol.name, self._on)):
            raise ValueError(f"{quoted(symbol.name)} is not a series like OZCH27")
        (root, month), rules, given = parsed, self._table.rules, self._contracts.given
        if symbol.product and not self._contracts.suits(symbol):
            root, cycle = next(iter(rules.products[symbol.product].on(self._on).series.items()))
            if given and (given.sort, given.product) == ("root", symbol.product):
                root = given.name
            elif not symbol.strike:  # Bloomberg's C H7C 220 is an option under its future's root.
                raise self._table.stop(
                    line,
                    f"{symbol.name} is a future, not one of its option series; pass --symbol "
                    f"{root} if each row is of the {root} series of the month that it names",
                )
            elif cycle.kind != "monthly":
                return Symbol(symbol.name, "other")
        return contract(root, month.code, rules)

    def _account(self) -> None:
        table = self._table
        # The file may bear the day of the open, or the day whose close it reports.
        fitting = {self._on, table.rules.calendar.previous(self._on)}
        for cell in table.values("date")[:1]:
            if (days := either_day(cell)) and not days & fitting:
                table.warn(f"it is dated {quoted(cell)}, but is read for {self._on}")
        counted = " + ".join(map(table.called, table.present(*INTEREST)))
        interest = f"{counted} is the open interest" if counted else "no open interest"
        self._contracts.account("option chain", interest, table.ignored(*_ROLES))


def _no_chain(table: Table) -> UserError:
    return UserError(
        f"{table.name} is a table of prices, not an option chain, since no row has a strike; "
        "name the chain's file in its place, or pass --column NAME=strike."
    )


def _choose_interest(table: Table) -> None:
    """Count each contract once, and stop at a column that may hold some that are not counted."""
    columns, sides = table.columns("open_interest"), table.present(*INTEREST[1:])
    if columns[1:] and not table.is_told("open_interest"):
        totals = [index for index in columns if "total" in table.header[index].lower()]
        todays = [index for index in columns if not PRIOR.search(table.header[index])]
        table.roles["open_interest"] = totals or todays or columns
    if columns and sides[1:]:
        del table.roles["open_interest"]
    elif columns and sides and not table.is_told("open_interest"):
        raise table.ask("open_interest", "may count one side or both", *INTEREST[1:], "ignore")
    elif not columns and not sides[1:]:
        check_unread(table, ["open_interest"])


def _sides(table: Table) -> list[Table]:
    """Calls and puts side by side are two tables, which share the columns that they have once."""
    count = max(len(table.roles.get(role, [0])) for role in ("strike", "symbol", *INTEREST))
    sides = [replace(table, roles=dict(table.roles)) for _ in range(count)]
    for number, side in enumerate(sides):
        for role, at in table.roles.items():
            if role != "month":
                side.roles[role] = at[number : number + 1] or at[:1] * (role not in INTEREST)
    return sides
