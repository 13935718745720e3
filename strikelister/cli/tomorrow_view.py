"""Tomorrow's list on a terminal, with what is said beside it."""

import sys
import textwrap
from collections import Counter
from collections.abc import Iterator

from strikelister.cli.terminal import fail_if_unnamed, print_table, say
from strikelister.desk.provenance import made_under
from strikelister.desk.text import plain
from strikelister.desk.tomorrow import Handover, revision
from strikelister.desk.tomorrow.formats import move_text, render, unnamed
from strikelister.engine.changes import Review
from strikelister.market.prices import format_ladder, format_price
from strikelister.rules.ruleset import RuleSet


def print_list(found: list[Handover], format_: str, rules: RuleSet, published: bool = True) -> None:
    """Only a list of what was `published` has a revision."""
    ending = [f"Revision: {revision(found)}"] if published else []
    if format_ == "table":
        for handover in found:
            _table(handover)
        if sets := made_under(handover.close for handover in found):
            ending.insert(0, f"Rules: {', '.join(sets)}")
        say(*ending)
        return
    if format_ != "json":  # Rows and messages have no place for any of this.
        say(*(line for handover in found for line in _remarks(handover)), *ending, err=True)
    sys.stdout.write(render(found, format_, rules))
    fail_if_unnamed(unnamed(found) if format_.startswith("fix") else [])


def objections(found: list[Handover], published: bool) -> Iterator[str]:
    """Why the list is not sound, and what to do about it."""
    for handover in found:
        verdict = handover.verdict
        if not verdict.sound:
            yield f"{handover.product} is not sound. {' '.join(verdict.reasons.values())}"
        if handover.passed:
            yield (
                f"  The list of trade date {handover.passed} is not tomorrow's, as its open has "
                f"passed. For its rows, give --on {handover.passed}."
            )
    review = [entry for handover in found for entry in handover.verdict.review]
    if review and not published:
        yield (
            "If a price under review is wrong, mend its file. If it is right, add it to --prices "
            'as a message with "confirmed":true.'
        )
    elif review:
        others = sorted({entry.type for entry in review} - {"settlement"})
        flags = "".join(f", with `--of {type_}` for the {type_}s" for type_ in others)
        yield (
            "If a price under review is wrong, `correct` or `bust` it. If it is right, run "
            f"`strikelister correct SYMBOL PRICE --confirmed`{flags}."
        )


def _status(handover: Handover) -> str:
    return f"trade date {handover.trade_date} is {'complete' if handover.close else 'not complete'}"


def _gaps(handover: Handover) -> Iterator[str]:
    verdict = handover.verdict
    if stale := [symbol for symbol in verdict.stale if symbol in verdict.unsettled]:
        yield f"Stale: no settlement on {handover.trade_date} for {' '.join(stale)}."
    if handover.waiting:
        yield f"Missing: no settlement yet for the series {' '.join(handover.waiting)}."


def _why(entry: Review) -> str:
    waiting = [f"{name} {format_ladder(some)}" for name, some in (entry.strikes or {}).items()]
    if len(waiting) > 3:
        waiting[2:] = [f"strikes of {len(waiting) - 2} more series"]
    return f"{entry.detail} Confirming it lists {'; '.join(waiting)}." if waiting else entry.detail


def _remarks(handover: Handover) -> Iterator[str]:
    yield " ".join([f"{handover.product}: {_status(handover)}.", *_gaps(handover)])
    for entry in handover.verdict.review:
        text = f"{entry.type} {entry.symbol} at {format_price(entry.price)}"
        if entry.previous is not None:
            text += f", {move_text(entry)} from {format_price(entry.previous)}"
        yield f"Review: {text}. {_why(entry)}"
    for name, series in handover.differences.items():
        if series.moved_from:
            last = series.terms.last_trading_date
            yield f"Moved: the last trading day of {name}, from {series.moved_from} to {last}."


def _table(handover: Handover) -> None:
    day = handover.effective_date
    when = f"the open of {day}" if day else "the next open"
    since = f", since revision {handover.since}" if handover.since else ""
    say(f"{handover.product} at {when}{since} ({_status(handover)})")
    rows = []
    for name, series in handover.differences.items():
        if series.moved_from:
            terms = series.terms
            moves = f"last trading day {terms.last_trading_date}, was {series.moved_from}"
            rows.append([name, "amend", moves, terms.rule, handover.prices.why(terms)])
        rows += [[name, m.action, format_ladder(m.strikes), m.rule, m.cause] for m in series.moves]
    print_table(["Series", "Action", "Strikes", "Rule", "Cause"], rows)
    net = Counter(move.action for move in handover.changes for _ in move.strikes)
    print(f"{net['add']:,} to add, {net['delist']:,} to delist, {net['expire']:,} to expire.")
    for gap in _gaps(handover):
        print(textwrap.fill(plain(gap), 100, subsequent_indent="  ", break_on_hyphens=False))
    print_table(
        ["Review", "Price", "Previous", "Move", "Why"],
        [
            [
                f"{entry.type} {entry.symbol}",
                format_price(entry.price),
                "" if entry.previous is None else format_price(entry.previous),
                move_text(entry),
                _why(entry),
            ]
            for entry in handover.verdict.review
        ],
    )
    print()
