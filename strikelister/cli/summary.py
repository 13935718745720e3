"""What `replay` prints by default: the ladders at the last open, and totals by product."""

from strikelister.cli.terminal import print_table
from strikelister.engine.changes import DaySummary
from strikelister.files.notes import some
from strikelister.market.prices import format_ladder, format_price
from strikelister.wire.fold import Board, Ledger
from strikelister.wire.intake import Intake
from strikelister.wire.series import totals


def print_summary(ledger: Ledger, rules: str, intake: Intake, refused: int) -> None:
    counts, rows = intake.take_counts(), []
    for name, board in sorted(ledger.boards.items()):
        if not board.summary:
            continue
        _print_open(board, board.summary)
        net = totals(change for series in board.series.values() for change in series.changes())
        events = sum(count for (product, _), count in counts.items() if product == name)
        strikes = net["add"] - net["delist"] - net["expire"]
        span = [min(board.closes), max(board.closes), len(board.closes)]
        rows.append([name, *span, events, net["add"], net["delist"], strikes])
    print_table(["Product", "From", "To", "Days", "Events", "Added", "Delisted", "Listed"], rows)
    print(
        f"Rules {rules}: {counts.total():,} events applied, {refused:,} refused, "
        f"{intake.skipped:,} skipped as not of these products."
    )


def _print_open(board: Board, close: DaySummary) -> None:
    print(f"{close.product} at the open of {close.effective_date}")
    rows = []
    for name, strikes in board.ladders().items():
        terms = board.series[name].listing
        rows.append([name, terms.underlying, terms.last_trading_date, format_ladder(strikes)])
    print_table(
        ["Series", "Underlying", "Last day", "Strikes"], sorted(rows, key=lambda row: str(row[2]))
    )
    if close.stale:
        print(f"No settlement on {close.trade_date}: {' '.join(close.stale)}")
    if close.waiting:
        print(f"Waiting for a first settlement: {' '.join(close.waiting)}")
    doubts = [
        f"{each.symbol} {each.type} {format_price(each.price)} on {day}"
        for day, summary in board.closes.items()
        for each in summary.review
        if each.doubted
    ]
    if doubts:
        print(f"Doubted, so listing nothing: {some(doubts)}")
    print()
