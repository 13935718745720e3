"""All that an answer may depend on. While a view stays the same, so does every answer."""

import shlex
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, partial
from operator import attrgetter
from pathlib import Path
from typing import TypeVar

from strikelister.desk import names
from strikelister.desk.provenance import last_closes, published_rules
from strikelister.desk.tomorrow import Handover, Revision, tomorrow
from strikelister.errors import UserError
from strikelister.rules.ruleset import RuleSet
from strikelister.web.access import Declined
from strikelister.web.settings import WebSettings
from strikelister.web.sources import SILENT_SECONDS, Sources
from strikelister.wire.fold import Board, Ledger, NeedsHistory, Series
from strikelister.wire.verdict import Present, Pulse, verdict

T = TypeVar("T")


@dataclass(frozen=True)
class Site:
    """What does not change while the process runs."""

    settings: WebSettings
    sources: Sources
    given_rules: RuleSet | None = None
    file: Path | None = None  # The saved listings, if Kafka is not the source.
    flags: tuple[str, ...] = ()  # What a command needs to reach the same daemon.
    clock_ahead: timedelta = timedelta(0)  # In a simulation.
    _named_rules: dict[frozenset[str | None], RuleSet] = field(default_factory=dict)

    def command(self, *words: str) -> str:
        """A command for the desk to copy, which reaches the daemon that this page follows."""
        return f"{self.settings.serve_command} {shlex.join([*words, *self.flags])}"

    def rules(self) -> RuleSet:
        """Those that were given, or else those that the listings name."""
        if self.given_rules:
            return self.given_rules
        boards = self.sources.boards.value or Ledger()
        named = frozenset(close.rules_digest for close in last_closes(boards))
        if named not in self._named_rules:
            self._named_rules[named] = published_rules(boards)
        return self._named_rules[named]

    def age(self) -> float | None:
        heard = self.sources.heard
        return None if heard is None else max(time.time() - heard, 0)

    def is_live(self) -> bool:
        age, problem = self.age(), self.sources.boards.problem
        return not (self.file or problem) and age is not None and age < SILENT_SECONDS


class View:
    """The site at one moment. Its times are the exchange's, by the simulated clock if any."""

    def __init__(self, site: Site) -> None:
        sources, ahead = site.sources, site.clock_ahead
        self.site = site
        self.rules = site.rules()
        self.live = site.is_live()
        now = (datetime.now(UTC) + ahead).astimezone(self.rules.calendar.zone)
        self.now = now.replace(second=0, microsecond=0)  # As the page shows it.
        self.age = timedelta(seconds=site.age() or 0)
        self.heard = self.now if self.live else now - self.age
        pulses = {name: _shifted(pulse, ahead) for name, pulse in sources.pulses.items()}
        self.present = None if site.file else Present(now, site.settings.complete_by, pulses)
        self.verdicts = {
            name: verdict(board, self.rules, self.present)
            for name, board in (sources.boards.value or Ledger()).boards.items()
            if board.open_date
        }
        # A pulse that changes no verdict changes no answer.
        self.key = (
            (self.now, self.live, self.verdicts, sources.version),
            [name for name, pulse in pulses.items() if pulse.retired],
            [each.problem for each in (sources.boards, sources.history, sources.refusals)],
            sources.refusals.value and sources.refusals.value.count,
        )

    @property
    def boards(self) -> Ledger:
        """Raises Declined until they are read, since an empty list would be believed."""
        boards = self.site.sources.boards
        if boards.value is None:
            why = boards.problem or "Ask again in a few seconds."
            raise Declined(503, f"The boards have not been read from Kafka yet. {why}")
        return boards.value

    @property
    def history(self) -> Ledger:
        """Raises Declined unless it has all that the boards have."""
        sources = self.site.sources
        if sources.history.value is None or sources.history_is_behind():
            why = sources.history.problem
            state = f"cannot be read. {why}" if why else "are still being read."
            raise Declined(503, f"This needs the listings, which {state}")
        # It may be a moment ahead, with a product that has no board yet.
        boards = sources.history.value.boards
        return Ledger({name: boards[name] for name in self.boards.boards})

    @property
    def is_empty(self) -> bool:
        return not any(board.series for board in self.boards.boards.values())

    def ask(self, question: Callable[[Ledger], T], on: date | None = None) -> T:
        """Put a question to the boards, and to all history if they do not reach far enough."""
        try:
            for board in self.boards.boards.values():
                board.reach(on or date.max)
            return question(self.boards)
        except NeedsHistory:
            return question(self.history)

    def tomorrow(
        self,
        wanted: Sequence[str] = (),
        on: date | None = None,
        since: Mapping[str, Revision] | None = None,
        revision: Mapping[str, Revision] | None = None,
    ) -> list[Handover]:
        asked = partial(tomorrow, on=on, since=since, revision=revision, present=self.present)
        return self.ask(lambda ledger: asked(ledger, self.rules, wanted))

    @cached_property
    def lists(self) -> list[Handover]:
        """Tomorrow's, for each product."""
        return [] if self.is_empty else self.tomorrow()

    def reached(self, on: date | None) -> date | None:
        """Raises UserError for a day that the listings cannot speak of."""
        if on and self.verdicts:
            boards = self.ask(lambda ledger: ledger.boards.values(), on)
            if on < (first := min(day for board in boards for day in board.days[:1])):
                raise UserError(f"The listings do not reach back to {on}; they begin on {first}.")
            if on > (last := max(verdict.next_open for verdict in self.verdicts.values())):
                raise UserError(f"What will trade on {on} is not known yet; choose up to {last}.")
        return on

    def find(self, text: str, on: date | None = None) -> names.Found:
        today = on or max((v.trade_date for v in self.verdicts.values()), default=self.now.date())
        return self.ask(lambda ledger: names.find(text, ledger, self.rules, today), on)

    def every_series(self, on: date | None) -> list[names.Named]:
        every = sorted(self.ask(lambda ledger: ledger.series, on).values(), key=Series.place)
        return sorted((names.Named.of(each.listing) for each in every), key=attrgetter("product"))

    def series(self, named: names.Named, on: date | None = None) -> tuple[Board, Series]:
        """From a board that reaches back to the day `on`."""
        if on and on > self.verdicts[named.product].next_open:
            raise UserError(f"What will trade in {named.product} on {on} is not known yet.")
        board = self.boards.boards[named.product]
        if named.name not in board.series or (on or date.max) <= (board.trade_date or date.min):
            board = self.history.boards[named.product]
        return board, board.series[named.name]


def _shifted(pulse: Pulse, ahead: timedelta) -> Pulse:
    """The daemon goes by the real clock."""
    read_at = {topic: at and at + ahead for topic, at in pulse.read_at.items()}
    return replace(pulse, alive_at=pulse.alive_at + ahead, read_at=read_at)
