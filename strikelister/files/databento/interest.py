"""Open interest comes one record an option. Our message is a whole series' report.

A strike that a report leaves out counts as having none, and may be delisted. So nothing is
reported until every option that the definitions give the series has had its record.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

from strikelister.files.databento.instruments import Identity, Instruments
from strikelister.files.notes import some
from strikelister.market.prices import Price

_KEPT_DAYS = 4  # calendar days for which a report can still be completed or corrected
_AWAITED = "because the record of an option is missing"
_UNDEFINED = "because options in it have no definition; give Databento's definitions of those days"


@dataclass
class _SeriesReport:
    """One series' open interest on one date, as far as it has come. The keys are CME's symbols."""

    strikes: dict[str, Price] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    awaited: set[str] = field(default_factory=set)
    undefined: set[str] = field(default_factory=set)  # may have interest, at an unknown strike
    sent: set[Price] | None = None  # the strikes that had interest when it last went out


class InterestReports:
    def __init__(self, instruments: Instruments, warn: Callable[[str], None]) -> None:
        self._instruments, self._warn = instruments, warn
        self._reports: dict[date, dict[str, _SeriesReport]] = {}
        self._empty: set[str] = set()  # the options that a snapshot can rightly have dropped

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
            (self._empty.discard if count else self._empty.add)(symbol)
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
            if name not in report.counts and (option.current or name not in self._empty)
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
