"""Symbols and contract months, as vendors spell them."""

import re
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple

from strikelister.files.tables.dates import month_number
from strikelister.files.tables.numbers import plain
from strikelister.market.symbols import MONTH_CODES, Month, parse_symbol, split_symbol
from strikelister.rules.ruleset import RuleSet

_CODE = rf"[{MONTH_CODES}](?:\d{{4}}|\d\d?)"
_EXCHANGE = r"(?:CBOT|CBT|XCBT|CME|XCME|KCBT|GLOBEX|ECBOT)"
_WRAPPING = re.compile(
    rf"^(?:(?:CHRIS/)?{_EXCHANGE}(?:_DL)?[:/_]|F\.US\.|\.?/|@)"
    rf"|(?:(?:_FUT)?[-.:_ ]{_EXCHANGE}| COMDTY)$|(?<=\d) *\(.*\)$"
)
_OPTION = re.compile(  # OZCN7 C0220, OZCN7 220 Call, or ZCN7 OZCN7 270625C220
    rf"(?:[A-Z]+{_CODE} )??([A-Z0-9]+? ?{_CODE})"
    r"(?:(?: +\d{6}|[ |_]*)[CP] ?(-?[\d.]+)|[ |_]+(-?[\d.]+) ?(?:[CP]|CALL|PUT))",
    re.A,
)
_DECADE = re.compile(r"(?<=[A-Z])\d?(\d)\^(\d)$", re.A)  # Reuters' CH6^2 is March 2026
_SPREAD = re.compile(r"(.+?\d)[-/](.+)")
_TWO_LEGS = re.compile(rf"^(([A-Z]+){_CODE}) (?=\2{_CODE}$)", re.A)  # KEH27 KEK27
_NO_CONTRACT = re.compile(  # a continuous series, cash, or a strategy
    r"[A-Z0-9]{1,4}?(=F|\d\d?!|\.[CNV]\.\d+|#C?|\*\d+|Y00|:[A-Z][A-Z0-9].+)", re.A
)
_NAMED_MONTH = re.compile(rf"([A-Z]{{3,9}}|[{MONTH_CODES}])[-/']*(\d{{4}}|\d\d?)", re.A)
_YEAR_FIRST = re.compile(rf"(\d{{4}}|\d\d?)([{MONTH_CODES}])", re.A)
_NUMERIC_MONTH = re.compile(  # Excel adds the day
    r"(?P<y>\d{4})[-/ ]?(?P<m>0[1-9]|1[0-2])(-01|00)?|(?P<m2>0?[1-9]|1[0-2])[-/ ](?P<y2>\d{4})",
    re.A,
)


class Symbol(NamedTuple):
    name: str  # in our spelling: ZCH27, KEH27-KEK27, OZCH27, or ZC. Any other is as given
    sort: Literal["contract", "root", "other"]
    product: str | None = None  # None if it is not of these rules
    strike: str = ""  # an option's; `name` is then its series

    @property
    def root(self) -> str:
        parts = split_symbol(self.name.partition("-")[0]) if self.sort == "contract" else None
        return parts[0] if parts else self.name

    @property
    def is_spread(self) -> bool:
        return "-" in self.name

    def fits(self, other: "Symbol") -> bool:
        """Is it of that root, or the same contract, however many digits each gives of the year?"""
        if other.sort == "root":
            return self.root == other.name
        return len({re.sub(r"\d*(\d)\b", r"\1", symbol.name) for symbol in (self, other)}) == 1


def tidy(text: str) -> str:
    return "".join(text.upper().split()).replace("–", "-").lstrip("/")


def month_code(text: str) -> str | None:
    """`N11` for JLY 11, Jul-2011, 2011-07, 7/2011 or N11."""
    if found := _NUMERIC_MONTH.fullmatch(text):
        return Month(int(found["y"] or found["y2"]), int(found["m"] or found["m2"])).code
    if named := _NAMED_MONTH.fullmatch(tidy(text)):
        if len(named[1]) == 1:
            return named[1] + named[2][-2:]
        if number := month_number(named[1]):
            return MONTH_CODES[number - 1] + named[2][-2:]
    return None


