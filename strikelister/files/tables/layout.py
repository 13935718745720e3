"""Find the table in a file: which row is its header, and which rows are data."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import islice

from strikelister.errors import UserError, quoted
from strikelister.files.foreign import foreign_format
from strikelister.files.stream import Stream, printable
from strikelister.files.tables.advice import Doubt, Offer
from strikelister.files.tables.body import Body, filled, trimmed
from strikelister.files.tables.grids import Grid, NumberedRow
from strikelister.files.tables.options import ReadOptions
from strikelister.files.tables.roles import (
    CHAIN_TABLE,
    EXTRAS,
    PRICE_TABLE,
    PRICES,
    Roles,
    TableKind,
    assign,
    parse_column,
)
from strikelister.files.tables.spool import Spool
from strikelister.files.tables.symbols import contract_in, read_symbol
from strikelister.files.tables.table import FileTable
from strikelister.files.tables.unread import guess_columns
from strikelister.rules.ruleset import RuleSet

MOST_COLUMNS = 2000
_TITLE_ROWS = 60
_NUMBER = re.compile(r"[-+$(]?\d.*")


@dataclass
class Layout:
    """Finds the tables of one kind in one file."""

    kind: TableKind
    stream: Stream
    rules: RuleSet
    options: ReadOptions
    spool: Spool = field(default_factory=Spool)
    pulse: Callable[[], None] = lambda: None

    def tables(self, grids: list[Grid]) -> list[FileTable]:
        """Give the table in a text file, or that of each sheet which has one."""
        tables = []
        for grid in grids:
            sheet = f"[{printable(grid.sheet)}]" if grid.sheet and grids[1:] else ""
            if panes := self._find(_head(grid), self.stream.name + sheet, grid.sheet):
                self._check(panes)
                Body(panes, grid, self.kind, self.spool).fill()
                tables += panes
                if not grid.sheet:
                    break
        if not tables:
            raise self._not_found([_head(grid) for grid in grids if not grid.aligned])
        if not (tables := [table for table in tables if table.batches or table.refusals]):
            raise UserError(f"{self.stream.name} has a header but no rows.")
        return tables

    def _table(self, names: list[str], name: str = "", sheet: str = "") -> FileTable:
        labels, samples = [sheet, self.stream.names[1]], [dict[str, None]() for _ in names]
        return FileTable(
            self.rules, self.options, name, labels, names, samples=samples, pulse=self.pulse
        )

    def _find(self, head: list[NumberedRow], name: str = "", sheet: str = "") -> list[FileTable]:
        """The header is the first row whose names, with the flags, give enough roles."""
        flags = list(map(parse_column, self.options.columns))
        for at, (line, cells) in enumerate(head):
            if len(names := trimmed(cells)) > MOST_COLUMNS:
                continue
            given: dict[int, str] = {}
            heeded = []
            for flag in flags if sum(map(bool, names)) > 1 or not head[at + 1 :] else []:
                columns, role = flag.columns(names, self.stream.names), self.kind.role(flag.role)
                if columns and role:
                    given |= dict.fromkeys(columns, role)
                    heeded.append(flag.text)
            table = self._table(names, name, sheet)
            table.header_line, table.told = line, set(given)
            table.titles = [(number, " ".join(row)) for number, row in head[:at]]
            panes = self._panes(table, given)
            roles = {role: columns for pane in panes for role, columns in pane.roles.items()}
            below = head[at + 1][1] if head[at + 1 :] else []
            if self.kind.is_header({*roles, *self._implied(roles, below)}):
                self.options.heeded.update(heeded)
                if not any(_NUMBER.fullmatch(names[index]) for index in given):
                    return panes
                # This is a row of data. There is no header, and the flags say all that there is.
                bare = replace(self._table([""] * len(cells), name, sheet), titles=table.titles)
                bare.header_line, bare.told = line - 1, set(range(len(cells)))
                return self._panes(bare, given)
        return []

    def _panes(self, table: FileTable, given: dict[int, str]) -> list[FileTable]:
        """Where each contract has columns of its own, as in `ZCH27 Close`, each is a table."""
        owners, rests = zip(*(contract_in(name, self.rules) for name in table.header), strict=True)
        table.roles = assign(self.kind, table.header, given)
        plain = [i for role in PRICES for i in table.roles.get(role, []) if not owners[i]]
        if self.kind is not PRICE_TABLE or plain or not any(owners):
            return [table]
        panes = []
        for contract in filter(None, dict.fromkeys(owners)):
            hidden = {index for index, owner in enumerate(owners) if owner not in ("", contract)}
            names = [
                rest or "price" * bool(owner) for owner, rest in zip(owners, rests, strict=True)
            ]
            roles = assign(self.kind, names, given | dict.fromkeys(hidden, "ignore"))
            if roles.keys() & {*PRICES}:
                panes.append(replace(table, roles=roles, contract=contract, hidden=hidden))
        return panes

    def _implied(self, roles: Roles, below: list[str]) -> set[str]:
        """An option's symbol has its strike in it."""
        cells = [below[index] for index in roles.get("symbol", []) if index < len(below)]
        symbols = filter(None, (read_symbol(cell, self.rules) for cell in cells))
        return {"strike" for symbol in symbols if symbol.strike}

    def _check(self, panes: list[FileTable]) -> None:
        names = {re.sub(r"[\W_]", "", name.lower()) for name in panes[0].header}
        if {"tsevent", "rtype"} <= names or "stattype" in names:
            cause = "is one of Databento's layouts, saved again"
            raise UserError(f"{panes[0].name} {cause}; give the file as Databento wrote it.")
        for pane in panes if self.kind is PRICE_TABLE else []:
            _one_each(pane)

    def _not_found(self, heads: list[list[NumberedRow]]) -> UserError:
        name = self.stream.name
        if what := foreign_format(self.stream.head):
            return UserError(f"{name} is {what}, not a table; {self.kind.remedy}.")
        if any(len(trimmed(cells)) > MOST_COLUMNS for head in heads for _, cells in head):
            return UserError(f"{name} has over {MOST_COLUMNS:,} columns, which is the limit.")
        other = PRICE_TABLE if self.kind is CHAIN_TABLE else CHAIN_TABLE
        offers = dict.fromkeys(offer for head in heads for offer in self._guesses(head))
        if any(map(replace(self, kind=other, options=ReadOptions())._find, heads)):
            return wrong_kind(name, other, *offers)
        return Doubt(f"{name} has no header row that names its columns", *offers)

    def _guesses(self, head: list[NumberedRow]) -> list[Offer]:
        """Take the first row that has a number for data, and the one above for its header."""
        for at, (_, cells) in enumerate(head):
            width = max(len(row) for _, row in head[at : at + 3])
            if any(map(_NUMBER.fullmatch, cells)) and max(2, width - 1) <= len(cells) < 100:
                above = head[at - 1][1] if at else []
                is_header = len(above) >= len(cells) and any(above[1:])
                table = self._table(above if is_header else [""] * len(cells))
                table.roles = assign(self.kind, table.header, {})
                table.samples = [dict.fromkeys(filter(None, [cell])) for cell in cells]
                return guess_columns(table, self.kind)
        return []


