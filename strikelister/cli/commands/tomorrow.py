"""`tomorrow` and `reconcile`: the rows that a listing system needs for an open."""

import sys
from collections import Counter
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from strikelister.cli.file_options import FileFlags
from strikelister.cli.options import NAMES, ListFormatOption, argument, flag
from strikelister.cli.source import Listings, Source
from strikelister.cli.terminal import fail_if_unnamed, print_table, say, say_wrapped
from strikelister.desk import tomorrow as lists
from strikelister.desk.provenance import made_under
from strikelister.desk.scope import scopes
from strikelister.desk.text import either
from strikelister.desk.tomorrow import Handover, formats
from strikelister.engine.changes import Review
from strikelister.errors import UserError
from strikelister.files.notes import some
from strikelister.files.stream import check_stdin_once
from strikelister.market.prices import format_ladder, format_price
from strikelister.rules.ruleset import RuleSet, load_rules


def tomorrow(
    source: Source,
    reading: FileFlags,
    names: list[str] = NAMES,
    on: date | None = flag("The trade date before the open. By default, each product's own."),
    format_: ListFormatOption = "table",
    since: str | None = flag(
        "Only what has changed since the list that gave this revision: ZC:412,GF:96.", "REVISION"
    ),
    revision: str | None = flag("Print that list again, as it was.", "REVISION"),
    chain: Path | None = flag("Work from the strikes that traded at the open of --on."),
    prices: list[Path] = flag("With --chain: the futures prices of that day.", "FILE..."),
) -> None:
    """List the strikes to add and remove at the next open, each with its rule and cause.

    It reads Kafka, or --from a file, or works from --chain and --prices.

    The exit status is 1 if the list is not sound: the day has not closed, say, a price awaits
    review, or the daemon is silent.

    Example: strikelister tomorrow ZC GF --format csv

    Example: strikelister tomorrow --since ZC:412,GF:96

    Example: strikelister tomorrow --chain chain.csv --prices corn.csv --on 2026-12-21
    """
    start = None if since is None else lists.parse_revision(since)
    end = None if revision is None else lists.parse_revision(revision)

    def question(of: Listings) -> list[Handover]:
        return lists.tomorrow(
            of.ledger, of.rules, names, on=on, since=start, revision=end, present=of.present
        )

    if not chain and not prices:
        listings, found = source.ask(question, on, names)
    elif source.saved or source.bootstrap:
        raise UserError("Give one source: --chain with --prices, or --from, or --bootstrap.")
    elif start or end:
        raise UserError("A list that is made from --chain has no revisions.")
    elif chain and prices and on:
        from strikelister.desk.chains import overnight  # It loads the files' readers.

        rules = source.given_rules() or load_rules()
        strikes = reading.chain(chain, rules, on, prices)
        with reading.prices(prices, rules) as replay:
            listings = Listings(overnight(strikes, rules, on, replay, reading.notes), rules)
        found = question(listings)
    else:
        raise UserError("--chain, --prices and --on go together: give all three.")
    listings.check_rules(on, format_.startswith("fix"), reading.notes.warn)
    latest = max((handover.trade_date for handover in found), default=date.min)
    behind = [one.product for one in found if one.close and one.trade_date < latest]
    if behind and not listings.present:  # On Kafka the clock tells which of them are overdue.
        reading.notes.warn(
            f"The list for {either(behind, 'and')} is of an earlier trade date than {latest}, "
            "which other products have reached."
        )
    reading.notes.flush()
    _print_list(found, format_, listings.rules, published=not chain)
    say(*_objections(found, published=not chain), err=True)
    reading.finish(not all(handover.verdict.sound for handover in found))


def reconcile(
    source: Source,
    reading: FileFlags,
    chain: Path = argument("The engine's strikes. Columns: series, strike.", "CHAIN"),
    names: list[str] = NAMES,
    on: date | None = flag("The date of the open. By default, the day after the last close."),
    format_: ListFormatOption = "table",
) -> None:
    """Hold a matching engine's strikes against those published for an open.

    It gives the rows that would mend the engine, and the exit status is 1 if there are any.
    Flexible series are left out.

    Example: strikelister reconcile chain.csv --on 2026-12-22 --format csv
    """
    from strikelister.desk import chains  # It loads the files' readers.

    warn = reading.notes.warn
    check_stdin_once([chain, source.saved])
    listings, chosen = source.ask(lambda of: scopes(of.ledger, of.rules, names, on), on, names)
    listings.check_rules(on, True, warn)
    rules, boards = listings.rules, listings.ledger.boards
    day = on or max(scope.board.open_date or scope.board.latest for scope in chosen)
    strikes = reading.chain(chain, rules, day)
    found = chains.reconcile(chosen, strikes, rules, on, reading.notes)
    unknown = [name for name in strikes.keys() - listings.ledger.series.keys() if not names]
    if others := sorted(name for name in unknown if rules.product_of(name) not in boards):
        warn(f"Left out, as nothing is published for their products: {some(others)}.")
    if early := [handover.product for handover in found if not handover.close]:
        warn(f"What is published for this open may still change for {', '.join(early)}.")
    reading.notes.flush()
    _print_list(found, format_, rules, published=True)
    reading.finish(any(handover.changes for handover in found))


def _print_list(found: list[Handover], format_: str, rules: RuleSet, published: bool) -> None:
    """Only a list of what was `published` has a revision."""
    ending = [f"Revision: {lists.revision(found)}"] if published else []
    if format_ == "table":
        for handover in found:
            _table(handover)
        if sets := made_under(handover.close for handover in found):
            ending.insert(0, f"Rules: {', '.join(sets)}")
        say(*ending)
        return
    if format_ != "json":  # Rows and messages have no place for any of this.
        say(*(line for handover in found for line in _remarks(handover)), *ending, err=True)
    sys.stdout.write(formats.render(found, format_, rules))
    fail_if_unnamed(formats.unnamed(found) if format_.startswith("fix") else [])


def _objections(found: list[Handover], published: bool) -> Iterator[str]:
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


def _prices(entry: Review) -> tuple[str, str, str]:
    previous = "" if entry.previous is None else format_price(entry.previous)
    return format_price(entry.price), previous, formats.move_text(entry)


def _why(entry: Review) -> str:
    waiting = [f"{name} {format_ladder(each)}" for name, each in (entry.strikes or {}).items()]
    if len(waiting) > 3:
        waiting[2:] = [f"strikes of {len(waiting) - 2} more series"]
    return f"{entry.detail} Confirming it lists {'; '.join(waiting)}." if waiting else entry.detail


def _remarks(handover: Handover) -> Iterator[str]:
    yield " ".join([f"{handover.product}: {_status(handover)}.", *_gaps(handover)])
    for entry in handover.verdict.review:
        _, previous, move = _prices(entry)
        moved = f", {move} from {previous}" if previous else ""
        yield f"Review: {entry.label}{moved}. {_why(entry)}"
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
        say_wrapped(gap, indent=2)
    rows = [[f"{it.type} {it.symbol}", *_prices(it), _why(it)] for it in handover.verdict.review]
    print_table(["Review", "Price", "Previous", "Move", "Why"], rows)
    print()
