"""What all orders share: their flags, and how the outcome is told."""

import getpass
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Annotated

import typer

from strikelister.admin.orders import Message, NotSent, Outcome, place, reviews
from strikelister.cli.kafka_options import DaemonFlags, WaitOption
from strikelister.cli.terminal import say, warn
from strikelister.desk import names
from strikelister.desk.journal import Entry
from strikelister.engine.changes import Order, Review, SeriesListed, StrikesAdded, StrikesDelisted
from strikelister.errors import UserError, quoted
from strikelister.kafka.settings import Settings
from strikelister.kafka.supervising import once
from strikelister.market.calendar import YEARS
from strikelister.market.prices import Price, format_ladder, format_price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board
from strikelister.wire.messages import LONGEST_REMARK


@dataclass(frozen=True, kw_only=True)
class SenderFlags:
    by: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Who orders it.", show_default="your user name"),
    ] = None
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Why.")] = None

    def fields(self) -> Message:
        return {"by": _remark(self.by or _user(), "--by"), "note": _remark(self.note, "--note")}


@dataclass(frozen=True, kw_only=True)
class OrderFlags(SenderFlags, DaemonFlags):
    on: Annotated[
        str | None,
        typer.Option(
            metavar="WHEN",
            help="Its trade date, as 2026-12-21; or a moment at the exchange, as 2026-12-21T10:00.",
            show_default="now",
        ),
    ] = None
    wait: WaitOption = 30

    def series(self, text: str) -> tuple[str, Price | None]:
        return names.one_series(text, self._loaded[1], self._today)

    def underlying(self, text: str) -> str:
        return names.one_underlying(text, self._loaded[1], self._today)

    def place(self, messages: Sequence[Message]) -> None:
        """Print the outcome. Exit 1 if any message was refused, or none took effect."""
        signed = [message | self.fields() for message in messages]
        settings, rules = self._loaded
        try:
            outcome = once(settings, place(settings, rules, signed, self._when, self.wait, warn))
        except NotSent as why:
            say(f"Not done: {why}.")
            raise typer.Exit(1) from None
        say(*tell(outcome))
        if outcome.refused or not any(order.done for order in outcome.orders):
            raise typer.Exit(1)

    @cached_property
    def _loaded(self) -> tuple[Settings, RuleSet]:
        return self.load()

    @property
    def _today(self) -> date:
        when = self._when or datetime.now(self._loaded[1].calendar.zone)
        return when.date() if isinstance(when, datetime) else when

    @property
    def _when(self) -> date | None:
        """A date, or a datetime if --on has a time of day."""
        if self.on is None:
            return None
        calendar = self._loaded[1].calendar
        try:
            moment = datetime.fromisoformat(self.on)
        except ValueError:
            moment = None
        if moment is None or moment.year not in YEARS:
            raise UserError(f"--on {quoted(self.on)} is not like 2026-12-21 or 2026-12-21T10:00.")
        if len(self.on) > len("2026-12-21"):
            return moment if moment.tzinfo else moment.replace(tzinfo=calendar.zone)
        if not calendar.is_open(moment.date()):
            raise UserError(f"--on {moment.date()} is not a business day.")
        return moment.date()


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have only a number.
        return f"uid {os.getuid()}"


def _remark(text: str | None, flag: str) -> str | None:
    """The daemon would cut a long one short without a word, and it is kept for ever."""
    if text and len(text) > LONGEST_REMARK:
        raise UserError(f"{flag} takes {LONGEST_REMARK} characters at most, not {len(text)}.")
    return text.encode(errors="replace").decode() if text else None


def tell(outcome: Outcome) -> Iterator[str]:
    for number, letter in outcome.refused:
        yield f"Refused ({letter.reason}, dead letter {number}): {letter.detail}"
    if not outcome.refused and not outcome.orders:
        yield (
            f"Not done: the daemon has passed over it; check that its rules have "
            f"{outcome.after.product}, and that it writes to these listings."
        )
    for order in outcome.orders:
        entry = Entry.of(order)
        if order.done:
            yield f"Accepted: {entry.what} for {entry.trade_date}. It {entry.effect}."
        else:
            yield f"Not done: {entry.what} for {entry.trade_date}: {entry.effect}."
        yield from _changes(order, outcome.after)
        if order.after_open:
            yield "The next date has begun to trade, so only `delist` can remove its strikes."
    was, now = _reviews(outcome.before), _reviews(outcome.after)
    if outcome.before.trade_date == outcome.after.trade_date:
        yield from (f"No longer under review: {name}." for name in was if name not in now)
    yield from (f"Under review: {name}. {now[name].detail}" for name in now if name not in was)


def _changes(order: Order, board: Board) -> Iterator[str]:
    caused = range(order.seq - order.records, order.seq)
    for record in sorted(board.records(), key=lambda record: record.seq):
        if record.seq not in caused or isinstance(record, SeriesListed):
            continue
        verb, strikes = record.type.partition("_")[2], ""
        if isinstance(record, StrikesAdded | StrikesDelisted):
            strikes = f": {format_ladder(record.strikes)}"
        if isinstance(record, StrikesDelisted) and record.withdrawn:
            verb = "withdrawn"
        yield f"  {record.series:<8} {verb:<9} for {record.effective_date}{strikes}"


def _reviews(board: Board) -> dict[str, Review]:
    return {f"{it.type} {it.symbol} at {format_price(it.price)}": it for _, it in reviews(board)}
