"""Whether a column that has no role may matter. If so, reading stops and names the flags."""

import re
from collections.abc import Collection
from itertools import pairwise
from statistics import median

from strikelister.errors import Reason, UserError, quoted
from strikelister.files.notes import some
from strikelister.files.tables import dates, grids, numbers, roles, symbols
from strikelister.files.tables.table import Table, Which
from strikelister.market.prices import SCALE

_NOTE = "note|comment|remark"
_HARMLESS = re.compile(  # names of counts, averages and notes, and of other days and contracts
    r"open|\bo\b|\bvol|volume|size|\bsz\b|qty|quantity|count|trades|\bnum|adj|avg|average|mean|"
    r"wap\b|\b[se]?ma ?\d*\b|\bmid|delta|diff|\bnet\b|range|margin|turnover|\bseq|index|"
    rf"^(row|no|n|)$|\bid\b|unnamed|{_NOTE}|year$|^days?\b|"
    r"updat|creat|load|first|notice|next|und(er)?ly|roll|carry|forward"
)
_NAMED = {  # What in the name of a column of numbers hints at its role.
    "open_interest": r"interest|\bo[./ ]?i\b|oi$|open.?(int|pos)",
    "strike": r"stri?k|exercise",
}
_PRICED = {"high": r"high|max", "low": r"low|min", "settle": r"sett|final|official|clos|eod|mark"}
_STATUS = re.compile(r"status|\baction|\bcond|\bvalid")
_CANCELLED = re.compile(r"cancel|cxl|(?<![a-z])(bust|delet|void|broken)")
_HALVES = re.compile(  # of 443,25 or 352,125; or of 4,4325 or 1,012.50
    r"-?\d{1,4}\t(\d|\d[05]|\d[27]5|\d[05]0)|-?\d\t\d{2,5}(\.\d+)?"
)
_SMALL = 50 * SCALE  # Prices below this are spreads', and may be any multiple of each other.
_FEW = 20  # A column of words has no more different ones than this.


def columns(table: Table) -> list[int]:
    """Those that nothing explains."""
    return sorted({*range(len(table.header))} - table.told.union(*table.roles.values()))


def check(table: Table, lacking: Collection[str]) -> None:
    """Stop at the columns that may have any of these roles, or of a "price" any price's."""
    sides = [index for index in table.columns("aggressor") if index not in table.told]
    held = {index: holds(table, index) for index in [*columns(table), *sides]}
    suspects = {index: role for index, role in held.items() if role in lacking}
    for index in [index for index, role in suspects.items() if role == "price"]:
        named = (role for role, hint in _PRICED.items() if re.search(hint, _name(table, index)))
        suspects[index] = next(named, "ROLE")
    if suspects:
        flags = " ".join(table.column_flag(index, role) for index, role in suspects.items())
        ignoring = " ".join(table.column_flag(index, "ignore") for index in suspects)
        names = some(quoted(table.called(index)) for index in suspects)
        raise UserError(f"{table.name}: the column {names} may matter; pass {flags} or {ignoring}.")


def holds(table: Table, index: int) -> str:
    """The role that a column's cells would suit, or "text", or nothing if it cannot matter."""
    name, words = _name(table, index), {cell.lower() for cell in table.values(index)}
    known = roles.OF_PRICES.meaning(name)  # another name for a role that a better one has filled
    for role, hint in _NAMED.items():
        if re.search(hint, name) and not re.search("change|chg", name) and words:
            return role
    is_harmless = _HARMLESS.search(name) and "sett" not in name
    if is_harmless or roles.OF_PRICES.elsewhere.search(name) or not words:
        return ""
    if known and known[1] in roles.PRICES:
        return ""
    if table.mostly(index, symbols.month_code):
        return "month"
    if table.mostly(index, dates.is_date):
        if re.search("last|exp|matur|mat ?dt|deliver|contract", name):
            return "month"
        return "trade_date" if re.search("(tra?d|sess|bus|clear).*(date|day|dt)", name) else "date"
    if table.mostly(index, numbers.is_price):
        usual = _middle(table, *roles.PRICES)
        low, high = (usual / 2, usual * 2) if usual > _SMALL else (0, _SMALL)
        return "price" if low < _middle(table, index) <= high else "text"
    if len(sides := words & roles.OPTIONS) > 1 or any(word[1:] for word in sides):
        return "put_call"
    if words & {"preliminary", "prelim"}:
        return "final"
    is_of_types = table.mostly(index, lambda cell: cell.lower() in roles.TYPES)
    if is_of_types and {*map(roles.TYPES.get, words)} != {"trade"}:
        return "type"
    if ours := symbols.ours(table.rules, *(word for word in words if word[1:])):
        return "symbol" if any(symbol.sort == "contract" for symbol in ours) else "product"
    return "text"