def wrong_kind(name: str, found: TableKind, *offers: Offer) -> UserError:
    if found is CHAIN_TABLE:
        return UserError(
            f"{name} is an option chain, not futures prices; give it to `strikelister audit` or "
            "`reconcile`, or to `tomorrow` or `send` as --chain."
        )
    cause = f"{name} is a table of prices, not an option chain, since no column is called strike"
    return Doubt(cause, *offers, remedy="name the chain's file in its place")


def _one_each(table: FileTable) -> None:
    """Only a flag can give a role of a price table to several columns, which are then joined."""
    for role, (first, *others) in table.roles.items():
        if others and (first not in table.told or role in PRICES):
            if role not in EXTRAS:
                raise Doubt(
                    f"{table.name}: more than one column is called {quoted(table.called(first))} "
                    f"or is to be the {role}",
                    *(table.offer(i, role, f"column {i + 1} is the one") for i in [first, *others]),
                    remedy="give that role to only one",
                )
            table.roles[role] = [first]


def _head(grid: Grid) -> list[NumberedRow]:
    """Give the first rows, with pandas' header of three (fields, tickers, index) made into one."""
    head = list(islice(filled(grid.start()), _TITLE_ROWS))
    for at in range(len(head) - 2):
        (_, upper), (_, lower), (line, index) = head[at : at + 3]
        if {upper[0], lower[0]} == {"Price", "Ticker"} and not any(index[1:]):
            names = [f"{one} {other}" for one, other in zip(upper, lower, strict=False)]
            return [*head[:at], (line, [index[0], *names[1:]]), *head[at + 3 :]]
    return head
