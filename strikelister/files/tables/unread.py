"""Whether a column that has no role may matter. If so, reading stops and names the flags."""

import re
from collections.abc import Collection
from statistics import median

from strikelister.errors import UserError, quoted
from strikelister.files.notes import some
from strikelister.files.tables.dates import is_date
from strikelister.files.tables.numbers import as_price, is_price
from strikelister.files.tables.roles import OPTIONS, PRICE_TABLE, PRICES, TYPES
from strikelister.files.tables.symbols import month_code, read_symbol
from strikelister.files.tables.table import Table, Which
from strikelister.market.prices import SCALE

_HARMLESS = re.compile(  # names of counts, averages and notes, and of other days and contracts
    r"open|\bo\b|\bvol|volume|size|\bsz\b|qty|quantity|count|trades|\bnum|adj|avg|average|mean|"
    r"wap\b|\b[se]?ma ?\d*\b|\bmid|delta|diff|\bnet\b|range|margin|turnover|\bseq|index|"
    r"^(row|no|n|)$|\bid\b|unnamed|note|comment|remark|year$|^days?\b|"
    r"updat|creat|load|first|notice|next|und(er)?ly|roll|carry|forward"
)
_NAMED = {  # What in the name of a column of numbers hints at its role.
    "open_interest": r"interest|\bo[./ ]?i\b|oi$|open.?(int|pos)",
    "strike": r"stri?k|exercise",
}
_PRICED = {"high": r"high|max", "low": r"low|min", "settle": r"sett|final|official|clos|eod|mark"}
_SMALL = 50 * SCALE  # Prices below this are spreads', and may be any multiple of each other.


def unread(table: Table) -> list[int]:
    """The columns that nothing explains."""
    return sorted({*range(len(table.header))} - table.told.union(*table.roles.values()))


def check_unread(table: Table, lacking: Collection[str]) -> None:
    """Stop at the columns that may have any of these roles, or of a "price" any price's."""
    sides = [index for index in table.columns("aggressor") if index not in table.told]
    held = {index: holds(table, index) for index in [*unread(table), *sides]}
    suspects = {index: role for index, role in held.items() if role in lacking}
    for index in [index for index, role in suspects.items() if role == "price"]:
        named = (role for role, hint in _PRICED.items() if re.search(hint, _name(table, index)))
        suspects[index] = next(named, "ROLE")
    if suspects:
        flags = " ".join(table.column_flag(index, role) for index, role in suspects.items())
        ignoring = " ".join(table.column_flag(index, "ignore") for index in suspects)
        names = some(quoted(table.called(index)) for index in suspects)
        raise UserError(f"{table.name}: the column {names} may matter; pass {flags} or {ignoring}.")


def check_status(table: Table) -> None:
    """A column such as Status or Condition that varies may mark rows that do not count."""
    for index in unread(table):
        is_named = re.search(r"status|\baction|\bcond|\bvalid", _name(table, index))
        if is_named and len({cells[index] for _, cells in table.sample}) > 1:
            raise table.ask(
                index, "may mark rows that do not count, which must be removed", "ignore"
            )


def holds(table: Table, index: int) -> str:
    """The role that a column's cells would suit, or "text", or nothing if it cannot matter."""
    name, words = _name(table, index), {cell.lower() for cell in table.values(index)}
    known = PRICE_TABLE.meaning(name)  # another name for a role that a better one has filled
    for role, hint in _NAMED.items():
        if re.search(hint, name) and not re.search("change|chg", name) and words:
            return role
    is_harmless = _HARMLESS.search(name) and "sett" not in name
    if is_harmless or PRICE_TABLE.elsewhere.search(name) or (known and known[1] in PRICES):
        return ""
    if table.mostly(index, month_code):
        return "month"
    if table.mostly(index, is_date):
        if re.search("last|exp|matur|mat ?dt|deliver|contract", name):
            return "month"
        return "trade_date" if re.search("(tra?d|sess|bus|clear).*(date|day|dt)", name) else "date"
    if table.mostly(index, is_price):
        usual = _middle(table, *PRICES)
        low, high = (usual / 2, usual * 2) if usual > _SMALL else (0, _SMALL)
        return "price" if low < _middle(table, index) <= high else "text"
    if len(words & OPTIONS) > 1 or any(word[1:] for word in words & OPTIONS):
        return "put_call"
    if words & {"preliminary", "prelim"}:
        return "final"
    if table.mostly(index, lambda it: it.lower() in TYPES) and {*map(TYPES.get, words)} - {"trade"}:
        return "type"
    symbols = filter(None, (read_symbol(word, table.rules) for word in words if word[1:]))
    sorts = {symbol.sort for symbol in symbols if symbol.product}
    return "symbol" if "contract" in sorts else "product" if sorts else "text" * bool(words)


def _name(table: Table, index: int) -> str:
    """In lower case, and with its words apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", table.header[index][:200]).lower()


def _middle(table: Table, *columns: Which) -> float:
    sizes = [abs(price) for cell in table.values(*columns) if (price := as_price(cell))]
    return median(sizes or [0])
