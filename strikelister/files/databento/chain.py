"""Databento's definitions as an option chain."""

from datetime import date, time
from functools import cache, partial
from statistics import median_low

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.databento.files import Source, items
from strikelister.files.databento.instruments import Instruments, Kind
from strikelister.files.databento.records import DAY, DEFINITION, to_time, utc_date
from strikelister.files.notes import some
from strikelister.files.tables.options import ReadOptions
from strikelister.market.prices import Price, format_price
from strikelister.rules.ruleset import RuleSet


def read_definitions(
    source: Source, rules: RuleSet, on: date, options: ReadOptions
) -> dict[str, dict[Price, int | None]]:
    """The strikes that trade in the session of `on`. Definitions hold no open interest."""
    instruments, defined = Instruments(rules), dict[str, date]()  # By series: its latest's date.
    close = cache(partial(instruments.close, day=on))
    for number, record, _ in items(source, options):
        try:
            if isinstance(record, Refusal):
                raise record
            if record.rtype != DEFINITION:
                continue
            found = instruments.named(record.raw_symbol, record.ts_index // DAY)
            if found.kind is Kind.UNNAMED:
                raise Refusal(Reason.BAD_SYMBOL, f"{quoted(found.symbol)} is not a symbol")
            if found.kind is Kind.OPTION and record.ts_index < close(found.name):
                instruments.define(record)
                defined[found.name] = utc_date(record.ts_index)
        except Refusal as refusal:
            raise UserError(f"{source.name} line {number}: {refusal.detail}.") from None
    midnight, chain = to_time(rules.calendar.at(on, time.min)), {}
    for series in defined:
        trading = instruments.trading(series, on).values()
        if strikes := {one.strike for one in trading if one.current and one.expiration >= midnight}:
            _check_unit(source.name, rules, series, median_low(strikes), on)
            chain[series] = dict.fromkeys(sorted(strikes))
    if not chain:
        raise UserError(
            f"{source.name} has no definition of an option of {some(rules.products, 9)} that "
            f"trades on {on}; ask Databento for that day's definitions of OZC.OPT and the like."
        )
    if old := [series for series in chain if defined[series] < on]:
        options.notes.warn(
            f"{source.name} has no definitions of {some(old)} from {on}, only older ones, "
            "so strikes that were listed since are missing."
        )
    options.notes.account(source.name, "Databento's definitions, as a chain", chain)
    return chain


def _check_unit(name: str, rules: RuleSet, series: str, strike: Price, on: date) -> None:
    """CME scales strikes product by product, and a wrong scale would read as a breach."""
    product = rules.products[rules.product_of(series) or ""]
    chapter, spec = product.on(on), product.cycles(on).spec(series, on)
    limit = chapter.limits.spread if spec and spec.kind == "spread" else chapter.limits.future
    if limit and not limit.low <= strike <= limit.high:
        raise UserError(
            f"{name} gives {series} strikes around {format_price(strike)}, which cannot be "
            f"{chapter.terms.unit}; write the chain as a table in that unit."
        )
