"""What each column means: what --column says, or else what its name plainly says."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from strikelister.errors import UserError, quoted

Roles: TypeAlias = dict[str, list[int]]  # each role's columns

WHEN = ("trade_date", "date", "time")
STARTS = ("session_open", "week_start", "month_start")  # dates on which a bar begins, not ends
NAMING = ("symbol", "month", "product")
OPTION = ("strike", "put_call", "security")
PRICES = (
    *("high", "low", "high_bid", "low_offer", "bid", "offer", "trade"),
    *("price", "last", "close", "prior_settle", "settle"),
)
INTEREST = ("open_interest", "call_interest", "put_interest")
# A row may end before these columns, and they do not make a row data.
EXTRAS = {"aggressor", "volume", "confirmed", "final", "year", "put_call", "security"}
EXTRAS |= {"high_bid", "low_offer"}

_TRIMMINGS = re.compile(r"\([^()]*\)|\[[^][]*\]|[ _](in )?(us[dx]|cents|dollars)\b.*|[\W_]")
_CHANGE = r"(?<!ex)change|chg|chng"
ABOUT_MONTHS = re.compile(r"contract|expir|\bexp\b|deliver|matur|month|mmy|period|strip", re.I)
PRIOR = re.compile(r"prev|prior|yest|yday|\b[td] ?- ?1\b|last (day|session)|\blag", re.I)


@dataclass(frozen=True)
class TableKind:
    """A kind of table."""

    names: Mapping[str, str]  # role -> patterns for its names, best first, without case or spacing
    elsewhere: re.Pattern[str]  # With this in it, even in brackets, a name has no role.
    trimmings: re.Pattern[str]
    is_header: Callable[[set[str]], bool]  # are these roles enough?
    repeats_with: set[str]  # with any of these roles, the same header may come again
    remedy: str  # what to do with a file that no flag makes readable

    @cached_property
    def _patterns(self) -> tuple[re.Pattern[str], list[str]]:
        pairs = [(role, name) for role, names in self.names.items() for name in names.split()]
        either = "|".join(f"(?P<n{rank}>{name})" for rank, (_, name) in enumerate(pairs))
        return re.compile(either), [role for role, _ in pairs]

    def meaning(self, name: str) -> tuple[int, str] | None:
        """The rank and role of a plain name."""
        pattern, roles = self._patterns
        name = name[:200].lower()
        found = pattern.fullmatch(self.trimmings.sub("", name))
        if not found or self.elsewhere.search(name):
            return None
        rank = int(str(found.lastgroup)[1:])
        return rank, roles[rank]

    def role(self, word: str) -> str | None:
        """The role that a flag means: by its own name, or by a plain name for it."""
        if word == "ignore" or word in self.names:
            return word
        return found[1] if (found := self.meaning(word)) else None


_OF_OPTIONS = {
    "strike": "strike strikeprice exerciseprice strikepx strkpx strk",
    "put_call": "putcall callput putorcall callorput optiontype right cp pc cpflag",
    "security": "sectyp(e)? securitytype instrumenttype instrumentclass contracttype producttype",
}
PRICE_TABLE = TableKind(
    {
        "trade_date": "tradedate tradingday tradingdate tradeday businessdate sessiondate bizdt "
        "sessionenddate",
        "date": "date day dt asof asofdate settlementdate settledate dates dtyyyymmdd",
        "time": "ts timestamp datetime time tradetime timeutc tsevent",
        **dict.fromkeys(STARTS, ""),
        "symbol": "symbol contractsymbol ticker sym contract contractcode instrument "
        "future futures futuressymbol futurescontract security code",
        "month": "month contractmonth deliverymonth expirymonth delivery mmy",
        "year": "contractyear deliveryyear year",
        "product": "product productcode root commodity",
        "type": "type ticktype eventtype event kind",
        "aggressor": "side aggressor(side)?",
        "high": "high highprice dailyhigh dayhigh sessionhigh highest hi pxhigh highpx dhighprice",
        "low": "low lowprice dailylow daylow sessionlow lowest lo pxlow lowpx dlowprice",
        "high_bid": "high(est)?bid",
        "low_offer": "low(est)?(offer|ask)",
        "bid": "bid bidprice bestbid bidpx",
        "offer": "offer ask offerprice askprice bestoffer bestask askpx",
        "trade": "trade tradeprice tradepx",
        "close": "close closeprice closingprice closing closelast pxclose closepx",
        "last": "last lastprice lasttrade lasttradeprice lastsale latest pxlast lastpx",
        "price": "price px",
        "settle": "settle settlement settleprice settlementprice sett settprice settled stl "
        "settles settlements pxsettle settlepx settlementpx dailysettle dailysettlement "
        "finalsettle finalsettlement officialsettle officialsettlement",
        "prior_settle": "",
        "volume": "volume vol (total|tot|est|estimated|px|trade)vol(ume)? size quantity qty",
        "confirmed": "confirmed",
        "final": "(is)?final",
        **_OF_OPTIONS,
    },
    elsewhere=re.compile(rf"{PRIOR.pattern}|{_CHANGE}|%|limit|52|lifetime"),
    trimmings=_TRIMMINGS,
    is_header=lambda roles: bool(roles & {*PRICES} and roles & {*WHEN, *STARTS, "symbol", "month"}),
    repeats_with={*WHEN},
    remedy="save it as CSV with columns such as trade_date,symbol,high,low,settle",
)

_OI = "(openinterest|openint|oi)"
CHAIN_TABLE = TableKind(
    {
        "symbol": "series optionseries seriesname symbol optionsymbol option contract ticker code "
        "contractsymbol",
        "month": "month contractmonth mmy",
        "year": "contractyear year",
        "product": "root optionroot product productcode sym",
        "date": "tradedate businessdate tradingday asof date bizdt",
        **_OF_OPTIONS,
        "open_interest": f"{_OI} total{_OI} (prior|prev|previous)(day)?{_OI} interest",
        "call_interest": f"calls?{_OI}|{_OI}calls?",
        "put_interest": f"puts?{_OI}|{_OI}puts?",
    },
    elsewhere=re.compile(_CHANGE),
    trimmings=re.compile(rf"\.\d$|_[xy]$|{_TRIMMINGS.pattern}"),  # how pandas marks a second copy
    is_header=lambda roles: "strike" in roles,
    repeats_with={"symbol"},
    remedy="save it as CSV with columns such as series,strike,open_interest",
)


class ColumnFlag(NamedTuple):
    """`--column NAME=ROLE`, where NAME may be a position, and may start with `FILE:`."""

    text: str
    name: str
    role: str

    def columns(self, header: Sequence[str], files: Iterable[str]) -> list[int]:
        scope = next((f"{file}:" for file in files if self.name.startswith(f"{file}:")), "")
        wanted = self.name.removeprefix(scope)
        named = [index for index, name in enumerate(header) if same_name(name, wanted)]
        return named or [index for index in range(len(header)) if str(index + 1) == wanted]


def same_name(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


def parse_column(text: str) -> ColumnFlag:
    name, _, role = text.rpartition("=")
    role = role.strip().lower()
    if not name.strip() or not (PRICE_TABLE.role(role) or CHAIN_TABLE.role(role)):
        roles = dict.fromkeys([*PRICE_TABLE.names, *CHAIN_TABLE.names, "ignore"])
        raise UserError(
            f"--column {quoted(text)} is not NAME=ROLE, as in --column Final=settle; "
            f"the roles are {', '.join(roles)}."
        )
    return ColumnFlag(text, name.strip(), role)


def assign(kind: TableKind, names: Sequence[str], given: Mapping[int, str]) -> Roles:
    """A flag takes its column and its role. Each other role goes to the columns best named."""
    told = {role: [index for index in given if given[index] == role] for role in given.values()}
    named: dict[tuple[int, str], list[int]] = {}
    for index, name in enumerate(names):
        if name and index not in given and (meaning := kind.meaning(name)):
            named.setdefault(meaning, []).append(index)
    roles = {role: columns for (_, role), columns in sorted(named.items(), reverse=True)}
    return {role: columns for role, columns in (roles | told).items() if role != "ignore"}
