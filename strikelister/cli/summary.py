"""What `replay` prints by default: the ladders at the last open, and totals by product."""

from collections import defaultdict

from strikelister.cli.terminal import print_table
from strikelister.engine.changes import Change, DayComplete
from strikelister.market.prices import format_ladder
from strikelister.wire.intake import Intake
from strikelister.wire.opens import net_changes, totals


class Summary:
    def __init__(self) -> None:
        self._records: dict[str, list[Change]] = defaultdict(list)  # By product.
        self._closes: dict[str, list[DayComplete]] = defaultdict(list)

    def add(self, change: Change) -> None:
        if isinstance(change, DayComplete):
            self._closes[change.product].append(change)
        else:
            self._records[change.product].append(change)

    def show(self, rules: str, intake: Intake, refused: int) -> None:
        counts, rows = intake.take_counts(), []
        for name, closes in sorted(self._closes.items()):
            last, net = closes[-1], totals(net_changes(self._records[name]))
            events = sum(count for (product, _), count in counts.items() if product == name)
            state = intake.books[name].state
            listed = [(each.spec, each.tomorrow) for each in state.series.values() if each.tomorrow]
            listed.sort(key=lambda pair: pair[0].last_day)
            print(f"{name} at the open of {last.effective_date}")
            print_table(
                ["Series", "Underlying", "Last day", "Strikes"],
                [
                    [spec.name, spec.underlying, spec.last_day, format_ladder(strikes)]
                    for spec, strikes in listed
                ],
            )
            if state.stale:
                print(f"No settlement on {last.trade_date}: {' '.join(state.stale)}")
            if state.waiting:
                print(f"Waiting for a first settlement: {' '.join(state.waiting)}")
            print()
            span = [closes[0].trade_date, last.trade_date, len(closes)]
            strikes = net["add"] - net["delist"] - net["expire"]
            rows.append([name, *span, events, net["add"], net["delist"], strikes])
        print_table(
            ["Product", "From", "To", "Days", "Events", "Added", "Delisted", "Listed"], rows
        )
        print(
            f"Rules {rules}: {counts.total():,} events applied, {refused:,} refused, "
            f"{intake.skipped:,} skipped as not of these products."
        )
