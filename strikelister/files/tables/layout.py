"""Find the table in a file: which row is its header, and which rows are data."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from strikelister.errors import Reason, UserError, quoted
from strikelister.files.foreign import foreign_format
from strikelister.files.stream import Stream, printable
from strikelister.files.tables.advice import Doubt, Offer
from strikelister.files.tables.grids import Block, Grid, NumberedRow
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
from strikelister.files.tables.table import MOST_BAD_ROWS, SAMPLED_CELLS, FileTable
from strikelister.files.tables.unread import guess_columns
from strikelister.rules.ruleset import RuleSet

MOST_COLUMNS = 2000
_TITLE_ROWS = 60
_ASIDE = re.compile(  # a comment (but not Excel's #REF! or ####), or a total
    r"#(?!#*$|N/A|[A-Z/0]+[!?])|(?i:(grand |sub-?)?(totals?|sum|average)\b|end$|eof$)"
)
_DATA = re.compile(  # a number, a date or a symbol, even if cut short or run into the next cell
    r"\d{1,4}[-/. ]\w+[-/. ]\d.*|[-+$(]?\d[-\d.,'/:]*[A-Za-z)]?"
    r"|[A-Z]{1,3}|[A-Za-z0-9]{2,4}[A-Za-z]\d{1,4}([^\w ].*| [CP]-?[\d.]+)?|[A-Z][A-Za-z]{2}[- ]\d\d"
)
_NUMBER = re.compile(r"[-+$(]?\d.*")


class Header(NamedTuple):
    line: int  # The data comes after this one.
    names: list[str]
    panes: dict[str, Roles]  # the roles, for each contract that has columns of its own, or for ""
    told: set[int]
    titles: list[tuple[int, str]]


class Layout:
    """Finds the tables of one kind in one file."""

    def __init__(
        self, kind: TableKind, stream: Stream, rules: RuleSet, options: ReadOptions, spool: Spool
    ) -> None:
        self._kind, self._stream, self._rules, self._options = kind, stream, rules, options
        self._spool = spool

    def tables(
        self, grids: list[Grid], pulse: Callable[[], None] = lambda: None
    ) -> list[FileTable]:
        """Give the table in a text file, or that of each sheet which has one."""
        stream, tables = self._stream, []
        for grid in grids:
            if header := self._header(_head(grid)):
                name = stream.name + f"[{printable(grid.sheet)}]" * bool(grid.sheet and grids[1:])
                labels = [grid.sheet, stream.path.name if stream.path else ""]
                table = FileTable(name, stream.names[1], labels, header.titles, header.names)
                tables += self._panes(replace(table, pulse=pulse), header, grid)
                if not grid.sheet:
                    break
        if not tables:
            raise self._not_found([_head(grid) for grid in grids if not grid.aligned])
        if not (tables := [table for table in tables if table.batches or table.refusals]):
            raise UserError(f"{stream.name} has a header but no rows.")
        return tables

    def _header(self, head: list[NumberedRow]) -> Header | None:
        """Find the first row whose names, with the flags, give enough roles."""
        flags = list(map(parse_column, self._options.columns))
        for at, (line, names) in enumerate(head):
            if len(names := _trimmed(names)) > MOST_COLUMNS:
                continue
            given: dict[int, str] = {}
            heeded = []
            for flag in flags if sum(map(bool, names)) > 1 or not head[at + 1 :] else []:
                columns, role = flag.columns(names, self._stream.names), self._kind.role(flag.role)
                if columns and role:
                    given |= dict.fromkeys(columns, role)
                    heeded.append(flag.text)
            told = {role: [i for i in given if given[i] == role] for role in given.values()}
            panes = self._roles(names, told)
            roles = {role: columns for pane in panes.values() for role, columns in pane.items()}
            below = head[at + 1][1] if head[at + 1 :] else []
            if not self._kind.is_header({*roles, *self._implied(roles, below)}):
                continue
            self._options.heeded.update(heeded)
            if any(_NUMBER.fullmatch(names[index]) for index in given):
                # This is a row of data. There is no header, and the flags say all that there is.
                line, names = line - 1, [""] * len(head[at][1])
                panes, given = self._roles(names, told), dict.fromkeys(range(len(names)), "")
            titles = [(number, " ".join(cells)) for number, cells in head[:at]]
            return Header(line, names, panes, set(given), titles)
        return None

    def _roles(self, names: list[str], told: Roles) -> dict[str, Roles]:
        """Prices may have a column for each contract: `ZCH27`, or `ZCH27 Close`."""
        owners, rests = zip(*(contract_in(name, self._rules) for name in names), strict=True)
        shared = assign(self._kind, names, told)
        plain = [index for role in PRICES for index in shared.get(role, []) if not owners[index]]
        if self._kind is not PRICE_TABLE or plain or not any(owners):
            return {"": shared}
        panes = {}
        for contract in filter(None, dict.fromkeys(owners)):
            own = {i: rests[i] for i, owner in enumerate(owners) if not owner}
            own |= {i: rests[i] or "price" for i, owner in enumerate(owners) if owner == contract}
            flags = {
                role: [i for i in at if i in own] for role, at in told.items() if own.keys() & at
            }
            roles = assign(self._kind, [own.get(index, "") for index in range(len(names))], flags)
            if roles.keys() & {*PRICES}:
                panes[contract] = roles
        return panes or {"": {}}

    def _implied(self, roles: Roles, below: list[str]) -> set[str]:
        """An option's symbol has its strike in it."""
        cells = [below[index] for index in roles.get("symbol", []) if index < len(below)]
        symbols = filter(None, (read_symbol(cell, self._rules) for cell in cells))
        return {"strike" for symbol in symbols if symbol.strike}

    def _panes(self, table: FileTable, header: Header, grid: Grid) -> list[FileTable]:
        names = {re.sub(r"[\W_]", "", name.lower()) for name in header.names}
        if {"tsevent", "rtype"} <= names or "stattype" in names:
            raise UserError(
                f"{table.name} is one of Databento's layouts, saved again; "
                "give the file as Databento wrote it."
            )
        table.told = header.told
        for roles in header.panes.values() if self._kind is PRICE_TABLE else []:
            _one_each(table, roles)
        _Filler(table, header, grid, self._kind, self._spool).fill()
        owners = [contract_in(name, self._rules)[0] for name in header.names]
        return [
            replace(
                table,
                roles=roles,
                contract=contract,
                hidden={
                    i for i, own in enumerate(owners) if contract and own not in ("", contract)
                },
            )
            for contract, roles in header.panes.items()
        ]

    def _not_found(self, heads: list[list[NumberedRow]]) -> UserError:
        name, is_chain = self._stream.name, self._kind is CHAIN_TABLE
        if what := foreign_format(self._stream.head):
            return UserError(f"{name} is {what}, not a table; {self._kind.remedy}.")
        if any(len(_trimmed(cells)) > MOST_COLUMNS for head in heads for _, cells in head):
            return UserError(f"{name} has over {MOST_COLUMNS:,} columns, which is the limit.")
        other = PRICE_TABLE if is_chain else CHAIN_TABLE
        layout = Layout(other, self._stream, self._rules, ReadOptions(), self._spool)
        offers = dict.fromkeys(offer for head in heads for offer in self._guesses(head))
        if not any(map(layout._header, heads)):
            return Doubt(f"{name} has no header row that names its columns", *offers)
        return wrong_kind(name, other, *offers)

    def _guesses(self, head: list[NumberedRow]) -> list[Offer]:
        """Take the first row that has a number for data, and the one above for its header."""
        for at, (_, cells) in enumerate(head):
            width = max(len(row) for _, row in head[at : at + 3])
            if any(map(_NUMBER.fullmatch, cells)) and max(2, width - 1) <= len(cells) < 100:
                above = head[at - 1][1] if at else []
                names = above if len(above) >= len(cells) and any(above[1:]) else [""] * len(cells)
                table = FileTable("", self._stream.names[1], [], [], names)
                table.roles = assign(self._kind, names, {})
                table.samples = [dict.fromkeys(filter(None, [cell])) for cell in cells]
                return guess_columns(table, self._kind, self._rules)
        return []


