"""Find the table in a file: which row is its header, and what its columns are called."""

import re
from dataclasses import replace
from itertools import islice

from strikelister.errors import UserError, quoted
from strikelister.files.foreign import foreign_format
from strikelister.files.stream import Stream, printable
from strikelister.files.tables.advice import Doubt, Offer
from strikelister.files.tables.body import data_rows, filled, trimmed
from strikelister.files.tables.grids import Grid, NumberedRow
from strikelister.files.tables.options import ReadOptions
from strikelister.files.tables.roles import (
    CHAIN_TABLE,
    EXTRAS,
    PRICE_TABLE,
    PRICES,
    TableKind,
    assign,
    flagged,
)
from strikelister.files.tables.spool import Spool
from strikelister.files.tables.symbols import contract_in, read_symbol
from strikelister.files.tables.table import FileTable
from strikelister.files.tables.unread import guess_columns
from strikelister.rules.ruleset import RuleSet

MOST_COLUMNS = 2000
_TITLE_ROWS = 60
_NUMBER = re.compile(r"[-+$(]?\d.*")


def find_tables(
    stream: Stream,
    grids: list[Grid],
    kind: TableKind,
    rules: RuleSet,
    options: ReadOptions,
    spool: Spool,
) -> list[FileTable]:
    """Give the table in a text file, or that of each sheet which has one."""
    tables = []
    for grid in grids:
        name = (
            f"{stream.name}[{printable(grid.sheet)}]" if grid.sheet and grids[1:] else stream.name
        )
        table = FileTable(kind, rules, options, name, [grid.sheet, stream.names[1]])
        if panes := _find_header(table, _head(grid), stream.names):
            _check_header(table, panes)
            table.fill(data_rows(table, panes, grid), spool)
            tables += panes
            if not grid.sheet:
                break
    if not tables:
        blank = FileTable(kind, rules, ReadOptions(), stream.name, ["", stream.names[1]])
        raise _not_found(blank, [_head(grid) for grid in grids if not grid.aligned], stream)
    if not (tables := [table for table in tables if table.batches or table.refusals]):
        raise UserError(f"{stream.name} has a header but no rows.")
    return tables


def _head(grid: Grid) -> list[NumberedRow]:
    """Give the first rows, with pandas' header of three (fields, tickers, index) made into one."""
    head = list(islice(filled(grid.start()), _TITLE_ROWS))
    for at in range(len(head) - 2):
        (_, upper), (_, lower), (line, index) = head[at : at + 3]
        if {upper[0], lower[0]} == {"Price", "Ticker"} and not any(index[1:]):
            names = [f"{one} {other}" for one, other in zip(upper, lower, strict=False)]
            return [*head[:at], (line, [index[0], *names[1:]]), *head[at + 3 :]]
    return head


def _find_header(table: FileTable, head: list[NumberedRow], files: list[str]) -> list[FileTable]:
    """The header is the first row whose names, with the flags, give enough roles."""
    for at, (line, cells) in enumerate(head):
        if len(names := trimmed(cells)) > MOST_COLUMNS:
            continue
        below = head[at + 1][1] if head[at + 1 :] else []
        is_title = below and sum(map(bool, names)) == 1
        given, heeded = flagged(table.kind, [] if is_title else table.options.columns, names, files)
        table.header, table.header_line, table.told = names, line, set(given)
        table.titles = {number: " ".join(" ".join(row).split()) for number, row in head[:at]}
        if any(_NUMBER.fullmatch(names[index]) for index in given):
            # This is a row of data. There is no header, and the flags say all that there is.
            table.header, table.header_line = [""] * len(cells), line - 1
            table.told = set(range(len(cells)))
        panes = _panes(table, given)
        roles = {role for pane in panes for role in pane.roles}
        named = [below[index] for index in table.roles.get("symbol", []) if index < len(below)]
        if any(symbol.strike for cell in named if (symbol := read_symbol(cell, table.rules))):
            roles.add("strike")  # An option's symbol has its strike in it.
        if table.kind.is_header(roles):
            table.options.heeded.update(heeded)
            return panes
    return []


