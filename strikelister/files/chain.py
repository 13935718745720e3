"""An exchange's option chain: which strikes trade in each series, and their open interest."""

import re
from collections import defaultdict
from datetime import date, time
from functools import cache, partial
from pathlib import Path
from statistics import median_low
from typing import TypeAlias

import orjson

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.databento import records
from strikelister.files.databento.instruments import Instruments, Kind
from strikelister.files.notes import some
from strikelister.files.options import Input, ReadOptions
from strikelister.files.tables import dates, numbers, roles, symbols, unread
from strikelister.files.tables.contracts import Contracts
from strikelister.files.tables.table import Table, joined
from strikelister.files.tables.units import Seen, Units
from strikelister.market.calendar import Calendar
from strikelister.market.prices import Price, format_price
from strikelister.market.symbols import parse_symbol
from strikelister.rules.cycles import Spec
from strikelister.rules.ruleset import RuleSet

# Series -> strike -> open interest, calls plus puts. None where the file gives none for a series.
Chain: TypeAlias = dict[str, dict[Price, int | None]]

MOST_ROWS = 500_000
_ROLES = [*roles.IDENTITY, "date", *roles.INTEREST]
_SIDE = re.compile(r"(?<=[\d ])(c|p|call|put)$", re.I)  # 360-0P


def read_chain(path: Path | str, on: date, options: ReadOptions) -> Chain:
    """Read the chain at the open of `on`. Part of a chain would mislead: a bad row is an error."""
    if not options.rules.calendar.is_open(on):
        raise UserError(f"--on {on} is not a business day; give the chain's trade date.")
    definitions, tables = records.sort_out([Input(path, options)], roles.OF_A_CHAIN)
    counts: dict[str, dict[Price, list[int]]] = defaultdict(lambda: defaultdict(list))
    for table in tables:
        for series, strike, interest in _ChainTable(table, on).strikes():
            counts[series][strike] += interest
    chain: Chain = {}
    for series, strikes in counts.items():
        is_reported = any(strikes.values())
        chain[series] = {it: sum(strikes[it]) if is_reported else None for it in sorted(strikes)}
    for source in definitions:
        chain = _defined(source, on) | chain
    if len(options.files) == 1:  # Otherwise a flag may be meant for the prices, which follow.
        options.report_unheeded()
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


def lacking(chain: Chain, rules: RuleSet, on: date) -> list[Spec]:
    """The series that the cycles list on that date, of the chain's products, but not the chain."""
    names = sorted({*filter(None, map(rules.product_of, chain))})
    listed = (spec for name in names for spec in rules.products[name].cycles(on).on(on).values())
    return [spec for spec in listed if spec.name not in chain]


