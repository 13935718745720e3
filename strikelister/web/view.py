"""What a route is given, and what it gives. While a view stays the same, so does every answer."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from hashlib import blake2b
from typing import Any, TypeAlias, TypeVar

from aiohttp.web import Request

from strikelister.desk import names
from strikelister.desk.tomorrow import Handover, tomorrow
from strikelister.errors import UserError
from strikelister.web.access import Declined
from strikelister.web.site import Site
from strikelister.wire.fold import Board, Ledger, NeedsHistory
from strikelister.wire.series import Series
from strikelister.wire.verdict import Present, Pulse, verdict

T = TypeVar("T")
Route: TypeAlias = Callable[["View", Request], "HttpAnswer"]

JSON = "application/json"


@dataclass(frozen=True)
class HttpAnswer:
    body: bytes
    content_type: str = JSON
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)

    @cached_property
    def etag(self) -> str:
        """It depends on the content alone, so that all replicas agree on it."""
        return blake2b(self.body + repr(self.headers).encode(), digest_size=12).hexdigest()


def parameter(request: Request, name: str, parse: Callable[[str], T]) -> T | None:
    """A blank one is refused, since a script with no revision must not get the whole list."""
    try:
        return parse(request.query[name]) if name in request.query else None
    except (ValueError, UserError) as slip:
        raise Declined(400, f"{name}: {str(slip).rstrip('.')}.") from None


class View:
    """The site at one moment. Its times are the exchange's, by the simulated clock if any."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.rules = site.given_rules or site.named_rules()
        self.live = site.source == "kafka"
        now = (datetime.now(UTC) + site.clock_ahead).astimezone(self.rules.calendar.zone)
        self.now = now.replace(second=0, microsecond=0)  # As the page shows it.
        self.age = timedelta(seconds=site.age)
        self.heard = self.now if self.live else now - self.age
        pulses = {name: _shifted(pulse, site.clock_ahead) for name, pulse in site.pulses.items()}
        self.present = None if site.file else Present(now, site.settings.complete_by, pulses)
        self.verdicts = {
            name: verdict(board, self.rules, self.present)
            for name, board in (site.boards.value or Ledger()).boards.items()
            if board.open_date
        }
        # A pulse that changes no verdict changes no answer.
        self.key = (
            (self.now, self.live, self.verdicts, site.version),
            [name for name, pulse in pulses.items() if name in pulse.retired],
            [each.problem for each in (site.boards, site.history, site.refusals)],
            site.refusals.value and site.refusals.value.count,
        )

    @property
    def ledger(self) -> Ledger:
        """The boards. Raises Declined until they are read, as an empty list would be believed."""
        if self.site.boards.value is None:
            why = self.site.boards.problem or "Ask again in a few seconds."
            raise Declined(503, f"The boards have not been read from Kafka yet. {why}")
        return self.site.boards.value

    @property
    def history(self) -> Ledger:
        """Raises Declined unless it has all that the boards have."""
        history, why = self.site.history.value, self.site.history.problem
        if history is None or self.site.history_is_behind():
            state = f"cannot be read. {why}" if why else "are still being read."
            raise Declined(503, f"This needs the listings, which {state}")
        # It may be a moment ahead, with a product that has no board yet.
        return Ledger({name: history.boards[name] for name in self.ledger.boards})

    @property
    def is_empty(self) -> bool:
        return not any(board.series for board in self.ledger.boards.values())

    def ask(self, question: Callable[[Ledger], T], on: date | None = None) -> T:
        """Put a question to the boards, and to all history if they do not reach far enough."""
        try:
            for board in self.ledger.boards.values():
                board.reach(on or date.max)
            return question(self.ledger)
        except NeedsHistory:
            return question(self.history)

    def tomorrow(self, *wanted: str, **which: Any) -> list[Handover]:
        """`which` may have `on`, `since` and `revision`."""
        return self.ask(
            lambda ledger: tomorrow(ledger, self.rules, wanted, present=self.present, **which)
        )

    def reached(self, on: date | None) -> date | None:
        """Raises UserError for a day that the listings cannot speak of."""
        if on and self.verdicts:
            boards = self.ask(lambda ledger: ledger.boards.values(), on)
            if on < (first := min(day for board in boards for day in board.days[:1])):
                raise UserError(f"The listings do not reach back to {on}; they begin on {first}.")
            if on > (last := max(verdict.next_open for verdict in self.verdicts.values())):
                raise UserError(f"What will trade on {on} is not known yet; choose up to {last}.")
        return on

    def find(self, text: str, on: date | None) -> names.Found:
        today = on or max((v.trade_date for v in self.verdicts.values()), default=self.now.date())
        return self.ask(lambda ledger: names.find(text, ledger, self.rules, today), on)

    def series(self, named: names.Named, on: date | None) -> tuple[Board, Series]:
        """From a board that reaches back to the day `on`."""
        if on and on > self.verdicts[named.product].next_open:
            raise UserError(f"What will trade in {named.product} on {on} is not known yet.")
        board = self.ledger.boards[named.product]
        if named.name not in board.series or (on or date.max) <= (board.trade_date or date.min):
            board = self.history.boards[named.product]
        return board, board.series[named.name]


def _shifted(pulse: Pulse, ahead: timedelta) -> Pulse:
    """The daemon goes by the real clock."""
    read_at = {topic: at and at + ahead for topic, at in pulse.read_at.items()}
    return replace(pulse, alive_at=pulse.alive_at + ahead, read_at=read_at)
