"""Find the table in a file: which row is its header, and which rows are data."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from strikelister.errors import Reason, UserError, quoted
from strikelister.files.notes import some
from strikelister.files.stream import Stream, printable
from strikelister.files.tables.dates import is_date
from strikelister.files.tables.grids import Block, Grid, Row, text_grids
from strikelister.files.tables.options import ReadOptions
from strikelister.files.tables.roles import (
    CHAIN_TABLE,
    EXTRAS,
    PRICE_TABLE,
    PRICES,
    PRIOR,
    Kind,
    Roles,
    assign,
    parse_column,
)
from strikelister.files.tables.spool import Spool
from strikelister.files.tables.symbols import contract_in, read_symbol
from strikelister.files.tables.table import MOST_BAD_ROWS, SAMPLED_CELLS, Table
from strikelister.files.tables.workbook import is_workbook, sheet_grids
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
    line: int  # the data comes after this one
    names: list[str]
    panes: dict[str, Roles]  # the roles, for each contract that has columns of its own, or for ""
    told: Roles
    titles: list[tuple[int, str]]


class Layout:
    """Reads the tables of one kind."""

    def __init__(
        self,
        kind: Kind,
        rules: RuleSet,
        options: ReadOptions,
        pulse: Callable[[], None] = lambda: None,
    ) -> None:
        self._kind, self._rules, self._options, self._pulse = kind, rules, options, pulse
        self._flags = list(map(parse_column, options.columns))
        self._spool = Spool()

    def tables(self, stream: Stream) -> list[Table]:
        """The table in a text file, or that of each sheet which has one."""
        file = stream.path.name if stream.path else stream.name
        tables: list[Table] = []
        heads: list[list[Row]] = []
        for grid in sheet_grids(stream) if is_workbook(stream) else text_grids(stream):
            head = _unstacked(list(islice(_filled(grid.head), _TITLE_ROWS)))
            heads += [] if grid.aligned else [head]
            if header := self._header(head, file):
                name = stream.name + f"[{printable(grid.sheet)}]" * bool(grid.sheet)
                labels = [grid.sheet, file if stream.path else ""]
                table = Table(name, file, labels, header.titles, header.names, pulse=self._pulse)
                tables += self._panes(table, header, grid)
                if not grid.sheet:
                    break
        if not tables:
            raise self._not_found(stream.name, file, heads)
        for table in tables if len(heads) == 1 else []:
            table.name = stream.name  # a workbook of one sheet
        if not any(table.batches or table.refusals for table in tables):
            raise UserError(f"{stream.name} has a header but no rows.")
        return [table for table in tables if table.batches or table.refusals]

    def _header(self, head: list[Row], file: str) -> Header | None:
        """The first row whose names, with the flags, give enough roles."""
        for at, (line, names) in enumerate(head):
            if len(names := _trimmed(names)) > MOST_COLUMNS:
                continue
            told: Roles = {}
            heeded = []
            for flag in self._flags if sum(map(bool, names)) > 1 or not head[at + 1 :] else []:
                columns, role = flag.columns(names, [file]), self._kind.role(flag.role)
                if columns and role:
                    told = {it: [i for i in old if i not in columns] for it, old in told.items()}
                    told[role] = told.get(role, []) + columns
                    heeded.append(flag.text)
            told = {role: columns for role, columns in told.items() if columns}
            panes = self._roles(names, told)
            roles = {role: columns for pane in panes.values() for role, columns in pane.items()}
            below = head[at + 1][1] if head[at + 1 :] else []
            if not self._kind.is_header({*roles, *self._implied(roles, below)}):
                continue
            self._options.heeded.update(heeded)
            if any(_NUMBER.fullmatch(names[i]) for columns in told.values() for i in columns):
                # A first row of data: there is no header, and the flags say all that there is.
                line, names = line - 1, [""] * len(head[at][1])
                panes = self._roles(names, told)
                told = {"ignore": list(range(len(names)))}
            titles = [(number, " ".join(cells)) for number, cells in head[:at]]
            return Header(line, names, panes, told, titles)
        return None

    def _roles(self, names: list[str], told: Roles) -> dict[str, Roles]:
        """Prices may have a column for each contract: `ZCH27`, or `ZCH27 Close`."""
        split = [contract_in(name, self._rules) for name in names]
        shared = assign(self._kind, names, told)
        plain = [i for role in PRICES for i in shared.get(role, []) if not split[i][0]]
        if self._kind is not PRICE_TABLE or plain or not any(it for it, _ in split):
            return {"": shared}
        panes = {}
        for contract in dict.fromkeys(it for it, _ in split if it):
            own = {i: rest or "price" * bool(it) for i, (it, rest) in enumerate(split)}
            own = {i: name for i, name in own.items() if split[i][0] in ("", contract)}
            flags = {role: [i for i in columns if i in own] for role, columns in told.items()}
            view = [own.get(index, "") for index in range(len(names))]
            panes[contract] = assign(self._kind, view, {r: c for r, c in flags.items() if c})
        return {it: roles for it, roles in panes.items() if roles.keys() & {*PRICES}} or {"": {}}

    def _implied(self, roles: Roles, below: list[str]) -> set[str]:
        """An option's symbol has its strike in it."""
        cells = [below[index] for index in roles.get("symbol", []) if index < len(below)]
        symbols = filter(None, (read_symbol(cell, self._rules) for cell in cells))
        return {"strike" for symbol in symbols if symbol.strike}

    def _panes(self, table: Table, header: Header, grid: Grid) -> list[Table]:
        if {"ts_event", "rtype"} <= {*header.names} or "stat_type" in header.names:
            raise UserError(
                f"{table.name} is one of Databento's layouts, saved again; "
                "give the file as Databento wrote it."
            )
        table.told = {index for columns in header.told.values() for index in columns}
        for roles in header.panes.values() if self._kind is PRICE_TABLE else []:
            _one_each(table, roles)
        _Filler(table, header, grid, self._kind, self._spool).fill()
        owners = [contract_in(name, self._rules)[0] for name in header.names]
        return [
            replace(
                table,
                roles=roles,
                contract=contract,
                hidden={i for i, it in enumerate(owners) if contract and it not in ("", contract)},
            )
            for contract, roles in header.panes.items()
        ]

    def _not_found(self, name: str, file: str, heads: list[list[Row]]) -> UserError:
        other = CHAIN_TABLE if self._kind is PRICE_TABLE else PRICE_TABLE
        if any(Layout(other, self._rules, ReadOptions())._header(head, file) for head in heads):
            advice = next(filter(None, (self._advice(name, file, head) for head in heads)), "")
            return wrong_kind(name, other, advice)
        advice = next(filter(None, (self._advice(name, file, head) for head in heads)), "")
        return UserError(
            f"{name} has no header row that names its columns, {self._kind.example}"
            + f"; {advice}" * bool(advice)
            + "."
        )

    def _advice(self, name: str, file: str, head: list[Row]) -> str:
        """How to name the columns of what looks like a table: the first row that has numbers."""
        for at, (_, cells) in enumerate(head):
            numbers = [i for i, cell in enumerate(cells) if _NUMBER.fullmatch(cell)]
            width = max(len(row) for _, row in head[at : at + 3])
            if not numbers or sum(map(bool, cells)) < 2 or not width - 1 <= len(cells) < 100:
                continue
            above = head[at - 1][1] if at else []
            names = above if len(above) >= len(cells) > 1 and any(above[1:]) else [""] * len(cells)
            table = Table(name, file, [], [], names)
            roles = assign(self._kind, names, {})
            known = {index for columns in roles.values() for index in columns}
            rest = [index for index in range(len(cells)) if index not in known]
            dates = [index for index in rest if is_date(cells[index])]
            flags = []
            if self._kind is PRICE_TABLE and not self._kind.is_header({*roles, "settle"}):
                flags += [table.flag(dates[0], "date") if dates else "--column NAME=date"]
            if not self._kind.is_header({*roles, "date"}):
                role, hint = ("settle", "sett") if self._kind is PRICE_TABLE else ("strike", "str")
                left = [index for index in rest if index in numbers and index not in dates]
                prior = [i for i in left if hint in names[i].lower() and PRIOR.search(names[i])]
                left = [i for i in left if not self._kind.elsewhere.search(names[i].lower())]
                if prior and not left:
                    role, left = "prior_settle", prior
                left = [i for i in left if hint in names[i].lower()] or left
                flags += [table.flag(left[0], role) if len(left) == 1 else f"--column NAME={role}"]
            text = f"say what they hold, as in {' '.join(flags)}"
            choices = some((table.called(i) for i in rest), 12) if any(names) else ""
            where = f"one of {choices}" if choices else "a position, such as 3"
            return text + f", where NAME is {where}" * ("NAME" in text)
        return ""