def _defined(source: records.Source, on: date) -> Chain:
    """The strikes that trade in the session of `on`, by Databento's definitions."""
    name, rules, notes = source.name, source.file.rules, source.file.notes
    instruments = Instruments(rules)
    defined: dict[str, date] = {}  # by series, the date of its latest definition
    close = cache(partial(instruments.close, day=on))
    for number, record, _ in source:
        try:
            if isinstance(record, Refusal):
                raise record
            if record.rtype == records.DEFINITION:
                found = instruments.named(record.raw_symbol, record.ts_index // records.DAY)
                if found.kind is Kind.UNNAMED:
                    raise Refusal(Reason.BAD_SYMBOL, f"{quoted(found.symbol)} is not a symbol")
                if found.kind is Kind.OPTION and record.ts_index < close(found.name):
                    instruments.define(record)
                    defined[found.name] = records.utc_date(record.ts_index)
        except Refusal as refusal:
            raise UserError(f"{name} line {number}: {refusal.detail}.") from None
    midnight, chain = records.to_time(rules.calendar.at(on, time.min)), Chain()
    for series in defined:
        trading = instruments.trading(series, on).values()
        if strikes := {one.strike for one in trading if one.current and one.expiration >= midnight}:
            _check_unit(source, series, median_low(strikes), on)
            chain[series] = dict.fromkeys(sorted(strikes))
    if not chain:
        raise UserError(
            f"{name} has no definition of an option of {some(rules.products, 9)} that "
            f"trades on {on}; ask Databento for that day's definitions of OZC.OPT and the like."
        )
    if old := [series for series in chain if defined[series] < on]:
        notes.warn(
            f"{name} has no definitions of {some(old)} from {on}, only older ones, "
            "so strikes that were listed since are missing."
        )
    notes.account(name, "Databento's definitions, as a chain", chain)
    return chain


def _check_unit(source: records.Source, series: str, strike: Price, on: date) -> None:
    """CME scales strikes product by product, and a wrong scale would read as a breach."""
    product = source.file.rules.products[source.file.rules.product_of(series) or ""]
    chapter, spec = product.on(on), product.cycles(on).spec(series, on)
    limit = chapter.limits.spread if spec and spec.kind == "spread" else chapter.limits.future
    if limit and not limit.low <= strike <= limit.high:
        raise UserError(
            f"{source.name} gives {series} strikes around {format_price(strike)}, which cannot be "
            f"{chapter.terms.unit}; write the chain as a table in that unit."
        )


class _ChainTable:
    """Each row gives a series, a strike, and any counts of open interest."""

    def __init__(self, table: Table, on: date) -> None:
        self._table, self._on = table, on
        if "strike" not in table.roles and "settle" in roles.OF_PRICES.assign(table.header):
            raise self._no_chain()
        _choose_interest(table)
        self._contracts, self._quote = Contracts(table, True, on), table.quote_reader("strike")
        self._rows: list[tuple[Seen, list[int]]] = []
        self._dates: dict[str, str] = {}  # by series

    def strikes(self) -> list[tuple[str, Price, list[int]]]:
        table, sides = self._table, _sides(self._table)
        for line, cells in unread.sound_rows(table):
            try:
                for side in sides:
                    self._read(line, {role: joined(cells, side[role]) for role in _ROLES})
            except Refusal as refusal:
                table.refuse(line, refusal.reason, refusal.detail)
            if len(self._rows) > MOST_ROWS:
                raise UserError(f"{table.name} has over {MOST_ROWS:,} rows, a chain's limit.")
        if bad := table.refusals:
            others = f" ({len(bad)} rows are bad)" if len(bad) > 1 else ""
            raise table.stop(min(bad), f"{bad[min(bad)].detail}; correct or remove it{others}")
        if not self._rows:
            raise self._no_chain()
        self._account()
        units = Units(table, {})
        for seen, _ in self._rows:
            units.votes(seen.symbol).append(seen)
        units.decide(spreads=False)
        units.decide(spreads=True)
        return [(it.symbol.name, units.convert(it.symbol, it.price), n) for it, n in self._rows]

    def _read(self, line: int, row: dict[str, str]) -> None:
        kinds = {row["security"].lower(), row["put_call"].lower()}
        is_plain = not row["strike"] and "put_call" in self._table.roles and kinds == {""}
        if kinds & roles.FUTURES or is_plain:
            return  # This is a future's row, as in the exchange's own file.
        if "-FLEX-" in row["symbol"].upper():
            self._table.warn("its flexible series are left out")
            return
        symbol = self._contracts.of(row["symbol"], row["month"], row["product"])
        self._contracts.meet(series := self._series(symbol, line))
        try:
            if (quote := self._quote(_SIDE.sub("", row["strike"] or symbol.strike))) is None:
                name = quoted(row["symbol"] or series.name)
                raise Refusal(Reason.BAD_FIELD, f"the row of {name} has no strike")
            counts = [numbers.parse_count(row[role]) for role in roles.INTEREST]
        except Refusal:
            if series.product:
                raise
            return  # The exchange's file has every product in it, and some have other ways.
        if (day := row["date"]) and self._dates.setdefault(series.name, day) != day:
            why = f"{quoted(day)} is a second date, and a chain is of one day"
            raise Refusal(Reason.BAD_DATE, why)
        if series.sort == "contract":
            seen = Seen(quote.price, line, series, self._on)
            self._rows.append((seen, [count for count in counts if count is not None]))

    def _series(self, symbol: symbols.Symbol, line: int) -> symbols.Symbol:
        """Spell a series with a two-digit year. A future has many, so a flag must tell which."""
        if symbol.sort != "contract":
            return symbol
        if not (parsed := parse_symbol(symbol.name, self._on)):
            raise Refusal(Reason.BAD_SYMBOL, f"{quoted(symbol.name)} is not a series like OZCH27")
        (root, month), rules, given = parsed, self._table.rules, self._contracts.given
        if symbol.product and not self._contracts.suits(symbol):
            root, cycle = next(iter(rules.products[symbol.product].on(self._on).series.items()))
            if given and (given.sort, given.product) == ("root", symbol.product):
                root = given.name
            elif not symbol.strike:  # Bloomberg's C H7C 220 is an option under its future's root.
                raise self._table.stop(
                    line,
                    f"{symbol.name} is a future, not one of its option series; pass --symbol "
                    f"{root} if each row is of the {root} series of the month that it names",
                )
            elif cycle.kind != "monthly":
                return symbols.Symbol(symbol.name, "other")
        return symbols.contract(root, month.code, rules)

    def _account(self) -> None:
        table = self._table
        # The file may bear the day of the open, or the day whose close it reports.
        fitting = {self._on, table.rules.calendar.previous(self._on)}
        cell = next(iter(table.values("date")), "")
        if (days := dates.possible_days(cell)) and not days & fitting:
            table.warn(f"it is dated {quoted(cell)}, but is read for {self._on}")
        counted = " + ".join(map(table.called, table.present(*roles.INTEREST)))
        interest = f"{counted} is the open interest" if counted else "no open interest"
        self._contracts.account("option chain", interest, table.ignored(*_ROLES))

    def _no_chain(self) -> UserError:
        return UserError(
            f"{self._table.name} is a table of prices, not an option chain, since no row has a "
            "strike; name the chain's file in its place, or pass --column NAME=strike."
        )


def _choose_interest(table: Table) -> None:
    """Count each contract once, and stop at a column that may hold some that are not counted."""
    both, *each = roles.INTEREST
    columns, sides = table.columns(both), table.present(*each)
    if columns[1:] and not table.is_told(both):
        totals = [index for index in columns if "total" in table.header[index].lower()]
        todays = [index for index in columns if not roles.PRIOR.search(table.header[index])]
        table.roles[both] = totals or todays or columns
    if columns and sides == each:
        del table.roles[both]
    elif columns and sides and not table.is_told(both):
        raise table.ask(both, "may count one side or both", *each, "ignore")
    elif not columns and sides != each:
        unread.check(table, [both])


def _sides(table: Table) -> list[roles.Roles]:
    """Calls and puts side by side are two tables, which share the columns that they have once."""
    count = max(len(table.roles.get(role, [0])) for role in ("strike", "symbol", *roles.INTEREST))

    def of_side(role: str, number: int) -> list[int]:
        columns = table.columns(role)
        shared = [] if role in roles.INTEREST else columns[:1]
        return columns if role == "month" else columns[number : number + 1] or shared

    return [{role: of_side(role, number) for role in _ROLES} for number in range(count)]
