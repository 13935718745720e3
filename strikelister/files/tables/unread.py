"""Whether a column that would be ignored may matter. If so, reading stops and names a flag."""

import re
from collections.abc import Iterable
from datetime import date
from statistics import median

from strikelister.errors import quoted
from strikelister.files.notes import some
from strikelister.files.tables.advice import Doubt, Offer
from strikelister.files.tables.dates import is_date
from strikelister.files.tables.numbers import as_price, is_price
from strikelister.files.tables.roles import (
    PRICE_TABLE,
    PRICES,
    PRIOR,
    WHEN,
    described,
    hints_at,
    words_of,
)
from strikelister.files.tables.shape import Shape
from strikelister.files.tables.symbols import Symbol, month_code, read_symbol
from strikelister.files.tables.table import FileTable
from strikelister.files.tables.words import TYPES, words
from strikelister.rules.chapter import Limit

_UNDERSTOOD = re.compile(  # columns that are no price that is needed, and tell no rows apart
    r"open|\bo\b|\bvol|volume|size|\bsz\b|qty|quantity|\boi\b|interest|count|trades|\bnum|adj|"
    r"avg|average|mean|wap\b|\b[se]?ma ?\d*\b|\bmid|delta|diff|\bnet\b|range|margin|turnover|"
    r"\bseq|index|^(row|no|n|id|)$|unnamed|updat|note|comment|remark|year$|^days?\b"
)


def _is_understood(table: FileTable, index: int) -> bool:
    name = words_of(table.header[index])
    plain = PRICE_TABLE.meaning(name)  # another name for a role that a better one has filled
    if PRICE_TABLE.elsewhere.search(name) or (plain and plain[1] in PRICES):
        return True
    return "sett" not in name and bool(_UNDERSTOOD.search(name))


def _holds(table: FileTable, index: int, cell: str) -> str:
    """Tell by one cell which role its column could have, or that it holds a "number"."""
    if month_code(cell) or (is_date(cell) and hints_at(table.header[index], "month")):
        return "month"
    if is_date(cell) or ":" in cell[1:3]:
        return "date" if is_date(cell) else "time"
    if is_price(cell):
        return "number"
    symbol = read_symbol(cell, table.rules)
    return "text" if not symbol else "product" if symbol.sort == "root" else "symbol"


def _middle(table: FileTable, which: str | int) -> float:
    prices = [price for cell in table.sample(which) if (price := as_price(cell))]
    return median(prices) if prices else 0


def guess_columns(table: FileTable) -> list[Offer]:
    """Offer roles for a table whose header gives too few, by what its first row holds."""
    held = {index: _holds(table, index, *table.sample(index)) for index in table.unread()}
    plain: dict[int, str] = {}
    for index, role in held.items():
        if role in table.kind.names and role not in (*table.roles, *plain.values()):
            plain[index] = role
    if table.kind.is_header({*table.roles, "date"}):
        return [table.offer(plain)] if plain else []
    role = "settle" if "time" not in plain.values() else "price"
    role = role if table.kind is PRICE_TABLE else "strike"
    numbers = [index for index in held if held[index] == "number"]
    named = [index for index in numbers if hints_at(table.header[index], role)]
    unknown = [i for i in numbers if not (table.header[i] and _is_understood(table, i))]
    offers, example = [], ""
    if not any(table.header) and unknown[1:]:  # One example will do, and bars end with the close.
        size = _middle(table, unknown[0])
        unknown = [i for i in reversed(unknown) if abs(_middle(table, i) - size) <= abs(size) / 2]
        example = "column"
    for index in named or unknown:
        meant = "prior_settle" if role == "settle" and PRIOR.search(table.header[index]) else role
        when = table.offer({index: meant}).when
        offers.append(table.offer(plain | {index: meant}, when)._replace(example=example))
    return offers


def check_prices(table: FileTable, shape: Shape, symbols: Iterable[Symbol], day: date) -> set[str]:
    """Look for the prices that no column gives. Give the types of tick that move these bands."""
    needed, limit = set[str](), None
    for name, is_spread in dict.fromkeys((one.product, "-" in one.name) for one in symbols):
        chapter = table.rules.products[name].on(day) if name else None
        if chapter and is_spread == (chapter.limits.spread is not None):
            needed |= {str(type_) for band in chapter.bands.values() for type_ in band.moved_by}
            limit = limit or chapter.limits.spread
    if shape.daily or shape.bars:
        wanted = ["settle"] if shape.daily else []
        wanted += ["high", "low"] if "trade" in needed and "trade" not in table.roles else []
    else:
        given = {"trade"} if table.present("price", "last") else set()
        wanted = ["settle", *sorted(needed - given - {"settlement"})]
    _check_numbers(table, shape, [r for r in ["strike", *wanted] if r not in table.roles], limit)
    if not (shape.daily or shape.bars or "type" in table.roles):
        _check_types(table)
    return needed