def _panes(table: FileTable, given: dict[int, str]) -> list[FileTable]:
    """Where each contract has columns of its own, as in `ZCH27 Close`, each is a table."""
    owners, rests = zip(*(contract_in(name, table.rules) for name in table.header), strict=True)
    table.roles = assign(table.kind, table.header, given)
    plain = [index for role in PRICES for index in table.roles.get(role, []) if not owners[index]]
    if table.kind is CHAIN_TABLE or plain or not any(owners):
        return [table]
    names = [
        (rest or "price") if owner else rest for owner, rest in zip(owners, rests, strict=True)
    ]
    panes = []
    for contract in filter(None, dict.fromkeys(owners)):
        hidden = {index for index, owner in enumerate(owners) if owner not in ("", contract)}
        roles = assign(table.kind, names, given | dict.fromkeys(hidden, "ignore"))
        panes.append(replace(table, roles=roles, contract=contract, hidden=hidden, twins=[]))
    return [pane for pane in panes if pane.present(*PRICES)]


def _check_header(table: FileTable, panes: list[FileTable]) -> None:
    """Only a flag can give a role of a price table to several columns, which are then joined."""
    names = {re.sub(r"[\W_]", "", name.lower()) for name in table.header}
    if {"tsevent", "rtype"} <= names or "stattype" in names:
        cause = "is one of Databento's layouts, saved again"
        raise UserError(f"{table.name} {cause}; give the file as Databento wrote it.")
    for pane in panes if table.kind is PRICE_TABLE else []:
        for role, columns in pane.roles.items():
            if role in EXTRAS and not pane.is_told(role):
                del columns[1:]
            elif columns[1:] and (role in PRICES or not pane.is_told(role)):
                raise Doubt(
                    f"{table.name}: more than one column is called "
                    f"{quoted(table.called(columns[0]))} or is to be the {role}",
                    *(table.offer({i: role}, f"column {i + 1} is the one") for i in columns),
                    remedy="give that role to only one",
                )


def _not_found(blank: FileTable, heads: list[list[NumberedRow]], stream: Stream) -> UserError:
    if what := foreign_format(stream.head):
        return UserError(f"{blank.name} is {what}, not a table; {blank.kind.remedy}.")
    if any(len(trimmed(cells)) > MOST_COLUMNS for head in heads for _, cells in head):
        return UserError(f"{blank.name} has over {MOST_COLUMNS:,} columns, which is the limit.")
    offers = dict.fromkeys(offer for head in heads for offer in _guesses(blank, head))
    other = replace(blank, kind=PRICE_TABLE if blank.kind is CHAIN_TABLE else CHAIN_TABLE)
    if any(_find_header(other, head, []) for head in heads):
        return wrong_kind(blank.name, other.kind, *offers)
    return Doubt(f"{blank.name} has no header row that names its columns", *offers)


def _guesses(blank: FileTable, head: list[NumberedRow]) -> list[Offer]:
    """Take the first row that has a number for data, and the one above for its header."""
    for at, (_, cells) in enumerate(head):
        width = max(len(row) for _, row in head[at : at + 3])
        if any(map(_NUMBER.fullmatch, cells)) and max(2, width - 1) <= len(cells) < 100:
            above = head[at - 1][1] if at else []
            header = above if len(above) >= len(cells) and any(above[1:]) else [""] * len(cells)
            samples = {index: [cell] for index, cell in enumerate(cells) if cell}
            roles = assign(blank.kind, header, {})
            return guess_columns(replace(blank, header=header, roles=roles, samples=samples))
    return []


def wrong_kind(name: str, found: TableKind, *offers: Offer) -> UserError:
    if found is CHAIN_TABLE:
        return UserError(
            f"{name} is an option chain, not futures prices; give it to `strikelister audit` or "
            "`reconcile`, or to `tomorrow` or `send` as --chain."
        )
    cause = f"{name} is a table of prices, not an option chain, since no column is called strike"
    return Doubt(cause, *offers, remedy="name the chain's file in its place")
