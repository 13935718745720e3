"""Find the table in a file: which row is its header, and what role each column has."""

import re
from collections.abc import Sequence
from itertools import islice

from strikelister.errors import UserError, quoted
from strikelister.files.stream import Stream, printable
from strikelister.files.tables.grids import text_starts
from strikelister.files.tables.options import Flag, ReadOptions
from strikelister.files.tables.roles import CHAIN_TABLE, PRICE_TABLE, TableKind, parse_column
from strikelister.files.tables.table import Table, is_blank
from strikelister.files.tables.workbook import is_workbook, sheet_starts
from strikelister.rules.ruleset import RuleSet

MOST_COLUMNS = 2000
_TITLE_ROWS = 120
_NUMBER = re.compile(r"[-+$(]?\d.*")


def find_tables(
    stream: Stream, kinds: Sequence[TableKind], rules: RuleSet, options: ReadOptions
) -> list[Table]:
    """The table in a text, or that of each sheet which has one. The last kind is the usual one."""
    stream.keeps = True
    pages = sheet_starts(stream) if is_workbook(stream) else text_starts(stream)
    tables, passed = list[Table](), []
    for page in pages:
        if tables and not tables[0].grid.sheet:
            break
        titles: dict[int, str] = {}
        for (line, cells), grid in islice(page, _TITLE_ROWS):
            if is_blank(cells):
                continue
            name = stream.name + f"[{printable(grid.sheet)}]" * bool(grid.sheet and pages[1:])
            table = Table(kinds[-1], rules, options.of(stream), stream, grid, name, titles)
            if any(_is_header(table, kind, line, cells) for kind in kinds):
                tables.append(table)
                break
            titles[line] = " ".join(" ".join(cells).split())
            passed += [] if grid.is_spaced else [table.header]
    if not tables:
        raise _not_found(stream, kinds[-1], passed)
    return tables


def _is_header(table: Table, kind: TableKind, line: int, cells: list[str]) -> bool:
    """Take this row for the table's header. Do its names, with the flags, give enough roles?"""
    names = [cell.strip() for cell in cells]
    while not names[-1]:
        names.pop()
    if len(names) > MOST_COLUMNS:
        raise UserError(f"{table.name} has over {MOST_COLUMNS:,} columns, which is the limit.")
    table.kind, table.header, table.first_line = kind, names, line + 1
    given, flags = _flagged(table)
    table.told = set(given)
    if any(_NUMBER.fullmatch(names[index]) for index in given):
        # This is a row of data. There is no header, and the flags say all that there is.
        table.header, table.first_line = [""] * len(cells), line
        table.told = set(range(len(cells)))
    table.roles = kind.assign(table.header, given)
    is_caption = len(names) == 2 and not given and re.search(r"\d", names[1])  # Symbol,OZCH27
    if is_caption or not kind.is_header(set(table.roles)):
        return False
    table.options.heeded.update(flags)
    return True


def _flagged(table: Table) -> tuple[dict[int, str], list[Flag]]:
    """The role of each column that a --column names, and the flags that did so."""
    given, flags = dict[int, str](), []
    names = [name.casefold().split() for name in table.header]
    for text in table.options.columns:
        name, word = parse_column(text)
        for file in table.stream.names:
            name = name.removeprefix(f"{file}:")
        columns = [index for index, other in enumerate(names) if other == name.casefold().split()]
        if not columns and sum(map(bool, names)) > 1:  # A lone cell is a title.
            columns = [index for index in range(len(names)) if str(index + 1) == name]
        if columns and (role := table.kind.role(word)):
            given |= dict.fromkeys(columns, role)
            flags.append(Flag("column", text))
    return given, flags


def _not_found(stream: Stream, kind: TableKind, passed: list[list[str]]) -> UserError:
    if kind is PRICE_TABLE and any("strike" in CHAIN_TABLE.assign(row, {}) for row in passed):
        return is_a_chain(stream.name)
    row = max(passed, key=lambda row: (len(kind.assign(row, {})), len(row)), default=[])
    return UserError(
        f"{stream.name} has no header row that names {kind.needs}. The nearest is "
        f"{quoted(','.join(row), 120)}; pass --column NAME=ROLE for each column that it does not "
        "name plainly, where NAME may be a position such as 1."
    )


def is_a_chain(name: str) -> UserError:
    return UserError(
        f"{name} is an option chain, not futures prices; give it to `strikelister audit` or "
        "`reconcile`, or to `tomorrow` or `send` as --chain."
    )
