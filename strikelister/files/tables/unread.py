"""Whether a column that would be ignored may matter. If so, reading stops and names a flag."""

import re
from collections.abc import Iterable, Sequence
from statistics import median

from strikelister.errors import UserError, quoted
from strikelister.files.notes import some
from strikelister.files.tables.numbers import as_price
from strikelister.files.tables.roles import PRICE_TABLE, PRICES, WHEN
from strikelister.files.tables.shape import Shape
from strikelister.files.tables.table import Table
from strikelister.files.tables.words import TYPES, words
from strikelister.rules.chapter import Limit

_SUGGESTS = {  # what in a name suggests each role
    "strike": r"stri?k|exercise",
    "settle": r"sett|\bstl|\bsetl|final|official|clos(e|ing)|eod|\bmark\b",
    "high": r"high|max|\bhi?\b",
    "low": r"low|min|\blo?\b",
    "bid": r"bid",
    "offer": r"ask|offer",
    "trade": r"trade|last|sale",
}
_UNDERSTOOD = re.compile(  # columns that are no price that is needed, and tell no rows apart
    r"open|\bo\b|\bvol|volume|size|\bsz\b|qty|quantity|\boi\b|interest|count|trades|\bnum|adj|"
    r"avg|average|mean|wap\b|\b[se]?ma ?\d*\b|\bmid|delta|diff|\bnet\b|range|margin|turnover|"
    r"\bseq|index|^(row|no|n|id|)$|unnamed|updat|note|comment|remark|year$|^days?\b"
)


def _name(table: Table, index: int) -> str:
    """In lower case, and with its words apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", table.header[index]).lower()


def _is_understood(table: Table, index: int) -> bool:
    name = _name(table, index)
    if PRICE_TABLE.elsewhere.search(name):
        return True
    plain = PRICE_TABLE.meaning(name)  # another name for a role that a better one has filled
    is_price = plain is not None and plain[1] in PRICES
    return is_price or ("sett" not in name and bool(_UNDERSTOOD.search(name)))


def check_prices(table: Table, shape: Shape, needed: set[str], limit: Limit | None) -> None:
    """`needed` has the types of message, besides settlements, that move these contracts' bands.

    `limit` is that of spreads, if the table has any.
    """
    is_ticks = not (shape.daily or shape.bars)
    if is_ticks:
        wanted = {"settle"} | needed - ({"trade"} if table.present("price", "last") else set())
    else:
        wanted = {"settle"} if shape.daily else set()
        wanted |= {"high", "low"} if "trade" in needed and "trade" not in table.roles else set()
    wanted = (wanted | {"strike"}) - table.roles.keys()
    numbers = [it for it in table.unread() if table.mostly(it, lambda c: as_price(c) is not None)]
    numbers = [index for index in numbers if not _is_understood(table, index)]
    prices = [it for it in _like_prices(table, shape, numbers, limit) if _adds(table, it, shape)]

    guesses: dict[int, str] = {}
    for role, hint in _SUGGESTS.items():
        columns = [] if role not in wanted else numbers if role == "strike" else prices
        named = [it for it in columns if re.search(hint, _name(table, it)) and it not in guesses]
        if role == "settle":
            named = [index for index in named if not _is_another_close(table, index)]
            named.sort(key=lambda index: "sett" not in _name(table, index))
        guesses |= dict.fromkeys(named[:1], role)
    rest = sorted(set(prices) - guesses.keys(), key=lambda index: -_middle(table, index))
    if rest and shape.daily and not (shape.settles or table.told or "settle" in guesses.values()):
        guesses[rest.pop(len(rest) // 2)] = "settle"
    for role, end in ("high", 0), ("low", -1):
        if rest and role in wanted - {*guesses.values()}:
            guesses[rest.pop(end)] = role
    if guesses:
        raise _doubt(table, guesses, rest * bool(wanted & {"high", "low"}))
    if is_ticks and "type" not in table.roles:
        _check_types(table)


def _doubt(table: Table, guesses: dict[int, str], rest: list[int]) -> UserError:
    """`rest` would be asked about next, if the guesses were wrong."""
    what = {"settle": "settlement", "trade": "price of a trade"}
    maybe = (
        f"{quoted(table.called(i))} may be the {what.get(it, it)}" for i, it in guesses.items()
    )
    yes = " ".join(table.flag(index, role) for index, role in guesses.items())
    no = " ".join(table.flag(index, "ignore") for index in [*guesses, *rest])
    return UserError(
        f"{table.name}: the column {some(maybe)}, which no plainly named column gives; "
        f"pass {yes} if so, or {no} if not."
    )


def _middle(table: Table, which: str | int) -> float:
    prices = [price for cell in table.sample(which) if (price := as_price(cell))]
    return median(prices) if prices else 0


def _like_prices(table: Table, shape: Shape, columns: list[int], limit: Limit | None) -> list[int]:
    """The columns whose numbers are of the size of the table's prices, unlike counts or flags."""
    middles = {index: middle for index in columns if (middle := _middle(table, index))}
    if not (known := [middle for role in shape.types if (middle := _middle(table, role))]):
        return list(middles)
    reach = abs(known[0]) / 2 if limit is None else limit.move.around(int(known[0]))
    return [
        i for i, middle in middles.items() if min(known) - reach <= middle <= max(known) + reach
    ]


