"""Which series exist on a day, on what underlying and until when, and which bands each has."""

from bisect import bisect_right
from calendar import FRIDAY, THURSDAY
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import count, islice

from strikelister.market.calendar import DAY, Calendar
from strikelister.market.symbols import Month, parse_symbol
from strikelister.rules.bands import Band, Kind, Scope
from strikelister.rules.chapter import Chapter

WEEK = 7 * DAY


@dataclass(frozen=True, slots=True)
class Spec:
    """What an option series is, apart from its strikes."""

    name: str
    root: str  # its key in the chapter's `series`
    month: Month
    kind: Kind
    underlying: str
    last_day: date
    consecutive: bool = False

    def __hash__(self) -> int:
        return hash(self.name)


class Cycles:
    """One chapter's series, on one calendar. The dicts that it returns are shared: change none."""

    def __init__(self, chapter: Chapter, calendar: Calendar) -> None:
        self.chapter = chapter
        self._calendar = calendar
        self._roots = chapter.option_roots
        self._declined = {name for cycle in chapter.series.values() for name in cycle.declined}
        self._of_month = lru_cache(512)(self._specs)
        self._turns = lru_cache(4)(self._turns_near)
        self._since = lru_cache(8)(self._unchanged_since)
        self._listed = lru_cache(4)(self._list)
        self._bands = lru_cache(256)(self._applying)
        self._nth = lru_cache(64)(self._nth_expiry)
        self._next = lru_cache(512)(self._next_specs)

    def on(self, day: date) -> dict[str, Spec]:
        """The series that the cycles list for a day, by root and then by expiry."""
        return self._listed(self._since(day))

    def spec(self, name: str, on: date) -> Spec | None:
        """The series of that name, whether or not the cycle lists it on that day."""
        parsed = parse_symbol(name, on)
        if parsed is None or parsed[0] not in self._roots:
            return None
        root, month = parsed
        specs = self._of_month(self._roots[root], month)
        return next((spec for spec in specs if spec.name == root + month.code), None)

    def months(self, root: str) -> str:
        """The codes of the months that a root's cycle draws on: none, if it is withdrawn."""
        cycle = self.chapter.series.get(root)
        return "".join(nearest.months for nearest in cycle.nearest) if cycle else ""

    def expiry_rule(self, spec: Spec) -> str:
        """The clause under which a series ends on its last day."""
        expiry = self.chapter.expiry
        if expiry.closure_rule and self._calendar.closures:
            due = Cycles(self.chapter, self._calendar.scheduled).spec(spec.name, spec.last_day)
            if due and due.last_day in self._calendar.closures - {spec.last_day}:
                return expiry.closure_rule
        own = {"weekly": expiry.weekly_rule, "short_dated": expiry.short_dated_rule}
        return own.get(spec.kind) or expiry.rule

    def bands(self, spec: Spec, day: date, trading: Container[str] = ()) -> dict[str, Band]:
        """A declined month counts among the nearest only if it is `trading` all the same."""
        return self.all_bands([spec], day, trading)[spec.name]

    def all_bands(
        self, specs: Iterable[Spec], day: date, trading: Container[str] = ()
    ) -> dict[str, dict[str, Band]]:
        absent = frozenset(name for name in self._declined if name not in trading)
        since = self._since(day)
        return {spec.name: self._bands(spec, since, absent) for spec in specs}

    def _unchanged_since(self, day: date) -> date:
        """Series and their bands change only when a month begins, or after an expiry."""
        turns = self._turns(day.replace(day=1))
        return turns[bisect_right(turns, day) - 1]

    def _turns_near(self, first: date) -> list[date]:
        months = [Month.of(first).plus(near) for near in (-1, 0, 1)]
        around = (self._of_month(root, month) for root in self.chapter.series for month in months)
        return sorted([first, *(spec.last_day + DAY for specs in around for spec in specs)])

    def _applying(self, spec: Spec, day: date, absent: frozenset[str]) -> dict[str, Band]:
        return {
            name: band
            for name, band in self.chapter.bands.items()
            for scope in band.applies_to
            if self._covers(scope, spec, day, absent)
        }

    def _covers(self, scope: Scope, spec: Spec, day: date, absent: frozenset[str]) -> bool:
        if scope.kinds is not None and spec.kind not in scope.kinds:
            return False
        if scope.consecutive not in (None, spec.consecutive):
            return False
        if scope.own_month and day < spec.month.first_day:
            return False
        if scope.nearest is None:
            return True
        return spec.last_day <= self._nth(spec.root, scope.nearest, day, absent)

    def _nth_expiry(self, root: str, nth: int, day: date, absent: frozenset[str]) -> date:
        """Ranked by the cycle's months, not its counts: a series may trade beyond those."""
        if not (months := self.months(root)):
            return date.min
        listed = (spec for spec in self._unexpired(root, months, day) if spec.name not in absent)
        return next(islice(listed, nth - 1, None)).last_day

    def _list(self, day: date) -> dict[str, Spec]:
        listed: dict[str, Spec] = {}
        for root, cycle in self.chapter.series.items():
            found = {
                spec
                for nearest in cycle.nearest
                for spec in islice(self._unexpired(root, nearest.months, day), nearest.count)
                if spec.name not in self._declined  # and no later month takes its place
            }
            listed |= {spec.name: spec for spec in sorted(found, key=lambda spec: spec.last_day)}
        return listed

    def _unexpired(self, root: str, months: str, day: date) -> Iterator[Spec]:
        month = Month.of(day).plus(-1)
        while True:
            specs, month = self._next(root, months, month)
            for spec in specs:
                if spec.last_day >= day:
                    yield spec

    def _next_specs(self, root: str, months: str, start: Month) -> tuple[tuple[Spec, ...], Month]:
        """The series of the first of these months from `start` on, and the month after that."""
        month = start.onward(months)
        return self._of_month(root, month), month.plus(1)

    def _specs(self, root: str, month: Month) -> tuple[Spec, ...]:
        chapter, cycle = self.chapter, self.chapter.series[root]
        if cycle.kind == "weekly":
            return tuple(self._weeklies(root, month))
        name, last_day = root + month.code, self._last_day(self._due(month))
        months = cycle.underlying or chapter.futures
        is_future = month.letter in chapter.futures
        if cycle.kind == "spread":
            deferred = month.plus(max(cycle.ahead, 1)).onward(months)
            spread = f"{chapter.product}{month.code}-{chapter.product}{deferred.code}"
            consecutive = deferred == month.plus(1).onward(chapter.futures)
            spec = Spec(name, root, month, "spread", spread, last_day, consecutive)
            return (spec,) if is_future else ()
        future = chapter.product + month.plus(cycle.ahead).onward(months).code
        monthly: Kind = "standard" if is_future else "serial"
        kind = monthly if cycle.kind == "monthly" else cycle.kind
        return (Spec(name, root, month, kind, future, last_day),)

    def _weeklies(self, root: str, month: Month) -> Iterator[Spec]:
        """One for each Friday but a monthly option's, on the next monthly option's future."""
        first = month.first_day + DAY * ((FRIDAY - month.first_day.weekday()) % 7)
        for week, friday in enumerate((first + WEEK * n for n in range(5)), 1):
            monthly = next(near for near in map(month.plus, count()) if self._due(near) >= friday)
            if Month.of(friday) == month and friday != self._due(monthly):
                future = self.chapter.product + monthly.onward(self.chapter.futures).code
                name = f"{root}{week}{month.code}"
                yield Spec(name, root, month, "weekly", future, self._last_day(friday))

    def _due(self, month: Month) -> date:
        """The Friday or Thursday on which a month's option is due to end, open or not."""
        expiry, calendar = self.chapter.expiry, self._calendar.scheduled
        if expiry.on == "friday-before-month":
            last = calendar.previous(month.first_day)
            return _latest(FRIDAY, calendar.previous(last) - DAY)  # so, two business days follow it
        end = month.plus(1).first_day
        for day, name in calendar.holidays(month.year).items():
            if name == expiry.before_holiday and Month.of(day) == month:
                end = day
        thursday = _latest(THURSDAY, end - DAY)
        while calendar.days_between(thursday - WEEK, thursday) < 5:  # a holiday among five weekdays
            thursday -= WEEK
        return thursday

    def _last_day(self, due: date) -> date:
        """A holiday moves an expiry back. An unscheduled closure moves it as the chapter says."""
        calendar, later = self._calendar, self.chapter.expiry.closure_moves_to == "next"
        day = calendar.scheduled.on_or_before(due)
        return calendar.on_or_after(day) if later else calendar.on_or_before(day)


def _latest(weekday: int, day: date) -> date:
    return day - DAY * ((day.weekday() - weekday) % 7)