def sound_rows(table: Table) -> grids.Rows:
    """The rows, watched to the end for a status that varies, and for a price that is cut in two.

    An unquoted comma shifts a row's cells, unnoticed if its last was empty. So a row that is longer
    than the header, or ends in a number where notes belong, needs its like among the first rows.
    """
    unread, last = columns(table), len(table.header) - 1
    statuses = [index for index in unread if _STATUS.search(_name(table, index))]
    has_notes = last in unread and bool(re.search(_NOTE, _name(table, last)))
    reach = max(table.columns("strike", *roles.PRICES), default=-1) + 2

    def form(cells: list[str]) -> tuple[int, bool]:
        return max(len(cells), table.breadth), has_notes and numbers.is_price(cells[last])

    def may_be_cut(cells: list[str]) -> bool:
        pairs = map("\t".join, pairwise(cells[:reach]))
        return table.grid.separator == "," and any(map(_HALVES.fullmatch, pairs))

    usual = table.breadth, False
    odd = (row for row in table.sample if form(row) != usual)
    forms = {usual, *(form(row) for row in odd if not may_be_cut(row))}
    for line, cells in table.rows():
        if (has_notes or len(cells) > last + 1) and form(cells) not in forms and may_be_cut(cells):
            why = "a comma seems to cut a number in two; write it as 1012.25, or put it in quotes"
            table.refuse(line, Reason.MALFORMED, why)
        else:
            yield line, cells
        for index in statuses:  # Only now, since a word such as BUSTED gets better advice.
            if cells[index].strip().lower() != table.sample[0][index].lower():
                cause = "may mark rows that do not count, which must be removed"
                raise table.ask(index, cause, "ignore")


def cancelling(table: Table) -> list[int]:
    """The columns that may say that a row is cancelled. Any column of words may."""

    def may_cancel(index: int) -> bool:
        cells = table.values(index)
        is_few = len(cells) <= _FEW and len("".join(cells)) < 1000
        is_of_words = is_few and not table.mostly(index, numbers.is_price)
        return is_of_words or bool(_CANCELLED.search(table.header[index].lower()))

    return [*filter(may_cancel, columns(table)), *table.columns("cancelled")]


def is_cancelled(table: Table, index: int, cell: str) -> bool:
    """Only a flag lets a cell skip its row. Without one, reading stops."""
    word, is_told = cell.strip().lower(), index in table.told
    if _CANCELLED.search(table.header[index].lower()):  # Under Cancel Time, all but a no does.
        cancels = not (word in roles.NO or numbers.NOTHING.fullmatch(word))
    elif is_told and word in ("b", "c", "d", "v"):
        raise UserError(f"{table.cite(cell)} may or may not cancel its row; write Y or N for it.")
    else:
        cancels = bool(_CANCELLED.search(word)) or (is_told and word in roles.YES)
    if cancels and not is_told:
        cause = f"may mark cancelled rows, as with {quoted(cell)}"
        raise table.ask(index, cause, "cancelled", "ignore")
    return cancels


def _name(table: Table, index: int) -> str:
    """In lower case, and with its words apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", table.header[index][:200]).lower()


def _middle(table: Table, *wanted: Which) -> float:
    sizes = [abs(price) for cell in table.values(*wanted) if (price := numbers.as_price(cell))]
    return median(sizes or [0])
