"""An exchange's option chain: which strikes trade in each series, and their open interest."""

from datetime import date
from pathlib import Path
from typing import TypeAlias

import orjson

from strikelister.errors import UserError
from strikelister.files.databento.chain import read_definitions
from strikelister.files.databento.files import sort_out
from strikelister.files.stream import Stream
from strikelister.files.tables.options import ReadOptions
from strikelister.files.tables.roles import CHAIN_TABLE
from strikelister.files.tables.strikes import ChainRow, ChainTable
from strikelister.market.calendar import Calendar
from strikelister.market.prices import Price, format_price
from strikelister.rules.cycles import Spec
from strikelister.rules.ruleset import RuleSet

# Series -> strike -> open interest, calls plus puts. None where the file gives none for a series.
Chain: TypeAlias = dict[str, dict[Price, int | None]]


def read_chain(
    path: Path | str, rules: RuleSet, on: date, options: ReadOptions | None = None
) -> Chain:
    """Read the chain at the open of `on`. Part of a chain would mislead: a bad row is an error."""
    if not rules.calendar.is_open(on):
        raise UserError(f"--on {on} is not a business day; give the chain's trade date.")
    options = options or ReadOptions()
    options.check(rules)
    definitions, tables = sort_out([Stream(path)], CHAIN_TABLE, rules, options)
    chain = _added_up([row for table in tables for row in ChainTable(table, on).strikes()])
    for source in definitions:
        chain = read_definitions(source, rules, on, options) | chain
    if list(options.files) == [str(path)]:
        options.report_unheeded()
    return chain


def _added_up(rows: list[ChainRow]) -> Chain:
    chain: Chain = {}
    for series, strike, interest in rows:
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


def lacking(chain: Chain, rules: RuleSet, on: date) -> list[Spec]:
    """The series that the cycles list on that date, of the chain's products, but not the chain."""
    products = (
        rules.products[name] for name in sorted({*filter(None, map(rules.product_of, chain))})
    )
    listed = (spec for product in products for spec in product.cycles(on).on(on).values())
    return [spec for spec in listed if spec.name not in chain]


def _message(type_: str, series: str, strikes: object, day: date) -> bytes:
    return orjson.dumps({"type": type_, "symbol": series, "strikes": strikes, "trade_date": day})