def wrong_kind(name: str, found: TableKind, *offers: Offer) -> UserError:
    if found is CHAIN_TABLE:
        return UserError(
            f"{name} is an option chain, not futures prices; give it to `strikelister audit` or "
            "`reconcile`, or to `tomorrow` or `send` as --chain."
        )
    cause = f"{name} is a table of prices, not an option chain, since no column is called strike"
    return Doubt(cause, *offers, remedy="name the chain's file in its place")


def _one_each(table: FileTable, roles: Roles) -> None:
    """Only a flag can give a role of a price table to several columns, which are then joined."""
    for role, (first, *others) in roles.items():
        if others and (first not in table.told or role in PRICES):
            if role not in EXTRAS:
                raise Doubt(
                    f"{table.name}: more than one column is called {quoted(table.called(first))} "
                    f"or is to be the {role}",
                    *(table.offer(i, role, f"column {i + 1} is the one") for i in [first, *others]),
                    remedy="give that role to only one",
                )
            roles[role] = [first]


def _filled(blocks: Iterable[Block]) -> Iterator[NumberedRow]:
    """The rows that are neither blank nor a line of dashes, trimmed."""
    for lines, rows in blocks:
        for line, cells in zip(lines, rows, strict=True):
            if any(map(str.isalnum, "".join(cells))):
                yield line, list(map(str.strip, cells))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(index for index, cell in enumerate(cells, 1) if cell)]