@lru_cache(maxsize=4096)
def leg_months(name: str, year: int) -> tuple[str, ...]:
    """Spell each leg so that contracts sort by month, however their years are written."""
    legs = filter(None, (parse_symbol(leg, date(year, 1, 1)) for leg in name.split("-")))
    return tuple(f"{root} {month.year:04}{month.month:02}" for root, month in legs)


def contract(root: str, code: str, rules: RuleSet) -> Symbol:
    root = rules.aliases.get(root, root)
    return Symbol(root + code, "contract", rules.owner(root))


def read_symbol(text: str, rules: RuleSet) -> Symbol | None:
    """None for what is no symbol at all."""
    if len(text) > 60:
        return None
    spaced = _WRAPPING.sub("", " ".join(plain(text).upper().split()))
    if (option := _OPTION.fullmatch(spaced)) and (series := _leg(tidy(option[1]), rules)):
        return series._replace(strike=option[2] or option[3])
    spaced = _TWO_LEGS.sub(r"\1-", spaced)
    word = _DECADE.sub(r"\2\1", tidy(spaced))
    if product := rules.owner(root := rules.aliases.get(word, word)):
        return Symbol(root, "root", product)
    rank = re.fullmatch(r"([A-Z]+?)C?[1-9]\d?", word)  # C 1 Comdty, or Reuters' Cc1
    if _NO_CONTRACT.fullmatch(word) or (rank and rank[1] in {*rules.aliases, *rules.products}):
        return Symbol(text, "other")
    if single := _leg(word, rules):
        return single
    if (legs := _SPREAD.fullmatch(word)) and (nearby := _leg(legs[1], rules)):
        root = nearby.root if re.fullmatch(_CODE, legs[2]) else ""
        if deferred := _leg(root + legs[2], rules):
            return nearby._replace(name=f"{nearby.name}-{deferred.name}")
    return None


def _leg(text: str, rules: RuleSet) -> Symbol | None:
    for size in (3, 2, 1):  # ZC Mar 27, ZC 03-27, ZC-2027H
        root, rest = text[:size], text[size:].lstrip("-_")
        is_future = root in rules.aliases or root in rules.products
        if (is_future or rules.owner(root)) and rest[:3].isalpha() and (code := month_code(rest)):
            return contract(root, code, rules)
        if is_future and (found := _YEAR_FIRST.fullmatch(rest)):
            return contract(root, found[2] + found[1], rules)
        if is_future and (found := re.fullmatch(r"(0[1-9]|1[0-2])-(\d\d)", rest, re.A)):
            return contract(root, MONTH_CODES[int(found[1]) - 1] + found[2], rules)
    parts = split_symbol(text)
    return contract(parts[0], text.removeprefix(parts[0]), rules) if parts else None


def named_for(label: str, rules: RuleSet) -> Symbol | None:
    """What a file's or a sheet's name starts with: `ZCH27_daily.csv`, `CBOT_ZCH2027, 1D.csv`."""
    text = _WRAPPING.sub("", label.upper())
    start = re.match(rf"([A-Z0-9]+|[A-Z]+ {_CODE})(?:[-_]([A-Z0-9]+))?(?![A-Z0-9])", text)
    words = re.findall(rf"^[A-Z]+ {_CODE}(?![A-Z0-9])", text)
    for word in words + ([f"{start[1]}-{start[2]}", start[1]] if start else []):
        symbol = read_symbol(word, rules)
        legs = symbol.name.split("-") if symbol and symbol.product else []
        if symbol is None or not legs or symbol.strike:
            continue
        if symbol.sort == "root" and symbol.name == word:  # An alias alone is too like a word.
            return symbol
        # A date in a name is no contract, and `ch1` or `wk12` is a word.
        written = all(rules.product_of(leg) and leg[-2:] in word for leg in legs)
        is_word = symbol.root not in word and not label.startswith(word.partition("-")[0])
        if symbol.sort == "contract" and written and re.search(_CODE, word) and not is_word:
            return symbol
    return None
