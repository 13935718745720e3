"""Which contract a record is about, and each series' options with their open interest."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from enum import Enum
from functools import lru_cache
from typing import Any, NamedTuple

from strikelister.errors import Reason, Refusal
from strikelister.files.databento.records import DAY, NO_PRICE, NO_TIME, to_price, to_time, utc_date
from strikelister.files.notes import some
from strikelister.market.prices import Price
from strikelister.market.symbols import MONTH_CODES, parse_symbol
from strikelister.rules.ruleset import RuleSet

_OPTION = re.compile(r"(\w+) [CP]-?\d+")
_LEGIBLE = re.compile(r"(?!\d+$)[A-Z0-9][-+A-Za-z0-9 :./_$&#=]*")
_AFTERLIFE = 7 * DAY  # a contract's last statistics follow its expiry; later its number is reused
_KEPT_DAYS = 4  # calendar days for which a report can still be completed or corrected
_AWAITED = "because the record of an option is missing"
_UNDEFINED = "because options in it have no definition; give Databento's definitions of those days"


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

    def of(self, record: Any, symbol: str, stand_in: str) -> Identity:
        """By the file's own symbol if that names one contract, or its number, or a stand-in."""
        day = record.ts_index // DAY
        found = self.named(symbol, day)
        if found.kind is Kind.UNNAMED:
            symbol, until = self._symbols.get(record.instrument_id, ("", 0))
            found = self.named(symbol, day) if record.ts_index < until else found
        return self.named(stand_in, day) if stand_in and found.kind is Kind.UNNAMED else found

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
        elif record.strike_price == NO_PRICE:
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
        bare = symbol.partition(".")[0], re.sub(f"[{MONTH_CODES}]$", "", symbol)  # ZC.c.0, or ZCH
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


@dataclass
class _SeriesReport:
    """One series' open interest on one date, as far as it has come. The keys are CME's symbols."""

    strikes: dict[str, Price] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    awaited: set[str] = field(default_factory=set)
    undefined: set[str] = field(default_factory=set)  # may have interest, at an unknown strike
    sent: set[Price] | None = None  # the strikes that had interest when it last went out


class InterestReports:
    """Open interest comes one record an option. Our message is a whole series' report.

    A strike that a report leaves out counts as having none, and may be delisted. So nothing is
    reported until every option that the definitions give the series has had its record.
    """

    def __init__(self, instruments: Instruments, warn: Callable[[str], None]) -> None:
        self._instruments, self._warn = instruments, warn
        self._reports: dict[date, dict[str, _SeriesReport]] = {}
        self._is_empty: dict[str, bool] = {}  # A snapshot can rightly have dropped such an option.

    def add(self, option: Identity, day: date, count: int | None) -> dict[Price, int] | None:
        """None withdraws a count. Give the series' calls plus puts by strike, if that is due.

        It is due once whole, and again whenever a strike gains or loses all its interest.
        """
        if day not in self._reports:
            self.give_up(day.toordinal() - _KEPT_DAYS)
        reports, symbol = self._reports.setdefault(day, {}), option.symbol
        report = reports.setdefault(option.name, _SeriesReport())
        if count is None:
            report.counts.pop(symbol, None)
        else:
            report.counts[symbol] = count
            self._is_empty[symbol] = not count
        if symbol not in report.strikes or count is None:
            self._take_stock(report, option.name, day)
        else:
            report.awaited.discard(symbol)
        if report.awaited or report.undefined or not report.strikes:
            return None
        interest: Counter[Price] = Counter()
        for name in report.counts.keys() & report.strikes:
            interest[report.strikes[name]] += report.counts[name]
        if set(+interest) == report.sent:
            return None
        report.sent = set(+interest)
        return dict(sorted(interest.items()))

    def _take_stock(self, report: _SeriesReport, series: str, day: date) -> None:
        """Hold a report against the definitions, when it starts or meets a new option."""
        known = self._instruments
        report.strikes |= {name: option.strike for name, option in known.options[series].items()}
        report.awaited = {
            name
            for name, option in known.trading(series, day).items()
            if name not in report.counts and (option.current or not self._is_empty.get(name))
        }
        held = {name for name, count in report.counts.items() if count}
        unheard = known.mapped[series] - known.defined - report.counts.keys()
        report.undefined = (held | unheard) - report.strikes.keys()

    def give_up(self, before: int = date.max.toordinal()) -> None:
        """Forget the reports of earlier days, and say which of them were never whole."""
        faults = defaultdict(list)
        for day in sorted(day for day in self._reports if day.toordinal() < before):
            for series, report in self._reports.pop(day).items():
                outcome = "was not used" if report.sent is None else "was used, but may be wrong"
                if report.undefined or not report.strikes:
                    faults[f"{outcome}, {_UNDEFINED}"].append(f"{series} on {day}")
                elif report.awaited:
                    faults[f"{outcome}, {_AWAITED}"].append(f"{series} on {day}")
        for fault, reports in faults.items():
            self._warn(f"The open interest of {some(reports)} {fault}.")
