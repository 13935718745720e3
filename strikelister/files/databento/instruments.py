"""Which contract a record is about, and which options each series has."""

import re
from collections import defaultdict
from datetime import date
from enum import Enum
from functools import lru_cache
from typing import Any, NamedTuple

from strikelister.errors import Reason, Refusal
from strikelister.files.databento import records
from strikelister.files.databento.records import DAY, NO_TIME, to_price, to_time, utc_date
from strikelister.market.prices import Price
from strikelister.market.symbols import MONTH_CODES, parse_symbol
from strikelister.rules.ruleset import RuleSet

_OPTION = re.compile(r"(\w+) [CP]-?\d+")
_LEGIBLE = re.compile(r"(?!\d+$)[A-Z0-9][-+A-Za-z0-9 :./_$&#=]*")
_AFTERLIFE = 7 * DAY  # a contract's last statistics follow its expiry; later its number is reused


class Kind(Enum):
    """The values are what the account of a file calls the records that it leaves out."""

    UNDERLYING = "futures"  # Calendar spreads that have options too.
    OPTION = "options' own prices"
    STRATEGY = "strategies"
    FOREIGN = "other products"
    UNNAMED = "no symbol"  # Known only by a number, a stand-in such as ZC.c.0, or a damaged symbol.


class Identity(NamedTuple):
    """What a symbol stands for."""

    kind: Kind
    name: str  # as our messages spell it; for an option, its series
    symbol: str  # as CME spells it


class Option(NamedTuple):
    strike: Price
    activation: int
    expiration: int
    current: bool = True  # was it in the latest snapshot, or defined since?


class Instruments:
    """What the definitions and symbol mappings have said so far, in any of the files."""

    def __init__(self, rules: RuleSet) -> None:
        self.options: dict[str, dict[str, Option]] = defaultdict(dict)  # by series, then symbol
        self.mapped: dict[str, set[str]] = defaultdict(set)  # by series: what a live stream has
        self.defined: set[str] = set()  # every option that has had a definition, if only to go
        self._rules = rules
        self._symbols: dict[int, tuple[str, int]] = {}  # by number: a symbol, and until when
        self._snapshots: dict[str, int] = {}  # by series: when its latest was taken
        # Every record names a symbol, and a day has only a few thousand.
        self.named = lru_cache(maxsize=1 << 15)(self._named)

    def of(self, record: Any, symbol: str) -> Identity:
        """The file's own symbol for a record decides, if it names one contract."""
        time = record.ts_index
        found = self.named(symbol, time // DAY)
        if found.kind is Kind.UNNAMED:
            symbol, until = self._symbols.get(record.instrument_id, ("", 0))
            if time < until:
                return self.named(symbol, time // DAY)
        return found

    def map(self, record: Any) -> None:
        self._symbols[record.instrument_id] = record.stype_out_symbol, record.end_ts or NO_TIME
        found = self.named(record.stype_out_symbol, record.ts_event // DAY)
        if found.kind is Kind.OPTION:
            self.mapped[found.name].add(found.symbol)

    def define(self, record: Any) -> None:
        time, expiration = record.ts_index, record.expiration or NO_TIME
        self._symbols[record.instrument_id] = record.raw_symbol, expiration + _AFTERLIFE
        found = self.named(record.raw_symbol, time // DAY)
        if found.kind is not Kind.OPTION:
            return
        self.defined.add(found.symbol)
        options = self.options[found.name]
        if time % DAY == 0 and self._snapshots.get(found.name) != time:
            self._snapshots[found.name] = time  # each midnight, Databento repeats all that is left
            options |= {name: option._replace(current=False) for name, option in options.items()}
        if record.security_update_action == "D":
            options.pop(found.symbol, None)
        elif record.strike_price == records.NO_PRICE:
            raise Refusal(Reason.BAD_FIELD, f"the definition of {found.symbol} has no strike_price")
        else:
            activation = 0 if record.activation == NO_TIME else record.activation
            options[found.symbol] = Option(to_price(record.strike_price), activation, expiration)

    def trading(self, series: str, day: date) -> dict[str, Option]:
        """A series' options, without those that are defined ahead of a later day's session."""
        close, options = self.close(series, day), self.options[series]
        return {name: option for name, option in options.items() if option.activation < close}

    def close(self, series: str, day: date) -> int:
        """When the day's session ends."""
        product = self._rules.products[self._rules.product_of(series) or ""]
        return to_time(product.on(day).hours.session(product.calendar, day)[1])

    def _named(self, symbol: str, utc_day: int) -> Identity:
        """CME's years have one digit, which the day turns into two."""
        rules, day = self._rules, utc_date(utc_day * DAY)
        option = _OPTION.fullmatch(symbol)
        legs = [parse_symbol(leg, day) for leg in (option[1] if option else symbol).split("-")]
        roots = [leg[0] for leg in legs if leg]
        name = "-".join(leg[0] + leg[1].code for leg in legs if leg)
        bare = symbol.partition(".")[0], symbol[:-1] * (symbol[-1:] in MONTH_CODES)
        if not _LEGIBLE.fullmatch(symbol) or any(map(rules.owner, bare)):
            return Identity(Kind.UNNAMED, name, symbol)
        if ":" in symbol:  # ZC:BF H6-K6-N6 is a butterfly, and UD:… is made by a trader.
            return Identity(Kind.STRATEGY, name, symbol)
        if not all(legs) or not any(map(rules.owner, roots)):
            return Identity(Kind.FOREIGN, symbol.partition(" ")[0][:20], symbol)
        if option:
            return Identity(Kind.OPTION, name, symbol)
        product = rules.products.get(roots[0])
        is_spread = product and product.on(day).limits.spread and roots[1:] == roots[:1]
        is_underlying = is_spread or (product and not roots[1:])
        return Identity(Kind.UNDERLYING if is_underlying else Kind.STRATEGY, name, symbol)
