"""The states that a list can be in. The command, the API, the page and the gauge must agree."""

import json
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from strikelister.wire.fold import Ledger
from strikelister.wire.verdict import Present, Pulse
from tests.desk.market import event, output, settle

MONDAY, TUESDAY, THURSDAY, FRIDAY = "2026-12-14", "2026-12-15", "2026-12-17", "2026-12-18"


@dataclass(frozen=True)
class Case:
    name: str
    events: list[bytes]
    chicago: str  # The time on the clock.
    state: str
    adds: list[int] = field(default_factory=list)  # The strikes that tomorrow's list adds.
    names: str = ""  # What the reason must mention.
    silent: float | None = 2  # Seconds since the daemon's pulse. None if it never had one.
    behind: float | None = 2  # Seconds since it had read everything. None if it never has.

    @property
    def product(self):
        return json.loads(self.events[0])["symbol"][:2]

    @property
    def now(self):
        return datetime.fromisoformat(self.chicago).replace(tzinfo=ZoneInfo("America/Chicago"))

    def listings(self):
        return output(self.events, finish=False)

    def ledger(self, pruned=True):
        ledger = Ledger(pruned=pruned)
        for line in self.listings():
            ledger.read(line)
        return ledger

    def pulses(self):
        if self.silent is None:
            return {}
        read = None if self.behind is None else self.now - timedelta(seconds=self.behind)
        alive = self.now - timedelta(seconds=self.silent)
        seqs, read_at = {self.product: len(self.listings())}, {"md.trades": read}
        return Pulse(alive_at=alive, seqs=seqs, offset=0, read_at=read_at).by_product()

    def present(self):
        return Present(self.now, time(17), self.pulses())


def corn(eve, day, *more):
    """OZCN27 opens with 220..660/10, and a settlement at 447.25 adds 670."""
    return [
        settle("ZCN27", eve, 443.25),
        event("close", "ZC", eve),
        *more,
        event("close", "ZC", day),
    ]


def cattle(*more):
    """GFK27 opens with 162..192/2, and a trade at 178 adds 194."""
    opening = settle("GFK27", MONDAY, 177.1), event("close", "GF", MONDAY)
    return [*opening, *more, settle("GFK27", TUESDAY, 177.1), event("close", "GF", TUESDAY)]


SETTLED = settle("ZCN27", TUESDAY, 447.25)
CLOSED = corn(MONDAY, TUESDAY, SETTLED)
WEEK = corn(THURSDAY, FRIDAY, settle("ZCN27", FRIDAY, 447.25))
TYPO = corn(MONDAY, TUESDAY, settle("ZCN27", TUESDAY, 494.25))
BUST = event("bust", "ZCN27", TUESDAY, 447.25, of="settlement")
CONFIRMED = event("settlement", "ZCN27", TUESDAY, 494.25, confirmed=True)
TRADE = event("trade", "GFK27", TUESDAY, 178)
AFTERNOON = f"{TUESDAY} 16:45"

# Corn opens at 19:00 on the evening before its trade date, and a date is late from 17:00.
CASES = [
    Case("closed", CLOSED, AFTERNOON, "ready", [670]),
    Case("closed, on a Saturday", WEEK, "2026-12-19 12:00", "ready", [670]),
    Case("in session", CLOSED[:2], f"{TUESDAY} 10:00", "open", names=TUESDAY),
    Case("settled, not closed", CLOSED[:3], f"{TUESDAY} 16:59", "open", [670], TUESDAY),
    Case("not closed by the deadline", CLOSED[:3], f"{TUESDAY} 17:00", "late", [670], TUESDAY),
    Case("Friday not closed, on Saturday", WEEK[:3], "2026-12-19 12:00", "late", [670], FRIDAY),
    Case("not closed when the next day opens", CLOSED[:3], f"{TUESDAY} 19:00", "late"),
    Case("a minute before the open", CLOSED, f"{TUESDAY} 18:59", "ready", [670]),
    Case("the open has come", CLOSED, f"{TUESDAY} 19:00", "open", names="2026-12-16"),
    Case("weeks old", CLOSED, "2027-01-02 12:00", "late", silent=17 * 86400),
    Case("daemon dead for a day", CLOSED, "2026-12-16 17:30", "late", silent=86400),
    Case("daemon dead, a correction unread", CLOSED, AFTERNOON, "silent", [670], silent=30),
    Case("daemon quiet for 29 s", CLOSED, AFTERNOON, "ready", [670], silent=29, behind=29),
    Case("no daemon has run", CLOSED, AFTERNOON, "silent", [670], silent=None),
    Case("behind on a feed", CLOSED, AFTERNOON, "behind", [670], "md.trades", behind=30),
    Case("never caught up", CLOSED, AFTERNOON, "behind", [670], "md.trades", behind=None),
    Case("no settlement", corn(MONDAY, TUESDAY), AFTERNOON, "missing", names="ZCN27"),
    Case("settlement busted", [*CLOSED, BUST], AFTERNOON, "missing", names="ZCN27"),
    Case("settlement came late", [*corn(MONDAY, TUESDAY), SETTLED], AFTERNOON, "ready", [670]),
    Case("settlement doubted", TYPO, AFTERNOON, "review", names="ZCN27"),
    Case("doubt confirmed", [*TYPO, CONFIRMED], AFTERNOON, "ready", [*range(670, 741, 10)]),
    Case("doubt corrected", [*TYPO, SETTLED], AFTERNOON, "ready", [670]),
    Case("cattle with settlements alone", cattle(), AFTERNOON, "untraded", names="highs and lows"),
    Case("cattle with a trade", cattle(TRADE), AFTERNOON, "ready", [194]),
]
