"""Tomorrow's list on a terminal, with what is said beside it."""

import sys
import textwrap
from collections.abc import Iterator

import typer

from strikelister.cli.export import ListFormat, fail_if_unnamed
from strikelister.cli.terminal import plain, print_table
from strikelister.desk.common.provenance import made_under
from strikelister.desk.rules.wording import either
from strikelister.desk.tomorrow import Handover, revision
from strikelister.desk.tomorrow.formats import move_text, render, unnamed
from strikelister.market.prices import format_ladder, format_price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.opens import totals


def print_list(
    found: list[Handover], format_: ListFormat, rules: RuleSet | None, published: bool = True
) -> None:
    """Only a list of what was `published` has a revision that `--since` can take."""
    ending = [f"Revision: {revision(found)}"] if published else []
    if format_ is ListFormat.TABLE:
        for handover in found:
            _table(handover)
        if sets := made_under(handover.close for handover in found):
            ending.insert(0, f"Rules: {', '.join(sets)}")
        for line in ending:
            print(plain(line))
        return
    if format_ is not ListFormat.JSON:  # Rows and messages have no place for any of this.
        for line in [*(line for handover in found for line in _remarks(handover)), *ending]:
            typer.echo(plain(line), err=True)
    sys.stdout.write(render(found, format_, rules))
    fail_if_unnamed(unnamed(found) if format_.is_fix else [])


def doubts(found: list[Handover]) -> Iterator[str]:
    """The reasons not to hand this list over yet."""
    if unsound := [handover.product for handover in found if not handover.sound]:
        yield plain(f"The list may still change for {either(unsound, 'and')}.")
    if review := [entry for handover in found for entry in handover.review]:
        symbols = either(dict.fromkeys(entry.symbol for entry in review), "and")
        others = sorted({entry.type for entry in review} - {"settlement"})
        flags = "".join(f", with `--of {type_}` for the {type_}s" for type_ in others)
        yield plain(
            f"Review the prices of {symbols}. If one is wrong, `correct` or `bust` it. "
            f"If it is right, run `strikelister correct SYMBOL PRICE --confirmed`{flags}."
        )
    latest = max(handover.trade_date for handover in found)
    if behind := [one.product for one in found if one.close and one.trade_date < latest]:
        yield plain(
            f"The list for {either(behind, 'and')} is of an earlier trade date than {latest}, "
            "which other products have reached."
        )


def _remarks(handover: Handover) -> Iterator[str]:
    yield " ".join([f"{handover.product}: {handover.status}.", *handover.gaps])
    for entry in handover.review:
        text = f"{entry.type} {entry.symbol} at {format_price(entry.price)}"
        if entry.previous is not None:
            text += f", {move_text(entry)} from {format_price(entry.previous)}"
        yield f"Review: {text}. {entry.detail}"
    for name, series in handover.differences.items():
        if series.moved_from:
            last = series.terms.last_trading_date
            yield f"Moved: the last trading day of {name}, from {series.moved_from} to {last}."


def _table(handover: Handover) -> None:
    day, prices = handover.effective_date, handover.prices
    when = f"the open of {day}" if day else "the next open"
    since = "" if handover.since is None else f", since revision {handover.since}"
    print(plain(f"{handover.product} at {when}{since} ({handover.status})"))
    rows = []
    for name, series in handover.differences.items():
        if series.moved_from:
            terms = series.terms
            moves = f"last trading day {terms.last_trading_date}, was {series.moved_from}"
            rows.append([name, "amend", moves, terms.rule, prices.cause(terms.cause)])
        for change in series.changes:
            strikes = format_ladder(change.strikes)
            rows.append([name, change.action, strikes, change.record.rule, prices.why(change)])
    print_table(["Series", "Action", "Strikes", "Rule", "Cause"], rows)
    net = totals(handover.changes)
    print(f"{net['add']:,} to add, {net['delist']:,} to delist, {net['expire']:,} to expire.")
    for gap in handover.gaps:
        print(textwrap.fill(plain(gap), 100, subsequent_indent="  ", break_on_hyphens=False))
    print_table(
        ["Review", "Price", "Previous", "Move", "Why"],
        [
            [
                f"{entry.type} {entry.symbol}",
                format_price(entry.price),
                "" if entry.previous is None else format_price(entry.previous),
                move_text(entry),
                entry.detail,
            ]
            for entry in handover.review
        ],
    )
    print()
