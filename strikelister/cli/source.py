"""Where the desk's commands find the listings: on Kafka, or in a saved file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TypeVar

from strikelister.cli.kafka_options import KafkaFlags
from strikelister.cli.options import GivenRulesOption, flag
from strikelister.cli.terminal import warn
from strikelister.desk.provenance import last_closes, mismatch, published_rules, read_saved
from strikelister.errors import UserError
from strikelister.rules.ruleset import RuleSet, load_rules
from strikelister.wire.fold import Ledger, NeedsHistory
from strikelister.wire.verdict import Present

T = TypeVar("T")


def now() -> datetime:
    return datetime.now(UTC)


@dataclass(frozen=True)
class Listings:
    ledger: Ledger
    rules: RuleSet  # The set that was given, or else the one that the listings name.
    present: Present | None = None  # A file has none.
    are_rules_given: bool = False

    def check_rules(self, on: date | None, needed: bool, warn: Callable[[str], None]) -> None:
        """Warn of other rules than the daemon's, if they were given or the answer rests on them."""
        wrong = mismatch(last_closes(self.ledger, on), self.rules)
        if wrong and (needed or self.are_rules_given):
            warn(f"{wrong}.")


@dataclass(frozen=True, kw_only=True)
class Source(KafkaFlags):
    saved: Path | None = flag(
        "Read what `replay --format jsonl` printed, not Kafka; - is standard input.", "--from FILE"
    )
    rules: GivenRulesOption = None

    def __post_init__(self) -> None:
        if self.saved and self.bootstrap:
            raise UserError("Give --from for a file or --bootstrap for Kafka, not both.")

    def given_rules(self) -> RuleSet | None:
        """The set that the flag, the environment or the settings file names, if one does."""
        name = self.rules
        if self.settings_file and not name:
            from strikelister.kafka.settings import Settings

            settings = self.settings_of(Settings)
            name = settings.rules if "rules" in settings.model_fields_set else None
        return load_rules(name) if name else None

    def ask(
        self, question: Callable[[Listings], T], on: date | None = None, names: Sequence[str] = ()
    ) -> tuple[Listings, T]:
        """Put a question to the boards, and to all history if it raises NeedsHistory."""
        # `show listings.jsonl` is an easy slip, and would otherwise end in talk of brokers.
        if any(n == "-" or n.lower().endswith((".jsonl", ".json", ".gz", ".csv")) for n in names):
            raise UserError("A file of listings goes after --from, as in --from listings.jsonl.")
        listings = self.load(on, whole=False)
        try:
            return listings, question(listings)
        except NeedsHistory:
            if not listings.ledger.pruned:
                raise
            listings = self.load(on)
            return listings, question(listings)

    def load(self, on: date | None = None, whole: bool = True) -> Listings:
        """All history, or the boards. The rules that they name are those in force `on` a date."""
        given = self.given_rules()
        ledger, present = (read_saved(self.saved, warn), None) if self.saved else self._read(whole)
        return Listings(ledger, given or published_rules(ledger, on), present, given is not None)

    def _read(self, whole: bool) -> tuple[Ledger, Present]:
        from strikelister.kafka.diagnosis import MissingTopic, Unreachable
        from strikelister.kafka.listings import BoardReader, TopicScan
        from strikelister.kafka.reader import Reader, read_once
        from strikelister.kafka.settings import Settings

        async def read(reader: Reader) -> tuple[Ledger, Present]:
            boards, history, began = BoardReader(reader, warn), TopicScan(Ledger(), warn), now()
            await boards.read()
            present = Present(began, settings.complete_by, boards.pulses)
            if not whole:
                return boards.ledger, present
            await history.read(reader)
            history.finish()
            if not history.ledger.boards and not boards.pulses:
                raise UserError(
                    "Nothing is listed yet, and no daemon has run: start `strikelister run`."
                )
            return history.ledger, present

        settings = self.settings_of(Settings)
        try:
            return read_once(settings, read, settings.boards_topic)
        except (Unreachable, MissingTopic) as error:
            raise UserError(f"{error} To read a saved file instead, give --from FILE.") from None
