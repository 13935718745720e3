"""What `replay` prints by default: the ladders at the last open, and totals by product."""

from collections import defaultdict
from collections.abc import Iterable

from strikelister.cli.terminal import print_table
from strikelister.engine.changes import Change, DaySummary, SeriesListed
from strikelister.files.notes import some
from strikelister.market.prices import Price, format_ladder, format_price
from strikelister.wire.intake import Intake
from strikelister.wire.opens import NetChange, net_changes, totals


class Summary:
    def __init__(self) -> None:
        self._records: dict[str, list[Change]] = defaultdict(list)  # By product.

    def add(self, change: Change) -> None:
        self._records[change.product].append(change)

    def show(self, rules: str, intake: Intake, refused: int) -> None:
        counts, rows = intake.take_counts(), []
        for name, records in sorted(self._records.items()):
            closes = {each.trade_date: each for each in records if isinstance(each, DaySummary)}
            if not closes:
                continue
            changes = net_changes(records)
            _show_open(closes[max(closes)], records, changes)
            _show_doubts(closes.values())
            print()
            net = totals(changes)
            events = sum(count for (product, _), count in counts.items() if product == name)
            strikes = net["add"] - net["delist"] - net["expire"]
            span = [min(closes), max(closes), len(closes)]
            rows.append([name, *span, events, net["add"], net["delist"], strikes])
        print_table(
            ["Product", "From", "To", "Days", "Events", "Added", "Delisted", "Listed"], rows
        )
        print(
            f"Rules {rules}: {counts.total():,} events applied, {refused:,} refused, "
            f"{intake.skipped:,} skipped as not of these products."
        )


def _show_open(close: DaySummary, records: list[Change], changes: list[NetChange]) -> None:
    ladders: dict[str, set[Price]] = defaultdict(set)
    for change in changes:
        ladder = ladders[change.record.series]
        (ladder.update if change.action == "add" else ladder.difference_update)(change.strikes)
    terms = {each.series: each for each in records if isinstance(each, SeriesListed)}
    print(f"{close.product} at the open of {close.effective_date}")
    print_table(
        ["Series", "Underlying", "Last day", "Strikes"],
        [
            [each.series, each.underlying, each.last_trading_date, format_ladder(ladders[name])]
            for name, each in sorted(terms.items(), key=lambda pair: pair[1].last_trading_date)
            if ladders[name]
        ],
    )
    if close.stale:
        print(f"No settlement on {close.trade_date}: {' '.join(close.stale)}")
    if close.waiting:
        print(f"Waiting for a first settlement: {' '.join(close.waiting)}")


def _show_doubts(closes: Iterable[DaySummary]) -> None:
    doubts = [
        f"{each.symbol} {each.type} {format_price(each.price)} on {close.trade_date}"
        for close in closes
        for each in close.review
        if each.doubted
    ]
    if doubts:
        print(f"Doubted, so listing nothing: {some(doubts)}")
