"""Whether a column that would be ignored may matter. If so, reading stops and names a flag."""

import re
from collections.abc import Sequence
from statistics import median

from strikelister.errors import quoted
from strikelister.files.notes import some
from strikelister.files.tables.advice import Doubt, Offer
from strikelister.files.tables.dates import is_date
from strikelister.files.tables.numbers import as_price, is_price
from strikelister.files.tables.roles import (
    ABOUT_MONTHS,
    PRICE_TABLE,
    PRICES,
    PRIOR,
    WHEN,
    TableKind,
)
from strikelister.files.tables.shape import Shape
from strikelister.files.tables.symbols import month_code, read_symbol
from strikelister.files.tables.table import FileTable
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
_CALLED = {"settle": "settlement", "prior_settle": "day before's", "trade": "trade price"}
_UNDERSTOOD = re.compile(  # columns that are no price that is needed, and tell no rows apart
    r"open|\bo\b|\bvol|volume|size|\bsz\b|qty|quantity|\boi\b|interest|count|trades|\bnum|adj|"
    r"avg|average|mean|wap\b|\b[se]?ma ?\d*\b|\bmid|delta|diff|\bnet\b|range|margin|turnover|"
    r"\bseq|index|^(row|no|n|id|)$|unnamed|updat|note|comment|remark|year$|^days?\b"
)


