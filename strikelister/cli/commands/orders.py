"""`correct`, `bust`, `delist` and `request`: each makes a message, and tells what came of it."""

import getpass
import os
import re
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property, partial

import typer

from strikelister.admin.orders import Message, place
from strikelister.cli.kafka_options import WAIT, DaemonFlags
from strikelister.cli.options import argument, flag
from strikelister.cli.terminal import say, warn
from strikelister.desk.names import Query, typed_price
from strikelister.errors import UserError, quoted
from strikelister.kafka.reader import read_once
from strikelister.kafka.settings import Settings
from strikelister.market.calendar import YEARS
from strikelister.market.prices import Price, format_price
from strikelister.rules.bands import PriceType
from strikelister.rules.ruleset import RuleSet
from strikelister.rules.terms import Exercise
from strikelister.wire.messages import LONGEST_REMARK

MOST_STRIKES = 2000  # A range may have this many, which is far more than any ladder has.
SYMBOL = argument("A future, or a spread of two.", "SYMBOL")
SERIES = argument("The option series.", "SERIES")
STRIKES = argument("Strikes, or ranges as `show` prints them.", "STRIKE")
CONFIRMED = flag("Say that it is right, however odd it looks.")


@dataclass(frozen=True, kw_only=True)
class SenderFlags:
    by: str | None = flag("Who orders it.", "NAME", show_default="your user name")
    note: str | None = flag("Why.", "TEXT")

    def fields(self) -> Message:
        try:
            by = self.by or getpass.getuser()
        except (KeyError, OSError):  # A container's user may have only a number.
            by = f"uid {os.getuid()}"
        return {"by": _remark(by, "--by"), "note": _remark(self.note, "--note")}


def _remark(text: str | None, name: str) -> str | None:
    """The daemon would cut a long one short without a word, and it is kept for ever."""
    if text and len(text) > LONGEST_REMARK:
        raise UserError(f"{name} takes {LONGEST_REMARK} characters at most, not {len(text)}.")
    return text.encode(errors="replace").decode() if text else None


@dataclass(frozen=True, kw_only=True)
class OrderFlags(SenderFlags, DaemonFlags):
    on: str | None = flag(
        "Its trade date, as 2026-12-21; or a moment at the exchange, as 2026-12-21T10:00.",
        "WHEN",
        show_default="now",
    )
    wait: float = WAIT

    def read(self, text: str) -> Query:
        rules = self._loaded[1]
        when = self._when() or datetime.now(rules.calendar.zone)
        return Query(text, rules, when.date() if isinstance(when, datetime) else when)

    def place(self, *messages: Message) -> None:
        """Print the outcome. Exit 1 if any message was refused, or none took effect."""
        signed = [it | self.fields() for it in messages]
        settings, rules = self._loaded
        work = partial(place, rules, signed, self._when(), self.wait, warn)
        is_done, lines = read_once(settings, work, settings.boards_topic)
        say(*lines)
        raise typer.Exit(0 if is_done else 1)

    @cached_property
    def _loaded(self) -> tuple[Settings, RuleSet]:
        return self.load()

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


def correct(
    flags: OrderFlags,
    symbol: str = SYMBOL,
    price: str = argument("The right price.", "PRICE"),
    confirmed: bool = CONFIRMED,
    of: PriceType = flag("The type of that price.", default="settlement", case_sensitive=False),
) -> None:
    """Replace a wrong or missing settlement, or confirm a price that awaits review.

    It is for today from 11:00 at the exchange, and until then for the business day before.

    Example: strikelister correct ZCH27 443.25

    Example: strikelister correct GFH27 381.5 --confirmed --of trade
    """
    if of != "settlement" and not confirmed:
        raise UserError(
            f"Only a settlement can be replaced. Void a wrong {of} with `strikelister bust`, "
            "or add --confirmed to say that one which awaits review is right."
        )
    fields = {"price": format_price(typed_price(price, "price")), "confirmed": confirmed}
    flags.place({"type": of, "symbol": flags.read(symbol).one_underlying(), **fields})


