"""All that an answer may depend on. While it stays the same, so does every answer."""

import shlex
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path

from strikelister.desk.common.listings import select, spelled
from strikelister.desk.common.provenance import published_rules
from strikelister.desk.rules.wording import either
from strikelister.desk.tomorrow import tomorrow
from strikelister.errors import UserError, quoted
from strikelister.rules.ruleset import RuleSet
from strikelister.web.access import Declined
from strikelister.web.readiness import Readiness, readiness
from strikelister.web.settings import WebSettings
from strikelister.web.sources import BoardSource, LiveHistory
from strikelister.wire.board import Board
from strikelister.wire.board_series import BoardSeries

SILENT_SECONDS = 15  # Boards that the broker has not vouched for in this long are not live.


@dataclass(frozen=True)
class Site:
    """What does not change while the process runs."""

    settings: WebSettings
    source: BoardSource
    history: LiveHistory
    rules: RuleSet | None = None  # By default, those that the listings name.
    file: Path | None = None  # The saved listings, if Kafka is not the source.
    flags: tuple[str, ...] = ()  # What a command needs to reach the same daemon.
    clock_ahead: float = 0.0  # Seconds, in a simulation.

    def command(self, *words: str) -> str:
        """A command for the desk to copy, which reaches the daemon that this page follows."""
        return f"{self.settings.serve_command} {shlex.join([*words, *self.flags])}"

    def question(self, *words: str) -> str:
        """A command that only reads, and so can be put to a saved file too."""
        return self.command(*words, *(["--from", str(self.file)] if self.file else []))

    def age(self) -> float | None:
        heard = self.source.heard
        return None if heard is None else max(time.time() - heard, 0)

    def is_live(self) -> bool:
        age = self.age()
        return not (self.file or self.source.problem) and age is not None and age < SILENT_SECONDS


@dataclass(frozen=True)
class Moment:
    """How things stand beside the boards. Times are in whole minutes, as the page shows them."""

    now: datetime
    loaded: bool
    live: bool
    heard: datetime | None  # Only if they are not live.
    minutes_old: int
    problem: str | None
    history: tuple[bool, str | None, int]

    @classmethod
    def of(cls, site: Site) -> "Moment":
        source, history, live = site.source, site.history, site.is_live()
        return cls(
            now=datetime.fromtimestamp((time.time() + site.clock_ahead) // 60 * 60, UTC),
            loaded=source.loaded,
            live=live,
            heard=None if live or not source.heard else datetime.fromtimestamp(source.heard, UTC),
            minutes_old=int((site.age() or 0) // 60),
            problem=source.problem,
            history=(history.loaded, history.problem, history.reads),
        )


@dataclass(frozen=True)
class View:
    site: Site
    moment: Moment
    known: Mapping[str, Board]  # Empty until they are loaded.

    @property
    def boards(self) -> Mapping[str, Board]:
        """Raises Declined until they are loaded, since an empty list would be believed."""
        if not self.moment.loaded:
            why = self.moment.problem or "Ask again in a few seconds."
            raise Declined(503, f"The boards have not been read from Kafka yet. {why}")
        return self.known

    @cached_property
    def rules(self) -> RuleSet:
        return self.site.rules or published_rules(self.known)

    @cached_property
    def products(self) -> dict[str, Readiness]:
        now = None if self.site.file else self.moment.now
        deadline = self.site.settings.complete_by
        return {
            part.product: readiness(self.boards[part.product], part, self.rules, deadline, now)
            for part in (tomorrow(self.boards) if self.boards else [])
        }

    def select(self, text: str | None) -> list[tuple[Board, BoardSeries]]:
        """The series that any name which `show` takes stands for, or with no name all of them."""
        if text is not None and not self.boards:
            raise Declined(404, f"Nothing is listed yet, so there is no {quoted(text)}.")
        try:
            return [self._series[name] for name in select(self.boards, text)]
        except UserError as error:
            raise Declined(404, str(error)) from None

    def find(self, text: str) -> list[tuple[Board, BoardSeries]]:
        """As `select`, but where a future has the name of its option, that one series is meant."""
        if text in self._series:
            return [self._series[text]]
        found = self.select(text)
        name = spelled(text, found[0][0].open_date or self.moment.now.date())
        return [self._series[name]] if name in self._series else found

    def series(self, text: str) -> tuple[Board, BoardSeries]:
        found = self.find(text)
        board, series = found[0]
        if series.listing.series not in (text, spelled(text, board.open_date or date.max)):
            names = either(each.listing.series for _, each in found[:3])
            raise Declined(404, f"{quoted(text)} is not an option series; name one, like {names}.")
        return board, series

    @cached_property
    def _series(self) -> dict[str, tuple[Board, BoardSeries]]:
        return {
            name: (board, series)
            for board in self.boards.values()
            for name, series in board.all_series().items()
        }
