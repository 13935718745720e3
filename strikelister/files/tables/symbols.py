"""Symbols and contract months, as vendors spell them."""

import re
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple

from strikelister.files.tables import dates, numbers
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
_SPREAD = re.compile(r"(.+?\d)[-/](.+)")
_TWO_LEGS = re.compile(rf"^(([A-Z]+){_CODE}) (?=\2{_CODE}$)", re.A)  # KEH27 KEK27
_NO_CONTRACT = re.compile(  # a continuous series, cash, or a strategy
    r"[A-Z0-9]{1,4}?(=F|\d\d?!|\.[CNV]\.\d+|#C?|\*\d+|Y00|:[A-Z][A-Z0-9].+)", re.A
)
_LABEL = re.compile(rf"(([A-Z0-9]+?){_CODE}([-_]\2?{_CODE})?|[A-Z]+)(?![A-Z0-9])")
_NAMED_MONTH = re.compile(rf"([A-Z]{{3,9}}|[{MONTH_CODES}])[-/']*(\d{{4}}|\d\d?)", re.A)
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
        if number := dates.month_number(named[1]):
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
    spaced = _WRAPPING.sub("", " ".join(numbers.plain(text).upper().split()))
    if (option := _OPTION.fullmatch(spaced)) and (series := _leg(tidy(option[1]), rules)):
        return series._replace(strike=option[2] or option[3])
    word = tidy(_TWO_LEGS.sub(r"\1-", spaced))
    if product := rules.owner(root := rules.aliases.get(word, word)):
        return Symbol(root, "root", product)
    if _NO_CONTRACT.fullmatch(word):
        return Symbol(text, "other")
    if single := _leg(word, rules):
        return single
    if (legs := _SPREAD.fullmatch(word)) and (nearby := _leg(legs[1], rules)):
        root = nearby.root if re.fullmatch(_CODE, legs[2]) else ""
        if deferred := _leg(root + legs[2], rules):
            return nearby._replace(name=f"{nearby.name}-{deferred.name}")
    return None


def ours(rules: RuleSet, *texts: str) -> list[Symbol]:
    """The symbols of these rules' products among some texts."""
    return [it for text in texts if (it := read_symbol(text, rules)) and it.product]


def _leg(text: str, rules: RuleSet) -> Symbol | None:
    for size in (3, 2, 1):  # ZC Mar 27
        root, rest = text[:size], text[size:].lstrip("-_")
        is_ours = root in rules.aliases or rules.owner(root)
        if is_ours and rest[:3].isalpha() and (code := month_code(rest)):
            return contract(root, code, rules)
    parts = split_symbol(text)
    return contract(parts[0], text.removeprefix(parts[0]), rules) if parts else None


def named_for(label: str, rules: RuleSet) -> Symbol | None:
    """What a file's or a sheet's name starts with: `ZCH27_daily.csv`, `CBOT_ZCH2027, 1D.csv`."""
    found = _LABEL.match(text := _WRAPPING.sub("", label.upper()))
    if not found or not (symbol := read_symbol(found[0].replace("_", "-"), rules)):
        return None
    # An alias counts only in a contract in capitals, since `ch1` or `wk12` is a word.
    is_plain = text.startswith(symbol.root) or (symbol.sort == "contract" and found[0] in label)
    return symbol if is_plain else None
