"""Whether a column that has no role may matter. If so, reading stops and names the flags."""

import re
from collections.abc import Callable, Iterable
from statistics import median

from strikelister.errors import UserError, quoted
from strikelister.files.notes import some
from strikelister.files.tables.dates import as_day, either_day, is_date
from strikelister.files.tables.numbers import as_price, is_price
from strikelister.files.tables.roles import OPTIONS, PRICE_TABLE, PRICES, TYPES, WHEN
from strikelister.files.tables.symbols import month_code, read_symbol
from strikelister.files.tables.table import Table, Which
from strikelister.market.symbols import Month

# A name with none of these words may be about the row's own day, or its own contract.
_OWN_DAY = "^(?!.*(last|first|next|prev|prior|exp|matur|mat ?dt|deliver|notice|updat|creat|load))"
_OWN = "^(?!.*(next|prev|prior|und(er)?ly|roll|carry|forward))"
_NAMES = {  # What in an unknown name hints that its column may have each role.
    "settle": r"sett|\bstl|\bsetl|final|official|clos(e|ing)|eod|\bmark\b",
    "high": r"high|max|\bhi?\b",
    "low": r"low|min|\blo?\b",
    "bid": r"bid",
    "offer": r"ask|offer",
    "strike": r"stri?k|exercise",
    "cancelled": r"cancel|cxl|bust|delet|void",
    "date": _OWN_DAY,
    "trade_date": rf"{_OWN_DAY}.*(tra?d|sess|bus|biz|clear).*(date|day|dt)",
    "symbol": _OWN,
    "product": _OWN,
    "month": _OWN,
    "kind": r"type|kind|event|side|action",
    "expiry": r"contract|expir|\bexp\b|deliver|matur|month",
    "open_interest": r"^(?!.*(change|chg)).*(interest|\bo[./ ]?i\b|oi$|open.?(int|pos))",
}
_UNDERSTOOD = re.compile(  # columns that are no price that is needed, and tell no rows apart
    r"open|\bo\b|\bvol|volume|size|\bsz\b|qty|quantity|\boi\b|interest|count|trades|\bnum|adj|"
    r"avg|average|mean|wap\b|\b[se]?ma ?\d*\b|\bmid|delta|diff|\bnet\b|range|margin|turnover|"
    r"\bseq|index|^(row|no|n|)$|\bid\b|unnamed|updat|note|comment|remark|year$|^days?\b"
)


def _name(table: Table, index: int) -> str:
    """In lower case, and with its words apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", table.header[index][:200]).lower()


def unread(table: Table, like: str = "") -> list[int]:
    """The columns that nothing explains, or those of them whose names hint at a role."""
    rest = sorted({*range(len(table.header))} - table.told.union(*table.roles.values()))
    return [index for index in rest if re.search(_NAMES.get(like, ""), _name(table, index))]


def unknown(table: Table) -> list[int]:
    """The same, but for those whose names show that they need no role."""

    def is_understood(name: str) -> bool:
        plain = PRICE_TABLE.meaning(name)  # another name for a role that a better one has filled
        if PRICE_TABLE.elsewhere.search(name) or (plain and plain[1] in PRICES):
            return True
        return "sett" not in name and bool(_UNDERSTOOD.search(name))

    return [index for index in unread(table) if not is_understood(_name(table, index))]


def check_unread(table: Table, lacking: Iterable[str], assumed: str = "") -> None:
    """Stop at the columns that may have any of these roles.

    `assumed` is the contract or the date that the rows have without them.
    """
    suspects: dict[int, str] = {}
    for role in lacking:
        for index in unread(table, role):
            if index not in suspects and _may_hold(table, index, role, assumed):
                suspects[index] = role
    for index, role in suspects.items():
        hinted = (hint for hint in PRICES if hint in _NAMES and index in unread(table, hint))
        suspects[index] = next(hinted, "ROLE") if role == "price" else role
    if suspects:
        flags = " ".join(table.column_flag(index, role) for index, role in suspects.items())
        ignoring = " ".join(table.column_flag(index, "ignore") for index in suspects)
        names = some(quoted(table.called(index)) for index in suspects)
        raise UserError(
            f"{table.name}: {names} may matter, but no such column is known; pass {flags}"
            f"{' (a ROLE such as high, low or settle)' * ('ROLE' in suspects.values())} "
            f"or {ignoring}."
        )


def _may_hold(table: Table, index: int, role: str, assumed: str) -> bool:
    values = table.values(index)
    words = {cell.lower() for cell in values}

    def names_another(sort: str) -> Callable[[str], object]:
        return lambda cell: (
            (symbol := read_symbol(cell, table.rules))
            and (symbol.sort, bool(symbol.product), len(cell) > 1) == (sort, True, True)
            and not assumed.startswith(symbol.name)
        )

    match role:
        case "symbol" | "product":
            return any(map(names_another("root" if role == "product" else "contract"), values))
        case "month":
            # An option may expire in the month before its own.
            days = filter(None, map(as_day, filter(is_date, values)))
            expiries = [{Month.of(day).plus(n).code for n in (0, 1)} for day in days]
            if index in unread(table, "expiry") and any(assumed[-3:] not in it for it in expiries):
                return True
            return table.mostly(index, month_code) and {*map(month_code, values)} != {assumed[-3:]}
        case "date" | "trade_date":
            known = {day for cell in [assumed, *table.values(*WHEN)] for day in either_day(cell)}
            is_new = any(not either_day(cell) & known for cell in values if is_date(cell))
            return table.mostly(index, is_date) and is_new
        case "type":
            words = {word for word in words if word[1:] or index in unread(table, "kind")}
            is_quoted = any(TYPES.get(word, "trade") != "trade" for word in words)
            return is_quoted and table.mostly(index, lambda cell: cell.lower() in TYPES)
        case "put_call":
            return len(words & OPTIONS) > 1 or any(word[1:] for word in words & OPTIONS)
        case "final":
            return bool(words & {"preliminary", "prelim"})
        case "price":
            return index in unknown(table) and _is_another_price(table, index)
    return table.mostly(index, is_price)


def _is_another_price(table: Table, index: int) -> bool:
    """Are its numbers of the size of the prices, unlike counts, and no copy of the settlement?"""

    def middle(*columns: Which) -> float:
        return median(
            [abs(price) for it in table.values(*columns) if (price := as_price(it))] or [0]
        )

    # A spread's prices are small, and may be any multiple of each other.
    low, high = (usual / 2, usual * 2) if (usual := middle(*PRICES)) > 50e6 else (0, 50e6)
    is_copy = all(
        as_price(row[index]) == as_price(table.cell(row, "settle")) for _, row in table.sample
    )
    return table.mostly(index, is_price) and low < middle(index) <= high and not is_copy
