"""Databento's definitions as an option chain."""

from datetime import date, datetime
from functools import cache
from statistics import median_low

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.databento import records
from strikelister.files.databento.files import Source, items
from strikelister.files.databento.instruments import Instruments, SymbolKind
from strikelister.files.databento.records import DAY, NO_TIME, to_time, utc_date
from strikelister.files.notes import some
from strikelister.files.tables.options import ReadOptions
from strikelister.market.prices import Price, format_price
from strikelister.rules.ruleset import RuleSet


def read_definitions(
    source: Source, rules: RuleSet, on: date, options: ReadOptions
) -> dict[str, dict[Price, int | None]]:
    """The strikes that trade in the session of `on`. Definitions hold no open interest."""
    instruments, notes = Instruments(rules), options.notes
    close = cache(lambda series: instruments.close(series, on))
    taken: dict[str, int] = {}  # by series: the time of its latest definition
    first_later = NO_TIME
    foreign: dict[str, None] = {}
    for number, record, _ in items(source, options):
        try:
            if isinstance(record, Refusal):
                raise record
            if record.rtype != records.DEFINITION:
                continue
            time = record.ts_index
            found = instruments.named(record.raw_symbol, time // DAY)
            if found.kind is SymbolKind.OPTION and time < close(found.name):
                instruments.define(record)
                taken[found.name] = time
            elif found.kind is SymbolKind.OPTION:
                first_later = min(time, first_later)
            elif found.kind is SymbolKind.FOREIGN:
                foreign[found.name] = None
            elif found.kind is SymbolKind.UNNAMED:
                raise Refusal(Reason.BAD_SYMBOL, f"{quoted(found.symbol)} is not a symbol")
        except Refusal as refusal:
            raise UserError(f"{source.name} line {number}: {refusal.detail}.") from None
    midnight = to_time(rules.calendar.at(on, datetime.min.time()))
    chain: dict[str, dict[Price, int | None]] = {}
    for series in taken:
        current = (option for option in instruments.trading(series, on).values() if option.current)
        if strikes := sorted(
            {option.strike for option in current if option.expiration >= midnight}
        ):
            _check_unit(source.name, rules, series, median_low(strikes), on)
            chain[series] = dict.fromkeys(strikes)
    if not chain:
        raise UserError(
            f"{source.name} has no definition of an option of {some(rules.products, 9)} that "
            f"trades on {on}"
            + (f": its first is of {utc_date(first_later)}" if first_later < NO_TIME else "")
            + "; ask Databento for that day's definitions of the options, such as OZC.OPT."
        )
    if old := [series for series in chain if utc_date(taken[series]) < on]:
        notes.warn(
            f"{source.name} has no definitions of {some(old)} from {on}, only older ones, "
            "so strikes that were listed since are missing."
        )
    left_out = f"other products left out: {some(foreign)}" * bool(foreign)
    notes.account(source.name, "Databento's definitions, as a chain", chain, left_out)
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