def _check_numbers(table: FileTable, shape: Shape, wanted: list[str], limit: Limit | None) -> None:
    """Guess each wanted role by a name, or else by size. `limit` is that of any spreads."""
    numbers = [i for i in table.unread() if table.mostly(i, is_price)]
    numbers = [index for index in numbers if not _is_understood(table, index)]
    prices = [index for index in numbers if _is_another_price(table, shape, index, limit)]
    guesses: dict[int, str] = {}
    for role in wanted:
        columns = numbers if role == "strike" else prices
        named = [i for i in columns if hints_at(table.header[i], role) and i not in guesses]
        if role == "settle":
            named = [index for index in named if not _is_another_close(table, index)]
            named.sort(key=lambda index: "sett" not in table.header[index].lower())
        guesses |= dict.fromkeys(named[:1], role)
    rest = sorted(set(prices) - guesses.keys(), key=lambda index: -_middle(table, index))
    if rest and shape.daily and not (shape.settles or table.told or "settle" in guesses.values()):
        guesses[rest.pop(len(rest) // 2)] = "settle"
    for role, end in ("high", 0), ("low", -1):
        if rest and role in wanted and role not in guesses.values():
            guesses[rest.pop(end)] = role
    if guesses:
        maybe = some(f"{quoted(table.called(i))} may be {described(guesses[i])}" for i in guesses)
        unwanted = [*guesses, *rest] if {"high", "low"} & {*wanted} else guesses
        raise Doubt(
            f"{table.name}: the column {maybe}, which no plainly named column gives",
            table.offer(guesses),
            table.offer(dict.fromkeys(unwanted, "ignore")),
        )


def _is_another_price(table: FileTable, shape: Shape, index: int, limit: Limit | None) -> bool:
    """Are its numbers of the size of the prices, unlike counts, and no copy of the settlement?"""
    middle = _middle(table, index)
    known = [size for role in shape.types if (size := _middle(table, role))] or [middle]
    reach = abs(known[0]) / 2 if limit is None else limit.move.around(int(known[0]))
    if not (middle and min(known) - reach <= middle <= max(known) + reach):
        return False
    rows = table.distinct(index, shape.settles or "settle")
    return any(cell and as_price(cell) != as_price(other) for _, cell, other in rows)


def _is_another_close(table: FileTable, index: int) -> bool:
    """`Closing Bid`, or any close beside a plain one, is not the settlement."""
    if re.search("sett|stl|setl|official|final", name := table.header[index].lower()):
        return False
    return "close" in table.roles or bool(re.search("bid|ask|offer", name))


def _check_types(table: FileTable) -> None:
    for index in table.unread() if table.present("price", "last", "trade") else []:
        found = words(table, index)
        is_plain = min(map(len, found)) > 1 or hints_at(table.header[index], "type")
        fits = table.mostly(index, lambda cell: cell.lower() in TYPES)
        if is_plain and fits and {*map(TYPES.get, found)} - {"trade", None}:
            raise table.doubt(index, "may tell trades from quotes", "type", "ignore")


def check_twins(table: FileTable, assumed: bool, innocent: str) -> None:
    """Two lines say different things of one contract on one day. What tells them apart?

    Columns that hold `innocent` things, as `_holds` names them, do not count.
    """
    if not (lines := {line for twins in table.twins for line in twins[:2]}):
        return
    suspects = set()
    for index in table.unread():
        held = [_holds(table, index, cell) for cell in table.sample(index) if cell.strip("-")]
        if not _is_understood(table, index) and 2 * held.count(innocent) < max(1, len(held)):
            suspects.add(index)
    excuses = {*table.told.difference(*table.roles.values()), *table.roles.get("final", [])}
    columns = sorted(suspects.union(excuses, *(table.roles[role] for role in table.present(*WHEN))))
    rows = {line: cells for line, *cells in table.rows(*columns) if line in lines}
    remedy = "remove the rows that are not wanted, or name each contract in a column called symbol"
    for first, second, what in table.twins:
        cells = zip(columns, rows[first], rows[second], strict=True)
        differing = {index: (one, other) for index, one, other in cells if one != other}
        both = f"{table.name} lines {first} and {second} both {what}"
        if differing and differing.keys() <= suspects:
            index, (one, other) = min(differing.items())
            role = _holds(table, index, one)
            offers = [table.offer({index: role})] if role in PRICE_TABLE.names else []
            when = "the rows are of one contract, and both are wanted"
            offers.append(table.offer(dict.fromkeys(differing, "ignore"), when))
            cause = (
                f"{quoted(table.called(index))} tells them apart ({quoted(one)}, {quoted(other)})"
            )
            raise Doubt(f"{both}, and only the column {cause}", *offers, remedy=remedy)
        if assumed and not differing.keys() & excuses:
            raise Doubt(both, remedy=remedy)
