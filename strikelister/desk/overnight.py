"""One night's listings with no daemon: a chain is adopted, and that day's prices are applied."""

from collections.abc import Callable, Iterable
from datetime import date

import orjson

from strikelister.errors import Reason, Refusal, UserError
from strikelister.formats.chain import Chain, chain_messages
from strikelister.formats.intake import Intake
from strikelister.formats.ledger import Ledger
from strikelister.formats.notes import Notes, some
from strikelister.formats.replay import replay
from strikelister.formats.sources import Record
from strikelister.rules.ruleset import RuleSet


class _PassedOver(Refusal):
    """A sound record, of another day or of a product that the chain lacks."""


def overnight(
    chain: Chain,
    rules: RuleSet,
    on: date,
    sources: Iterable[tuple[str, Iterable[Record]]],
    refused: Callable[[str, int, Refusal], None],
    notes: Notes,
) -> Ledger:
    """Earlier prices are passed over too: what they listed would be taken to trade already."""
    ledger, adopting = Ledger(), Intake(rules)
    _adopt(adopting, ledger, chain, rules, on, notes)
    lacking: set[str] = set()

    def admit(product: str, day: date) -> None:
        if day == on and product not in adopting.books:
            lacking.add(product)
        if day != on or product in lacking:
            raise _PassedOver(Reason.BAD_DATE, "")

    def refuse(file: str, line: int, refusal: Refusal) -> None:
        if not isinstance(refusal, _PassedOver):
            refused(file, line, refusal)

    intake = Intake(rules, adopting.books, admit)
    for change in replay(intake, sources, refuse):
        ledger.apply(change)
    counts = intake.take_counts()
    if not counts:
        raise UserError(
            f"The prices have nothing dated {on} for {some(intake.books)}; give the prices of "
            "the trade date at whose open the chain stood."
        )
    if lacking:
        notes.warn(f"Left out, as the chain has no series of theirs: {some(sorted(lacking))}.")
    for name, book in intake.books.items():
        for change in intake.close(name) if book.today == on else ():
            ledger.apply(change)
        if absent := [it for it in book.product.cycles(on).on(on) if it not in chain]:
            notes.warn(
                f"The chain lacks {some(absent)}, which the rules list on {on}; "
                "such a series is opened as if it were new."
            )
    return ledger


def _adopt(
    intake: Intake, ledger: Ledger, chain: Chain, rules: RuleSet, on: date, notes: Notes
) -> None:
    left_out = {name for name in chain if not rules.product_of(name)}
    for message in chain_messages(chain, on, rules.calendar):
        fields = orjson.loads(message) | {"confirmed": True}  # these strikes trade, however odd
        try:
            for change in intake.feed(orjson.dumps(fields)):
                ledger.apply(change)
        except Refusal as refusal:
            if refusal.reason not in (Reason.UNKNOWN_SERIES, Reason.BAD_SYMBOL):
                raise UserError(f"The chain cannot be used: {refusal.detail}.") from None
            left_out.add(fields["symbol"])
    if not ledger.series:
        raise UserError(
            f"No series of the chain trades on {on} under the rules {rules.name}; "
            "check --on, and that series are named like OZCH27."
        )
    if left_out:
        notes.warn(f"Left out, as the rules have no such series on {on}: {some(sorted(left_out))}.")
