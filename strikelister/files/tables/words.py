"""Columns that hold words: what the words mean, and which roles they confirm or overturn."""

import re

from strikelister.errors import quoted
from strikelister.files.tables.numbers import as_price
from strikelister.files.tables.table import FileTable


def _meanings(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, text in words.items() for word in text.split()}


WORDS = ("type", "aggressor", "confirmed", "final")  # the roles that qualify a price
TYPES = _meanings(
    trade="trade t last sale", bid="bid b", offer="offer ask a o", settlement="settlement settle"
)
_YES_NO = _meanings(yes="true yes y t 1 1.0 x confirmed", no="false no n f 0 0.0")
_ANSWERS = {
    "confirmed": _YES_NO,
    "final": _YES_NO | _meanings(yes="final f", no="preliminary prelim p"),
}
OPTIONS = {"c", "p", "call", "put", "calls", "puts", "oof", "fop", "opt", "option", "options"}
FUTURES = {"f", "fut", "future", "futures"}
_AGGRESSORS = {"buy", "sell", "b", "s", "n", "none", "unknown"}


def message_fields(symbol: str, type_: str, mark: str, said: dict[str, str]) -> dict[str, object]:
    """Start a price's message. `said` has the row's words, which give the type if it is empty."""
    if not type_:
        word = said.get("aggressor", "quote") if said["type"] == "quote" else said["type"]
        if not (type_ := TYPES.get(word, "")):
            raise ValueError(f"{quoted(said['type'])} is not trade, bid, offer or settlement")
    if type_ == "trade" and mark:
        type_ = TYPES[mark.lower()]
    fields: dict[str, object] = {"type": type_, "symbol": symbol}
    if "confirmed" in said and _answer(said, "confirmed") == "yes":
        fields["confirmed"] = True
    if type_ == "settlement" and "final" in said and _answer(said, "final") == "no":
        fields["final"] = False
    return fields


def _answer(said: dict[str, str], role: str) -> str | None:
    word = said[role]
    if word in ("", "na", "nan", "null", "none", "-") or word in _ANSWERS[role]:
        return _ANSWERS[role].get(word)
    raise ValueError(f"{role}: {quoted(word)} is not true or false")


def words(table: FileTable, which: str | int) -> set[str]:
    return {cell.lower() for cell in table.sample(which)}


def find_options(table: FileTable) -> None:
    """A column of calls and puts, or of options and futures, tells them apart under any name."""
    for index in [*table.roles.get("type", []), *table.unread()]:
        found = words(table, index)
        lettered = found <= {"c", "p", "f"} and not {"c", "p"} <= found  # C may be corn.
        if index not in table.told and found and found <= OPTIONS | FUTURES and not lettered:
            if table.roles.get("type") == [index]:
                del table.roles["type"]
            role = "security" if "put_call" in table.roles or found & FUTURES else "put_call"
            table.roles.setdefault(role, [index])


def confirm_roles(table: FileTable) -> None:
    """Hold the names of a price table's columns against what is in them."""
    roles = table.roles
    find_options(table)
    if table.mostly("final", lambda cell: as_price(cell) and cell not in _YES_NO):
        columns = roles.pop("final")  # It is the final price, not whether the price is final.
        if not table.present("settle", "close", "last", "price"):
            roles["close"] = columns
    for role in table.present(*_ANSWERS):
        if not (table.is_told(role) or words(table, role) & _ANSWERS[role].keys()):
            del roles[role]
    for index in table.unread():
        if words(table, index) <= {"preliminary", "prelim", "final"}:
            roles.setdefault("final", [index])
    if words(table, "type") - {"b"} and words(table, "type") <= _AGGRESSORS:
        roles["aggressor"] = roles.pop("type")
    if "aggressor" in roles and not table.present("type", "high", "low", "close"):
        _side(table)


def _side(table: FileTable) -> None:
    """A side is that of a quote, or of whoever caused a trade: only a quote's is a type."""
    found, [index, *_] = words(table, "aggressor"), table.roles["aggressor"]
    meant = {TYPES.get(word) for word in found}
    if index in table.told or not table.present("price", "last", "trade"):
        return
    if not meant & {"trade", "settlement"}:
        of_trades = (
            not table.mostly(index, lambda cell: cell.lower() in TYPES)
            or found & _AGGRESSORS - {"b"}
            or "price" not in table.roles
            or any(re.search("aggress|trade.?(id|no|num)", name, re.I) for name in table.header)
            or any(words(table, other) <= {"t", "trade"} for other in table.unread())
        )
        if of_trades:
            return
        if min(map(len, found)) == 1 or "trade" in table.labels[1].lower():
            raise table.doubt(index, "could be a trade's side or a quote's", "aggressor", "type")
    table.roles["type"] = table.roles.pop("aggressor")
