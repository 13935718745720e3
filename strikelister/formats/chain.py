"""An exchange's option chain: which strikes trade in each series, and their open interest."""

from datetime import date
from pathlib import Path
from typing import TypeAlias

import orjson

from strikelister.errors import UserError, quoted
from strikelister.formats.databento.chain import read_definitions
from strikelister.formats.databento.files import is_databento
from strikelister.formats.tables.contracts import Contracts
from strikelister.formats.tables.layout import Kind, Table, read_tables
from strikelister.formats.tables.numbers import decimal_mark, parse_count, parse_quote
from strikelister.formats.tables.options import ReadOptions
from strikelister.formats.tables.stream import Stream
from strikelister.formats.tables.units import Sample, unit_factors
from strikelister.market.calendar import Calendar
from strikelister.market.prices import SCALE, Price, format_price
from strikelister.market.symbols import parse_symbol
from strikelister.rules.ruleset import RuleSet

# Series -> strike -> open interest, calls plus puts. None where the file gives none for a series.
Chain: TypeAlias = dict[str, dict[Price, int | None]]

_CHAIN_TABLE = Kind(
    {
        "symbol": "series optionseries seriesname symbol optionsymbol option contract ticker code",
        "month": "month contractmonth",
        "product": "root optionroot product productcode",
        "date": "tradedate businessdate tradingday asof date",
        "strike": "strike strikeprice exerciseprice strikepx",
        "interest": "openinterest oi openint totalopeninterest totaloi priordayopeninterest "
        "prevdayopeninterest prioropeninterest prioroi interest",
        "calls": "callopeninterest callsopeninterest calloi callsoi openinterestcalls oicalls",
        "puts": "putopeninterest putsopeninterest putoi putsoi openinterestputs oiputs",
    },
    is_header=lambda roles: "strike" in roles,
    repeats_with={"symbol"},
    example="such as series,strike,open_interest",
)


def read_chain(
    path: Path | str, rules: RuleSet, on: date, options: ReadOptions | None = None
) -> Chain:
    """Read the chain at the open of `on`. Part of a chain would mislead: a bad row is an error."""
    if not rules.calendar.is_open(on):
        raise UserError(f"--on {on} is not a business day; give the chain's trade date.")
    if is_databento(stream := Stream(path)):
        return read_definitions(stream, rules, on, (options or ReadOptions()).notes)
    chain: Chain = {}
    for table in read_tables(stream, _CHAIN_TABLE):
        for series, strike, interest in _rows(table, rules, on, options or ReadOptions()):
            strikes = chain.setdefault(series, {})
            before = strikes.get(strike)
            strikes[strike] = before if interest is None else interest + (before or 0)
    for series, strikes in chain.items():
        reported = any(interest is not None for interest in strikes.values())
        chain[series] = {s: (strikes[s] or 0) if reported else None for s in sorted(strikes)}
    return chain


def chain_messages(chain: Chain, on: date, calendar: Calendar) -> list[bytes]:
    """The events that adopt a chain. Its open interest is that of the business day before."""
    listed, reports = [], []
    for series, strikes in chain.items():
        interest = {format_price(strike): count for strike, count in strikes.items()}
        listed.append(_message("listed", series, list(interest), on))
        if None not in interest.values():
            reports.append(_message("open_interest", series, interest, calendar.previous(on)))
    return listed + reports


def _message(type_: str, series: str, strikes: object, day: date) -> bytes:
    return orjson.dumps({"type": type_, "symbol": series, "strikes": strikes, "trade_date": day})


def _rows(
    table: Table, rules: RuleSet, on: date, options: ReadOptions
) -> list[tuple[str, Price, int | None]]:
    contracts = Contracts(table, rules, options.symbol, root="OZC")
    decimal = decimal_mark(table.name, table.values("strike"), options.decimal)
    counted = ["interest"] if "interest" in table.roles else ["calls", "puts"]
    problems = list(table.broken)
    rows = []
    samples: dict[Sample, int] = {}
    days: dict[tuple[str, Price], str] = {}
    for line, row in table.records():
        try:
            series = _series(contracts.of(line, row), rules, on)
            if (quote := parse_quote(row["strike"], decimal)) is None:
                raise ValueError("the row has no strike")
            counts = [n for role in counted if (n := parse_count(row.get(role, ""))) is not None]
            if (day := row.get("date")) and days.setdefault((series, quote.price), day) != day:
                raise ValueError(f"{quoted(day)} is a second date, and a chain is of one day")
        except ValueError as error:
            problems.append((line, str(error)))
            continue
        rows.append((series, quote.price, sum(counts) if counts else None))
        samples.setdefault((series, on, quote.price), line)
    if problems:
        line, problem = min(problems)
        others = f" ({len(problems)} rows are bad)" if problems[1:] else ""
        raise UserError(f"{table.name} line {line}: {problem}; correct or remove it{others}.")
    factors = unit_factors(table.name, rules, samples, options.unit)
    return [
        (series, strike * factors.get(series, SCALE) // SCALE, interest)
        for series, strike, interest in rows
    ]


def _series(symbol: str, rules: RuleSet, on: date) -> str:
    """A series' name with a two-digit year."""
    if not (parsed := parse_symbol(symbol, on)):
        raise ValueError(f"{quoted(symbol)} is not a series like OZCH27")
    root, month = parsed
    if root in rules.products and root not in (roots := rules.products[root].option_roots):
        raise ValueError(f"{symbol} is a future; its options' roots are {', '.join(sorted(roots))}")
    return root + month.code
