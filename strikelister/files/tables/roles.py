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
IDENTITY = ("symbol", "month", "product", "strike", "put_call", "security")  # what a row is about
PRICES = (
    *("high", "low", "high_bid", "low_offer", "bid", "offer", "trade"),
    *("price", "last", "close", "prior_settle", "settle"),
)
INTEREST = ("open_interest", "call_interest", "put_interest")
# A row may end before these columns.
EXTRAS = {"aggressor", "volume", "confirmed", "final", "cancelled", "year", "put_call", "security"}
EXTRAS |= {"high_bid", "low_offer"}

# What the words in a column mean.
TYPES = {
    **dict.fromkeys(("trade", "t", "last", "sale"), "trade"),
    **dict.fromkeys(("bid", "b"), "bid"),
    **dict.fromkeys(("offer", "o", "ask", "a"), "offer"),
    **dict.fromkeys(("settlement", "settle"), "settlement"),
}
YES = {"true", "yes", "y", "t", "1", "1.0", "x", "confirmed"}
NO = {"false", "no", "n", "f", "0", "0.0"}
PRELIMINARY = NO - {"f"} | {"preliminary", "prelim", "p"}
OPTIONS = {"c", "p", "call", "put", "calls", "puts", "oof", "fop", "opt", "option", "options"}
FUTURES = {"f", "fut", "future", "futures"}

_TRIMMINGS = re.compile(r"\([^()]*\)|\[[^][]*\]|[ _](in )?(us[dx]|cents|dollars)\b.*|[\W_]")
_CHANGE = r"(?<!ex)change|chg|chng"
PRIOR = re.compile(r"prev|prior|yest|yday|\b[td] ?- ?1\b|last (day|session)|\blag", re.I)


@dataclass(frozen=True, eq=False)
class TableKind:
    """A kind of table: what it calls its columns, and which it needs."""

    names: Mapping[str, str]  # role -> patterns for its names, best first, without case or spacing
    elsewhere: re.Pattern[str]  # With this in it, even in brackets, a name has no role.
    trimmings: re.Pattern[str]
    is_header: Callable[[set[str]], bool]  # are these roles enough?
    needs: str = ""  # the same in words, with an example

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

    def assign(self, names: Sequence[str], given: Mapping[int, str] = {}) -> Roles:
        """A flag takes its column and its role. Each other role goes to the columns best named."""
        told = {role: [index for index in given if given[index] == role] for role in given.values()}
        named: dict[tuple[int, str], list[int]] = {}
        for index, name in enumerate(names):
            if name and index not in given and (meaning := self.meaning(name)):
                named.setdefault(meaning, []).append(index)
        roles = {role: columns for (_, role), columns in sorted(named.items(), reverse=True)}
        return {role: columns for role, columns in (roles | told).items() if role != "ignore"}


_OF_OPTIONS = {
    "strike": "strike strikeprice exerciseprice strikepx strkpx strk",
    "put_call": "putcall callput putorcall callorput optiontype right cp pc cpflag",
    "security": "sectyp(e)? securitytype instrumenttype instrumentclass contracttype producttype",
}
OF_PRICES = TableKind(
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
        "cancelled": "",
        "final": "(is)?final",
        **_OF_OPTIONS,
    },
    elsewhere=re.compile(rf"{PRIOR.pattern}|{_CHANGE}|%|limit|52|lifetime"),
    trimmings=_TRIMMINGS,
    is_header=lambda roles: bool(roles & {*PRICES} and roles & {*WHEN, *STARTS, "symbol", "month"}),
    needs="a price and its date or contract, as in trade_date,symbol,high,low,settle",
)

_OI = "(openinterest|openint|oi)"
OF_A_CHAIN = TableKind(
    {
        "symbol": "series optionseries seriesname symbol optionsymbol option contract ticker code "
        "contractsymbol",
        "month": "month contractmonth mmy",
        "year": "contractyear year",
        "product": "root optionroot product productcode sym",
        "date": "tradedate businessdate tradingday asof date bizdt",
        **_OF_OPTIONS,
        "open_interest": f"{_OI} total{_OI} (prior|prev|previous)(day)?{_OI} interest",
        "call_interest": f"callinterest|calls?{_OI}|{_OI}calls?",
        "put_interest": f"putinterest|puts?{_OI}|{_OI}puts?",
    },
    elsewhere=re.compile(_CHANGE),
    trimmings=re.compile(rf"\.\d$|_[xy]$|{_TRIMMINGS.pattern}"),  # how pandas marks a second copy
    is_header=lambda roles: "strike" in roles or "symbol" in roles,
    needs="the strike or the option's symbol, as in series,strike,open_interest",
)


def parse_column(text: str) -> tuple[str, str]:
    """Split `--column NAME=ROLE`. NAME may be a position, and may start with `FILE:`."""
    name, _, role = text.rpartition("=")
    role = role.strip().lower()
    if not name.strip() or not (OF_PRICES.role(role) or OF_A_CHAIN.role(role)):
        roles = dict.fromkeys([*OF_PRICES.names, *OF_A_CHAIN.names, "ignore"])
        raise UserError(
            f"--column {quoted(text)} is not NAME=ROLE, as in --column Final=settle; "
            f"the roles are {', '.join(roles)}."
        )
    return name.strip(), role
