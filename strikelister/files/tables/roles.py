"""What each column means: what --column says, or else what its name plainly says."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from strikelister.errors import UserError, quoted

Roles: TypeAlias = dict[str, list[int]]  # each role's columns

WHEN = ("trade_date", "date", "time")
STARTS = ("session_open", "week_start", "month_start")  # dates on which a bar begins, not ends
NAMING = ("symbol", "month", "product")
OPTION = ("strike", "put_call", "security")
IDENTITY = (*NAMING, *OPTION)  # the columns that tell what a row is about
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
PRIOR = re.compile(r"prev|prior|yest|yday|\b[td] ?- ?1\b|last (day|session)|\blag", re.I)
# A name with none of these words may be about the row's own day, or its own contract.
_OWN_DAY = (
    "^(?!.*(last|first|next|prev|prior|exp|matur|mat ?dt|deliver|notice|bank|updat|creat|load))"
)
_OWN_CONTRACT = "^(?!.*(next|prev|prior|und(er)?ly|front|roll|leg|carry|forward))"
_HINTS = {  # What in an unknown name hints that its column may have each role.
    "settle": r"sett|\bstl|\bsetl|final|official|clos(e|ing)|eod|\bmark\b",
    "high": r"high|max|\bhi?\b",
    "low": r"low|min|\blo?\b",
    "bid": r"bid",
    "offer": r"ask|offer",
    "trade": r"trade|last|sale",
    "price": r"price",
    "strike": r"stri?k|exercise",
    "type": r"type|kind|event|side|action",
    "date": _OWN_DAY,
    "trade_date": rf"{_OWN_DAY}.*(tra?d|sess|bus|biz|clear).*(date|day|dt)",
    "symbol": _OWN_CONTRACT,
    "product": _OWN_CONTRACT,
    "month": rf"{_OWN_CONTRACT}.*(contract|expir|\bexp\b|deliver|matur|month|mmy|period|strip)",
    "open_interest": r"interest|\bo[./ ]?i\b|oi$|open.?int|(?<![a-z])oi|open.?pos",
}
_DESCRIPTIONS = {  # Each other role is described by its own name.
    "settle": "the settlement",
    "prior_settle": "the settlement of the day before",
    "trade": "a trade's price",
    "aggressor": "the side that caused a trade",
    "type": "what tells bids, offers and trades apart",
    "open_interest": "the open interest of both calls and puts",
    "session_open": "the evening before each bar's trade date",
    "week_start": "the start of a weekly bar",
    "month_start": "the start of a monthly bar",
    "ignore": "something else",
}


@dataclass(frozen=True)
class TableKind:
    """Prices or a chain: what each calls its columns, and which it needs."""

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


def described(role: str) -> str:
    return _DESCRIPTIONS.get(role, f"the {role.replace('_', ' ')}")


def words_of(name: str) -> str:
    """Give a column's name in lower case, and with its words apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name[:200]).lower()


def hints_at(name: str, role: str) -> bool:
    return re.search(_HINTS[role], words_of(name)) is not None


def same_name(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


def parse_column(text: str) -> tuple[str, str]:
    """Split `--column NAME=ROLE`. NAME may be a position, and may start with `FILE:`."""
    name, _, role = text.rpartition("=")
    role = role.strip().lower()
    if not name.strip() or not (PRICE_TABLE.role(role) or CHAIN_TABLE.role(role)):
        roles = dict.fromkeys([*PRICE_TABLE.names, *CHAIN_TABLE.names, "ignore"])
        raise UserError(
            f"--column {quoted(text)} is not NAME=ROLE, as in --column Final=settle; "
            f"the roles are {', '.join(roles)}."
        )
    return name.strip(), role


def flagged(
    kind: TableKind, flags: Sequence[str], header: list[str], files: list[str]
) -> tuple[dict[int, str], list[str]]:
    """Give the role of each column that a --column names, and the flags that did so."""
    given, heeded = dict[int, str](), []
    for text in flags:
        name, word = parse_column(text)
        name = name.removeprefix(next((f"{f}:" for f in files if name.startswith(f"{f}:")), ""))
        columns = [index for index, other in enumerate(header) if same_name(other, name)]
        columns = columns or [index for index in range(len(header)) if str(index + 1) == name]
        if columns and (role := kind.role(word)):
            given |= dict.fromkeys(columns, role)
            heeded.append(text)
    return given, heeded


def assign(kind: TableKind, names: Sequence[str], given: Mapping[int, str]) -> Roles:
    """A flag takes its column and its role. Each other role goes to the columns best named."""
    told = {role: [index for index in given if given[index] == role] for role in given.values()}
    named: dict[tuple[int, str], list[int]] = {}
    for index, name in enumerate(names):
        if name and index not in given and (meaning := kind.meaning(name)):
            named.setdefault(meaning, []).append(index)
    roles = {role: columns for (_, role), columns in sorted(named.items(), reverse=True)}
    return {role: columns for role, columns in (roles | told).items() if role != "ignore"}
