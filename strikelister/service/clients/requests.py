"""Ask the daemon for a listing, and read the answer back from what it has published."""

from dataclasses import dataclass
from datetime import date, datetime

import orjson

from strikelister.engine.changes import StrikesAdded, StrikesDelisted
from strikelister.errors import UserError
from strikelister.formats.ledger import Ledger
from strikelister.market.prices import Price, format_price
from strikelister.rules.ruleset import RuleSet
from strikelister.service.clients.verdicts import submit
from strikelister.service.kafka.connection import KafkaSettings
from strikelister.service.kafka.diagnosis import explained
from strikelister.service.kafka.reading import read_to_end
from strikelister.service.kafka.tasks import run


@dataclass(frozen=True)
class FlexTerms:
    exercise: str
    expiry: date
    contracts: int


@dataclass(frozen=True)
class Request:
    typed: str  # what is sent, so that the daemon judges the year as it was written
    symbol: str  # the same, as the listings spell it
    strike: Price
    flex: FlexTerms | None
    confirmed: bool

    def message(self, moment: datetime) -> bytes:
        fields = {
            "type": "flex_request" if self.flex else "strike_request",
            "symbol": self.typed,
            "strike": format_price(self.strike),
            **(vars(self.flex) if self.flex else {}),
            "ts": moment,
        }
        return orjson.dumps(fields | ({"confirmed": True} if self.confirmed else {}))

    def listing(self, ledger: Ledger) -> tuple[str, date] | None:
        """If what is asked for is listed: its name, and its first day."""
        if self.flex:
            wanted = self.symbol, self.strike, self.flex.exercise, self.flex.expiry
            for it in (history.listing for history in ledger.flex.values()):
                if (it.underlying, it.strike, it.exercise_style, it.last_trading_date) == wanted:
                    return it.series, it.effective_date
            return None
        history, since = ledger.series.get(self.symbol), None
        for change in history.changes if history else ():
            if isinstance(change, StrikesAdded) and self.strike in change.strikes:
                since = change.effective_date
            elif isinstance(change, StrikesDelisted) and self.strike in change.strikes:
                since = None
        return (f"{self.symbol} {format_price(self.strike)}", since) if since else None


def ask(
    settings: KafkaSettings, rules: RuleSet, request: Request, on: datetime | None, wait: float
) -> tuple[bool, str]:
    """Whether it is listed now, and a sentence that says so. Without `on`, it is dated now."""
    ledger, read = Ledger(), dict[int, int]()

    async def catch_up() -> None:
        async for record in read_to_end(settings, settings.listings_topic, start=dict(read)):
            ledger.read(record.value or b"")
            read[record.partition] = record.offset + 1

    with explained(settings):
        run(catch_up())
        before = request.listing(ledger)
        moment = on or _now(rules, ledger, request)
        [verdict] = submit(settings, rules, [request.message(moment)], wait)
        if verdict:
            number, letter = verdict
            return False, f"Refused ({letter.reason}, dead letter {number}): {letter.detail}"
        run(catch_up())
    if not (after := request.listing(ledger)):
        return False, (
            f"Not listed: the daemon passed over the request; check that its rules have "
            f"{request.symbol}, and that it writes to {settings.listings_topic}."
        )
    name, since = after
    return True, f"Accepted: {name} is {'already ' if after == before else ''}listed from {since}."


def _now(rules: RuleSet, ledger: Ledger, request: Request) -> datetime:
    """The present, unless an event dated so would close days whose prices may be still to come."""
    calendar, product = rules.calendar, rules.product_of(request.symbol) or ""
    now = datetime.now(calendar.zone)
    today = calendar.trade_date(now)
    for last in ledger.days.get(product, [])[-1:]:
        if (open_date := last.effective_date) < calendar.previous(today):
            raise UserError(
                f"{product} is open for {open_date}, and a request dated now would close the days "
                f"since; add --on {open_date}{'T10:00' if request.flex else ''}, or --on {today} "
                "if the daemon is only catching up."
            )
    return now