def _head(grid: Grid) -> list[NumberedRow]:
    """Give the first rows, with pandas' header of three (fields, tickers, index) made into one."""
    head = list(islice(_filled(grid.start()), _TITLE_ROWS))
    for at in range(len(head) - 2):
        (_, upper), (_, lower), (line, index) = head[at : at + 3]
        if {upper[0], lower[0]} == {"Price", "Ticker"} and not any(index[1:]):
            names = [f"{one} {other}" for one, other in zip(upper, lower, strict=False)]
            return [*head[:at], (line, [index[0], *names[1:]]), *head[at + 3 :]]
    return head


class _Filler:
    """Sorts rows into data, broken data and the rest. Prose passes only above or below the data."""

    def __init__(
        self, table: FileTable, header: Header, grid: Grid, kind: TableKind, spool: Spool
    ) -> None:
        self._table, self._header, self._grid = table, header, grid
        self._kind, self._spool = kind, spool
        roles = [pair for pane in header.panes.values() for pair in pane.items()]
        optional = EXTRAS | ({"strike"} if kind is PRICE_TABLE else set())
        self._used = sorted({i for role, at in roles if role not in optional for i in at})
        self._width = len(header.names)
        self._least = self._width if grid.aligned else max(self._used) + 1
        self._prose: list[tuple[int, str]] = []
        self._begun = False
        table.samples = [{} for _ in header.names]

    def fill(self) -> None:
        for lines, rows in self._grid.blocks:
            self._table.pulse()
            if rows and lines[0] > self._header.line and (columns := self._all_data(rows)):
                self._data_begins()
            else:
                kept = dict(self._data(_filled([(lines, rows)])))
                lines, columns = list(kept), list(zip(*kept.values(), strict=True))
            if lines:
                self._keep(lines, columns)

    def _all_data(self, rows: list[list[str]]) -> list[tuple[str, ...]] | None:
        """The columns of a block that `_data` would pass whole, found with no step for each row."""
        if len(set(map(len, rows))) > 1 or len(rows[0]) < self._width:
            return None
        columns = list(zip(*rows, strict=True))
        if any(map(any, columns[self._width :])):
            return None
        firsts = set(map(str.strip, columns[0]))
        if "" in firsts or any(map(_ASIDE.match, firsts)):
            return None
        others = (set(map(str.strip, columns[index])) for index in self._used)
        if all(map(_DATA.fullmatch, firsts)) or (
            not any(first.endswith(":") for first in firsts)
            and any(all(map(_DATA.fullmatch, cells)) for cells in others)
        ):
            return columns[: self._width]
        return None

    def _data(self, rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
        table, width, least = self._table, self._width, self._least
        for line, cells in rows:
            first = next(filter(None, cells))
            if line <= self._header.line or _ASIDE.match(first):
                continue
            if self._grid.sheet:
                cells += [""] * (width - len(cells))
            picked = [cells[index] for index in self._used if index < len(cells)]
            short = len(cells) < least
            caption = first.endswith(":") or (" " in first and first in picked and short)
            if _DATA.fullmatch(first) or (not caption and any(map(_DATA.fullmatch, picked))):
                self._data_begins()
                if short or any(cells[width:]):
                    problem = f"the header has {width} cells and this row has {len(cells)}"
                    table.refuse(line, Reason.MALFORMED, problem)
                else:
                    self._begun = True
                    yield line, cells[:width] + [""] * (width - len(cells))
            elif self._is_header_again(line, cells):
                self._prose.clear()  # Files were joined end to end, each with its title and footer.
            elif len(cells) >= width > 2 and all(picked) and not caption:
                problem = f"{quoted(first)} starts a row with no date or number"
                table.refuse(line, Reason.MALFORMED, problem)
            elif len(self._prose) <= MOST_BAD_ROWS:
                self._prose.append((line, f"{quoted(first)} is not a row of this table"))

    def _data_begins(self) -> None:
        for line, problem in self._prose if self._begun else []:
            self._table.refuse(line, Reason.MALFORMED, problem)
        self._prose.clear()

    def _is_header_again(self, line: int, cells: list[str]) -> bool:
        again, first = (assign(self._kind, row, {}) for row in (cells, self._header.names))
        same = _trimmed(cells) == self._header.names
        if not same and not self._kind.is_header(set(again)):
            return False
        roles = {role for pane in self._header.panes.values() for role in pane}
        if again != first or not roles & self._kind.repeats_with:
            raise UserError(
                f"{self._table.name} line {line}: a second table starts here; "
                "put each table in a file of its own."
            )
        return True

    def _keep(self, lines: Sequence[int], columns: list[tuple[str, ...]]) -> None:
        self._begun = True
        joined = []
        for column, sample in zip(columns, self._table.samples, strict=True):
            cells = list(map(str.strip, column))
            joined.append("\n".join(cells))
            if (room := SAMPLED_CELLS - len(sample)) > 0:
                new = [cell for cell in dict.fromkeys(cells) if cell and cell not in sample]
                sample.update(dict.fromkeys(cell[:200] for cell in new[:room]))
        self._table.batches.append(self._spool.keep((list(lines), joined)))