def _name(table: FileTable, index: int) -> str:
    """Give a column's name in lower case, and with its words apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", table.header[index]).lower()


def _is_understood(table: FileTable, index: int) -> bool:
    name = _name(table, index)
    if PRICE_TABLE.elsewhere.search(name):
        return True
    plain = PRICE_TABLE.meaning(name)  # another name for a role that a better one has filled
    return bool(plain and plain[1] in PRICES) or (
        "sett" not in name and bool(_UNDERSTOOD.search(name))
    )


def guess_columns(table: FileTable, kind: TableKind) -> list[Offer]:
    """Offer roles for a table whose header gives too few, by what its first row holds."""
    held = {index: _holds(table, index, *table.sample(index)) for index in table.unread()}
    firsts = {role: index for index, role in reversed(held.items()) if role not in table.roles}
    flags = tuple(
        table.flag(i, role)
        for i, role in held.items()
        if firsts.get(role) == i and role in kind.names
    )
    if kind.is_header({*table.roles, "date"}):
        return [Offer(flags)] if flags else []
    role = "strike" if kind is not PRICE_TABLE else "price" if "time" in firsts else "settle"
    numbers = [index for index in held if held[index] == "number"]
    named = [i for i in numbers if re.search(_SUGGESTS.get(role, "price"), _name(table, i))]
    unknown = [i for i in numbers if not (table.header[i] and _is_understood(table, i))]
    offers, example = [], ""
    if not any(table.header) and unknown[1:]:  # One example will do, and bars end with the close.
        size = _middle(table, unknown[0])
        unknown = [i for i in reversed(unknown) if abs(_middle(table, i) - size) <= abs(size) / 2]
        example = "column"
    for index in named or unknown:
        meant = "prior_settle" if role == "settle" and PRIOR.search(table.header[index]) else role
        offers.append(
            Offer((*flags, table.flag(index, meant)), _claim(table, index, meant), example)
        )
    return offers


def _holds(table: FileTable, index: int, cell: str) -> str:
    """Tell by one cell which role its column could have, or that it holds a "number"."""
    if month_code(cell) or (is_date(cell) and ABOUT_MONTHS.search(table.header[index])):
        return "month"
    if is_date(cell) or ":" in cell[1:3]:
        return "date" if is_date(cell) else "time"
    if as_price(cell) is not None:
        return "number"
    symbol = read_symbol(cell, table.rules)
    return "text" if not symbol else "product" if symbol.sort == "root" else "symbol"


def _claim(table: FileTable, index: int, role: str, verb: str = "is") -> str:
    return f"{quoted(table.called(index))} {verb} the {_CALLED.get(role, role)}"


def check_prices(table: FileTable, shape: Shape, needed: set[str], limit: Limit | None) -> None:
    """`needed` has the types of tick that move these bands. `limit` is that of any spreads."""
    is_ticks = not (shape.daily or shape.bars)
    if is_ticks:
        wanted = {"settle"} | needed - ({"trade"} if table.present("price", "last") else set())
    else:
        wanted = {"settle"} if shape.daily else set()
        wanted |= {"high", "low"} if "trade" in needed and "trade" not in table.roles else set()
    wanted = (wanted | {"strike"}) - table.roles.keys()
    numbers = [i for i in table.unread() if table.mostly(i, is_price)]
    numbers = [index for index in numbers if not _is_understood(table, index)]
    prices = [i for i in _like_prices(table, shape, numbers, limit) if _adds(table, i, shape)]

    guesses: dict[int, str] = {}
    for role, hint in _SUGGESTS.items():
        columns = [] if role not in wanted else numbers if role == "strike" else prices
        named = [i for i in columns if re.search(hint, _name(table, i)) and i not in guesses]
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
        maybe = some(_claim(table, *guess, "may be") for guess in guesses.items())
        claim = some(_claim(table, *guess) for guess in guesses.items())
        unwanted = [*guesses, *rest * bool(wanted & {"high", "low"})]
        raise Doubt(
            f"{table.name}: the column {maybe}, which no plainly named column gives",
            Offer(tuple(table.flag(*guess) for guess in guesses.items()), claim),
            Offer(tuple(table.flag(index, "ignore") for index in unwanted), "that is not so"),
        )
    if is_ticks and "type" not in table.roles:
        _check_types(table)


def _middle(table: FileTable, which: str | int) -> float:
    prices = [price for cell in table.sample(which) if (price := as_price(cell))]
    return median(prices) if prices else 0


def _like_prices(table: FileTable, shape: Shape, at: list[int], limit: Limit | None) -> list[int]:
    """Keep the columns whose numbers are of the size of the prices, unlike counts or flags."""
    middles = {index: middle for index in at if (middle := _middle(table, index))}
    if not (known := [middle for role in shape.types if (middle := _middle(table, role))]):
        return list(middles)
    reach = abs(known[0]) / 2 if limit is None else limit.move.around(int(known[0]))
    return [i for i in middles if min(known) - reach <= middles[i] <= max(known) + reach]


def _adds(table: FileTable, index: int, shape: Shape) -> bool:
    """A copy of the settlement cannot matter."""
    rows = table.distinct(index, shape.settles or "settle")
    return any(cell and as_price(cell) != as_price(other) for (cell, other), _ in rows)


def _is_another_close(table: FileTable, index: int) -> bool:
    """`Closing Bid`, or any close beside a plain one, is not the settlement."""
    if re.search("sett|stl|setl|official|final", name := _name(table, index)):
        return False
    return "close" in table.roles or bool(re.search("bid|ask|offer", name))


def _check_types(table: FileTable) -> None:
    for index in table.unread() if table.present("price", "last", "trade") else []:
        types = {TYPES.get(word) for word in words(table, index)}
        spelt_out = min(map(len, words(table, index))) > 1
        named = re.search("type|kind|event|side|action", _name(table, index))
        fits = table.mostly(index, lambda cell: cell.lower() in TYPES)
        if (spelt_out or named) and fits and types - {"trade", None}:
            raise table.suspect(index, "may tell trades from quotes", "type", "each row's type")


def check_twins(
    table: FileTable, twins: Sequence[tuple[int, int, str]], assumed: bool, innocent: str
) -> None:
    """Each pair of lines says two things of one contract on one day. What tells the two apart?

    Columns that hold `innocent` things, as `_holds` names them, do not count.
    """
    suspects = []
    for index in table.unread() if twins else []:
        held = [_holds(table, index, cell) for cell in table.sample(index) if cell.strip("-")]
        if not _is_understood(table, index) and 2 * held.count(innocent) < max(1, len(held)):
            suspects.append(index)
    remedy = "remove the rows that are not wanted, or name each contract in a column called symbol"
    lines = {line for pair in twins for line in pair[:2]}
    ignored = table.told.difference(*table.roles.values())
    excuses = [*ignored, *table.roles.get("final", [])]
    columns = [*suspects, *excuses, *(i for role in WHEN for i in table.roles.get(role, []))]
    found = table.rows(*columns) if columns and twins else ()
    rows = {line: cells for line, cells in found if line in lines}
    for first, second, what in twins:
        cells = zip(columns, rows.get(first, ()), rows.get(second, ()), strict=True)
        differing = {index: (one, other) for index, one, other in cells if one != other}
        both = f"{table.name} lines {first} and {second} both {what}"
        if differing and differing.keys() <= {*suspects}:
            index, (one, other) = next(iter(differing.items()))
            role = _holds(table, index, one)
            cause = f"tells them apart ({quoted(one)}, {quoted(other)})"
            ignore = tuple(table.flag(column, "ignore") for column in differing)
            offers = [table.offer(index, role, f"{{}} is each row's {role}")] * (
                role in PRICE_TABLE.names
            )
            offers.append(Offer(ignore, "the rows are of one contract, and both are wanted"))
            raise Doubt(
                f"{both}, and only the column {quoted(table.called(index))} {cause}",
                *offers,
                remedy=remedy,
            )
        if assumed and not differing.keys() & {*excuses}:
            raise Doubt(both, remedy=remedy)