def wrong_kind(name: str, found: Kind, advice: str = "") -> UserError:
    if found is CHAIN_TABLE:
        return UserError(
            f"{name} is an option chain, not futures prices; give it to `strikelister audit`, "
            "or to `tomorrow` or `send` as --chain."
        )
    return UserError(
        f"{name} is a table of prices, not an option chain, since no column is called strike"
        + f"; if it is a chain, {advice}" * bool(advice)
        + "."
    )


def _one_each(table: Table, roles: Roles) -> None:
    """Only a flag can give a role of a price table to several columns, which are then joined."""
    for role, (first, *others) in roles.items():
        if others and (first not in table.told or role in PRICES):
            if role not in EXTRAS:
                raise UserError(
                    f"{table.name}: more than one column is called {quoted(table.called(first))} "
                    f"or is to be the {role}; name only one, as in {table.flag(first, role)}."
                )
            roles[role] = [first]


def _filled(blocks: Iterable[Block]) -> Iterator[Row]:
    """The rows that are neither blank nor a line of dashes, trimmed."""
    for lines, rows in blocks:
        for line, cells in zip(lines, rows, strict=True):
            if any(map(str.isalnum, "".join(cells))):
                yield line, list(map(str.strip, cells))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(index for index, cell in enumerate(cells, 1) if cell)]


def _unstacked(head: list[Row]) -> list[Row]:
    """Make one row of pandas' header of three: fields, tickers, and the name of the dates."""
    for at in range(len(head) - 2):
        (_, upper), (_, lower), (line, index) = head[at : at + 3]
        if {upper[0], lower[0]} == {"Price", "Ticker"} and not any(index[1:]):
            names = [f"{one} {other}" for one, other in zip(upper, lower, strict=False)]
            return [*head[:at], (line, [index[0], *names[1:]]), *head[at + 3 :]]
    return head


class _Filler:
    """Sorts rows into data, broken data and the rest. Prose passes only above or below the data."""

    def __init__(self, table: Table, header: Header, grid: Grid, kind: Kind, spool: Spool) -> None:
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

    def _data(self, rows: Iterable[Row]) -> Iterator[Row]:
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
                self._prose.clear()  # files joined end to end, each with its title and footer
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
        again, first = (assign(self._kind, it, {}) for it in (cells, self._header.names))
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