def bust(
    flags: OrderFlags,
    symbol: str = SYMBOL,
    price: str = argument("The wrong price.", "PRICE"),
    of: PriceType = flag("The type of that price.", default="trade", case_sensitive=False),
) -> None:
    """Void a wrong trade, bid, offer or settlement.

    It is for the session that opened last. A settlement is dated as for `correct`.

    Example: strikelister bust GFH27 305.1

    Example: strikelister bust KEH27-KEK27 -62 --of bid
    """
    fields = {"price": format_price(typed_price(price, "price")), "of": of}
    flags.place({"type": "bust", "symbol": flags.read(symbol).one_underlying(), **fields})


def delist(
    flags: OrderFlags,
    series: str = SERIES,
    strikes: list[str] = STRIKES,
    whole: bool = flag("Remove the series itself.", "--all"),
    confirmed: bool = flag("With --all: nobody holds it, report or no report."),
) -> None:
    """Remove strikes or a series from the next open.

    A strike stays if it has open interest, or the rules call for it at the latest settlement.
    A series that has traded goes only if a report shows no open interest, or with --confirmed.

    Example: strikelister delist GFH27 290 292 380..390/2

    Example: strikelister delist OZCH29 --all
    """
    name, typed = flags.read(series).one_series()
    chosen = _strikes(strikes, typed)
    if whole == bool(chosen):
        raise UserError("Give either some strikes, or --all for the whole series.")
    fields = {"all": True} if whole else {"strikes": chosen}
    flags.place({"type": "delist_request", "symbol": name, "confirmed": confirmed, **fields})


def request(
    flags: OrderFlags,
    series: str = SERIES,
    strikes: list[str] = STRIKES,
    confirmed: bool = CONFIRMED,
    flex: bool = flag("Ask for a flexible option; SERIES is its future."),
    exercise: Exercise | None = flag("With --flex: its style.", case_sensitive=False),
    expiry: date | None = flag("With --flex: its last day."),
    contracts: int | None = flag("With --flex: the size.", min=0, max=10**9),
) -> None:
    """List strikes on demand.

    Example: strikelister request OZCH27 900 920..950/10

    Example: strikelister request GFH27 352.25 --flex --exercise european --expiry 2027-03-10
    --contracts 10
    """
    terms = {"exercise": exercise, "expiry": expiry, "contracts": contracts}
    missing = [f"--{name}" for name, value in terms.items() if value is None]
    if flex and missing:
        raise UserError(f"A flexible option also needs {' and '.join(missing)}.")
    if not flex and len(missing) < len(terms):
        raise UserError("--exercise, --expiry and --contracts are for use with --flex.")
    query = flags.read(series)
    name, typed = (query.one_underlying(), None) if flex else query.one_series()
    if not (chosen := _strikes(strikes, typed)):
        raise UserError("Give the strikes to list, as in `request OZCH27 900`.")
    fields = {"type": "flex_request", **terms} if flex else {"type": "strike_request"}
    flags.place(*(dict(fields, symbol=name, strike=each, confirmed=confirmed) for each in chosen))


def _strikes(arguments: list[str], typed: Price | None) -> list[str]:
    """`typed` is a strike that came with the series' name, as in `OZCH7 C0450`."""
    strikes = set() if typed is None else {typed}
    for listed in " ".join(arguments).split():
        word = listed.removesuffix(",")  # Any other comma may be a decimal one.
        strikes.update(_range(word) if ".." in word else [typed_price(word, "strike")])
    return [format_price(strike) for strike in sorted(strikes)]


def _range(word: str) -> range:
    if match := re.fullmatch(r"(.+)\.\.(.+)/(.+)", word):
        low, high, step = (typed_price(part, "strike") for part in match.groups())
        if step > 0 and 0 <= high - low < MOST_STRIKES * step and (high - low) % step == 0:
            return range(low, high + 1, step)
    raise UserError(f"{quoted(word)} is not a range like 380..390/2: from 380 up to 390 in twos.")