def _adds(table: Table, index: int, shape: Shape) -> bool:
    """A copy of the settlement cannot matter."""
    rows = table.distinct(index, shape.settles or "settle")
    return any(cell and as_price(cell) != as_price(other) for (cell, other), _ in rows)


def _is_another_close(table: Table, index: int) -> bool:
    """`Closing Bid`, or any close beside a plain one, is not the settlement."""
    if re.search("sett|stl|setl|official|final", name := _name(table, index)):
        return False
    return "close" in table.roles or bool(re.search("bid|ask|offer", name))


def _check_types(table: Table) -> None:
    for index in table.unread() if table.present("price", "last", "trade") else []:
        types = {TYPES.get(word) for word in words(table, index)}
        spelt_out = min(map(len, words(table, index))) > 1
        named = re.search("type|kind|event|side|action", _name(table, index))
        fits = table.mostly(index, lambda cell: cell.lower() in TYPES)
        if (spelt_out or named) and fits and types - {"trade", None}:
            answers = {"type": "if it does", "ignore": "if every row is a trade"}
            raise table.doubt(index, "may say which rows are trades and quotes", **answers)


def check_twins(
    table: Table, twins: Sequence[tuple[int, int, str]], assumed: bool, suspects: Iterable[int]
) -> None:
    """Each pair of lines says two things of one contract on one day. What tells the two apart?"""
    suspects = [index for index in suspects if not _is_understood(table, index)]
    lines = {line for pair in twins for line in pair[:2]}
    ignored = [it for it in table.told if all(it not in at for at in table.roles.values())]
    excuses = [*ignored, *table.roles.get("final", [])]
    columns = [*suspects, *excuses, *(i for role in WHEN for i in table.roles.get(role, []))]
    rows = {line: cells for line, cells in table.rows(*columns) if line in lines} if columns else {}
    for first, second, what in twins:
        cells = zip(columns, rows.get(first, ()), rows.get(second, ()), strict=True)
        differing = {index: (one, other) for index, one, other in cells if one != other}
        both = f"{table.name} lines {first} and {second} both {what}"
        if differing and differing.keys() <= {*suspects}:
            index, (one, other) = next(iter(differing.items()))
            ignore = " ".join(table.flag(it, "ignore") for it in differing)
            raise UserError(
                f"{both}, and the column {quoted(table.called(index))} tells them apart "
                f"({quoted(one)}, {quoted(other)}); pass {table.flag(index, 'symbol')} if it names "
                f"each row's contract, or {ignore} if the later row corrects the earlier, or else "
                "remove the rows that are not wanted."
            )
        if assumed and not differing.keys() & {*excuses}:
            raise UserError(
                f"{both}; remove one, or name each row's contract in a column called symbol."
            )
