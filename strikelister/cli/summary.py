"""What `replay` prints by default: the ladders at the last open, and totals by product."""

from collections import Counter, defaultdict

from strikelister.cli.terminal import print_table
from strikelister.engine.changes import Change, DayComplete, StrikesAdded, StrikesDelisted
from strikelister.formats.intake import Intake
from strikelister.market.prices import format_ladder


class Summary:
    def __init__(self) -> None:
        self._totals: dict[str, Counter[str]] = defaultdict(Counter)
        self._first: dict[str, DayComplete] = {}
        self._last: dict[str, DayComplete] = {}

    def add(self, change: Change) -> None:
        if isinstance(change, StrikesAdded | StrikesDelisted):
            self._totals[change.product][change.type] += len(change.strikes)
        elif isinstance(change, DayComplete):
            self._totals[change.product]["days"] += 1
            self._first.setdefault(change.product, change)
            self._last[change.product] = change

    def show(self, rules: str, intake: Intake, refused: int) -> None:
        for name, last in sorted(self._last.items()):
            listed = sorted(
                intake.books[name].state.series.values(), key=lambda it: it.spec.last_day
            )
            print(f"{name} at the open of {last.effective_date}")
            print_table(
                ["Series", "Underlying", "Last day", "Strikes"],
                [
                    [it.spec.name, it.spec.underlying, it.spec.last_day, format_ladder(it.strikes)]
                    for it in listed
                ],
            )
            if last.stale:
                print(f"No settlement on {last.trade_date}: {' '.join(last.stale)}")
            if last.waiting:
                print(f"Waiting for a first settlement: {' '.join(last.waiting)}")
            print()
        counts = intake.take_counts()
        print_table(
            ["Product", "From", "To", "Days", "Events", "Added", "Delisted", "Listed"],
            [
                [
                    name,
                    self._first[name].trade_date,
                    last.trade_date,
                    self._totals[name]["days"],
                    sum(count for (product, _), count in counts.items() if product == name),
                    self._totals[name]["strikes_added"],
                    self._totals[name]["strikes_delisted"],
                    last.count,
                ]
                for name, last in sorted(self._last.items())
            ],
        )
        print(
            f"Rules {rules}: {counts.total():,} events applied, {refused:,} refused, "
            f"{intake.skipped:,} skipped as not of these products."
        )
