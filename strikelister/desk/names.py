"""Finds series by a desk's words or the market's symbols: `corn march 450`, `OZCH7 C0450`."""

import re
from calendar import month_name
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Self

from strikelister.engine.changes import SeriesListed
from strikelister.errors import NotFound, UserError, quoted
from strikelister.market.calendar import YEARS
from strikelister.market.prices import Price, parse_price
from strikelister.market.symbols import MONTH_CODES, Month, parse_symbol
from strikelister.rules.cycles import Spec
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Ledger, NeedsHistory, SeriesTerms

_KINDS = ("standard", "serial", "spread", "short_dated", "weekly", "flexible")  # Likeliest first.
_FILLER = {"ON", "AT", "OPTION", "OPTIONS", "FUTURE", "FUTURES", "CALL", "CALLS", "PUT", "PUTS"}
_YEARS_AWAY = 6  # No series is further off, so two digits beyond that are a strike or a slip.
_FLEX = re.compile(r"(\w+)(-FLEX-\d{8}-[AE])(?:-| [CP]?)([\d.]+)( .+)?")
_SPREAD_SIGN = re.compile(r"(?<=\w)[-/](?=[A-Z])| - ")
_STRIKE = re.compile(r"([CP]?)([-+]?[\d.][\d.,']*)[CP]?", re.ASCII)
_MONTH = re.compile(r"([A-Z]{3,9})['-]?(\d{4}|\d\d?)?", re.ASCII)


@dataclass(frozen=True)
class Named:
    """What tells one series from another."""

    name: str
    product: str
    kind: str
    underlying: str
    last_day: date

    @classmethod
    def of(cls, terms: SeriesTerms) -> Self:
        kind = terms.kind if isinstance(terms, SeriesListed) else "flexible"
        return cls(terms.series, terms.product, kind, terms.underlying, terms.last_trading_date)

    @classmethod
    def planned(cls, product: str, spec: Spec) -> Self:
        return cls(spec.name, product, spec.kind, spec.underlying, spec.last_day)

    @property
    def own(self) -> tuple[str, Month] | None:
        """The root and month in its name."""
        return parse_symbol(self.name.partition("-")[0], self.last_day)

    @property
    def legs(self) -> list[Month]:
        parsed = (parse_symbol(leg, self.last_day) for leg in self.underlying.split("-"))
        return [leg[1] for leg in parsed if leg]

    @property
    def words(self) -> str:
        """`March 2027, standard`."""
        months = [self.own[1]] if self.own and self.kind != "spread" else self.legs
        when = " less ".join(f"{month_name[month.month]} {month.year}" for month in months)
        if self.kind in ("weekly", "flexible"):
            when = f"{self.last_day.day} {self.last_day:%B %Y}"
        return f"{when}, {self.kind.replace('_', '-')}"


@dataclass(frozen=True)
class Found:
    series: list[Named]  # They are of one product, the likeliest first and the expired last.
    strike: Price | None
    exact: bool  # The text is the first one's own name, or fits no other.


class Unlisted(NotFound):
    """The rules know the series, but it had expired before these listings, or has yet to begin."""

    def __init__(self, series: Named, strike: Price | None, today: date) -> None:
        why = f"expired on {series.last_day}" if series.last_day < today else "is not listed yet"
        super().__init__(f"{series.name} ({series.words}) {why}.")
        self.series = series
        self.strike = strike


def find(text: str, ledger: Ledger, rules: RuleSet, today: date) -> Found:
    """Raises NotFound, whose suggestions are never of another product than the text names."""
    try:
        return _find(text, [Named.of(one.listing) for one in ledger.series.values()], rules, today)
    except NotFound as miss:
        months, soon = _Query.read(text, rules, today).months, Month.of(today).plus(2)
        if ledger.pruned and any(Month(year or 0, number) <= soon for number, year in months):
            raise NeedsHistory(miss.why) from None  # The series may have ended.
        raise


def select(text: str, ledger: Ledger, rules: RuleSet, today: date) -> set[str]:
    """The series that a name, a product or an underlying fits."""
    found = find(text, ledger, rules, today)
    if found.strike is not None:
        raise UserError(f"{quoted(text)} has a strike; `explain` answers for one strike.")
    return {series.name for series in found.series}


def whole_products(texts: Sequence[str], rules: RuleSet, today: date) -> set[str]:
    """Those that a text names with no month, kind or option root: `ZC` or `corn`."""
    found: set[str] = set()
    for query in (_Query.read(text, rules, today) for text in texts):
        if not (query.months or query.kind):
            found.update(name for name in query.products(rules)[:1] if query.root in (None, name))
    return found


def one_series(text: str, rules: RuleSet, today: date) -> tuple[str, Price | None]:
    """For an order, which must not be guessed at: the series' name, and any strike typed."""
    try:
        found = _find(text, _planned(rules, today), rules, today)
    except Unlisted as unlisted:  # It may have been adopted, which the daemon knows.
        return unlisted.series.name, unlisted.strike
    names = [series.name for series in found.series[:3]]
    if not found.exact or _Query.read(text, rules, today).name() not in (None, names[0]):
        raise NotFound(f"{quoted(text)} is not the name of one series.", names)
    return found.series[0].name, found.strike


def one_underlying(text: str, rules: RuleSet, today: date) -> str:
    """A future or calendar spread: ZCH27 for `ZCH7` or `corn march`."""
    query = _Query.read(text, rules, today)
    name, legs, start = one_product(text, rules, today), [], Month.of(today)
    for number, year in query.months:
        month = Month(year, number) if year else start.onward(MONTH_CODES[number - 1])
        if month.year not in YEARS:
            raise NotFound(f"{quoted(text)} is for the year {month.year}.")
        legs.append(name + month.code)
        start = month.plus(1)
    if not 1 <= len(legs) <= 2 or query.root not in (None, name) or query.strike or query.flex:
        raise NotFound(f"{quoted(text)} is not a future or spread, like ZCH27 or KEH27-KEK27.")
    return "-".join(legs)


def one_product(text: str, rules: RuleSet, today: date) -> str:
    """The product that a root, a symbol or the words of its title name."""
    if products := _Query.read(text, rules, today).products(rules):
        return products[0]
    raise _unknown(text, [], rules, today)


def title(product: str, rules: RuleSet) -> str:
    """`Corn`, from the title of its chapter. A product that the rules lack has only its root."""
    words = rules.products[product].on(date.max).title.split() if product in rules.products else []
    return " ".join(word for word in words if word.upper() not in _FILLER) or product


@dataclass
class _Query:
    """What a text asks for. Every part that it has must fit."""

    root: str | None = None
    words: list[str] = field(default_factory=list)  # Of a chapter's title.
    months: list[tuple[int, int | None]] = field(default_factory=list)  # Each with its year.
    kind: str | None = None
    flex: str | None = None  # The whole name of a flexible series.
    strike: re.Match[str] | None = None

    @classmethod
    def read(cls, text: str, rules: RuleSet, today: date) -> Self:
        query = cls()
        text = " ".join(text.upper().replace("–", "-").replace("−", "-").split()).lstrip("/")
        if (flex := _FLEX.fullmatch(text)) and (future := parse_symbol(flex[1], today)):
            query.flex = f"{future[0]}{future[1].code}{flex[2]}-{flex[3]}"
            text = flex[1] + (flex[4] or "")
        for word in _SPREAD_SIGN.sub(" ", text).replace(", ", " ").split():
            if word not in _FILLER and not query._take(word, rules, today):
                query.words.append(word)
        return query

    def _take(self, word: str, rules: RuleSet, today: date) -> bool:
        """False if the word can only be part of a title, or is a slip."""
        root = rules.aliases.get(word, word)
        if rules.owner(root) and not self.root and not self.months:
            self.root = root
        elif month := _month(word, today):
            self.months.append(month)
        elif self.months and not self.months[-1][1] and (year := _year(word, today)):
            self.months[-1] = self.months[-1][0], year
        elif kind := next((kind for kind in _KINDS if _begins(kind.upper(), word)), None):
            self.kind = kind
        elif not self.strike and (strike := _STRIKE.fullmatch(word)):
            self.strike = strike
        elif symbol := parse_symbol(word, today):
            root = rules.aliases.get(symbol[0], symbol[0])
            if self.root not in (None, root):
                return False
            self.root = root
            self.months.append((symbol[1].month, symbol[1].year))
        else:
            return word in ("C", "P", "DATED", "LESS")
        return True

    def products(self, rules: RuleSet) -> list[str]:
        """Of two that the words fit, the plainer comes first: wheat before KC wheat."""
        titles = {name: title(name, rules).upper().split() for name in rules.products}
        return [
            name
            for name in sorted(titles, key=lambda name: len(titles[name]))
            if (rules.owner(self.root) == name if self.root else self.words)
            and all(any(_begins(part, word) for part in titles[name]) for word in self.words)
            and (self.kind != "spread" or rules.products[name].on(date.max).limits.spread)
        ]

    def name(self) -> str | None:
        """The one series that it spells out, if it does."""
        if not self.flex and self.root and len(self.months) == 1:
            number, year = self.months[0]
            return self.root + Month(year, number).code if year and year in YEARS else None
        return self.flex

    def fits(self, series: Named) -> bool:
        """All but the words."""
        if self.flex or not series.own:
            return series.name == self.flex
        root, month = series.own
        if self.root not in (None, root, series.product) or self.kind not in (None, series.kind):
            return False
        if len(self.months) > 1:
            choices = [series.legs]
        elif self.root == series.product and self.name():  # It is a future.
            choices = [[leg] for leg in series.legs]
        else:
            choices = [[month]]
        return not self.months or any(map(self._are, choices))

    def _are(self, months: list[Month]) -> bool:
        return len(months) == len(self.months) and all(
            number == month.month and year in (None, month.year)
            for (number, year), month in zip(self.months, months, strict=True)
        )

    def price(self, product: str, rules: RuleSet, today: date) -> Price | None:
        """After C or P, a strike of the symbol's full width is on the symbol's scale."""
        if not self.strike:
            return None
        right, digits = self.strike.groups()
        try:
            price = parse_price(digits)
        except ValueError as error:
            raise UserError(f"The strike {error}.") from None
        naming = rules.products[product].on(today).terms.instrument if right else None
        if naming and len(digits.lstrip("-").partition(".")[0]) >= naming.strike_digits:
            return price // naming.strike_scale
        return price


def _find(text: str, every: list[Named], rules: RuleSet, today: date) -> Found:
    query = _Query.read(text, rules, today)
    fitting = _fitting(query, every, rules)
    if not fitting and text[-2:].isdigit():  # A spread's strike can look like a year.
        again = _Query.read(f"{text}.0", rules, today)
        if fitting := [each for each in _fitting(again, every, rules) if each.kind == "spread"]:
            query = again
    if not fitting:
        raise _missing(text, query, every, rules, today)
    name = query.name()
    fitting.sort(key=lambda series: (series.name != name, _likelihood(series, today)))
    first = fitting[0]
    strike = query.price(first.product, rules, today) if first.product in rules.products else None
    return Found(fitting, strike, first.name == name or len(fitting) == 1)


def _planned(rules: RuleSet, today: date) -> list[Named]:
    return [
        Named.planned(name, spec)
        for name, product in rules.products.items()
        for spec in product.cycles(today).on(today).values()
    ]


def _fitting(query: _Query, every: list[Named], rules: RuleSet) -> list[Named]:
    """Symbols need no rules, so they also find the listings of a set that is not at hand."""
    fitting = [series for series in every if query.fits(series)]
    if not query.words:
        return fitting if query.root else []
    product = next(iter(query.products(rules)), query.words[0])
    return [series for series in fitting if series.product == product]


def _likelihood(series: Named, today: date) -> tuple[bool, int, int, list[Month]]:
    days = (series.last_day - today).days
    return days < 0, _KINDS.index(series.kind), abs(days), series.legs


def _missing(text: str, query: _Query, every: list[Named], rules: RuleSet, today: date) -> NotFound:
    if not (products := query.products(rules)):
        return _unknown(text, every, rules, today)
    product = products[0]
    spec = rules.products[product].cycles(today).spec(query.name() or "", today)
    due = _fitting(query, _planned(rules, today), rules) if query.months else []
    if spec and spec.month.year <= today.year + _YEARS_AWAY:
        due = [Named.planned(product, spec)]
    if due:
        first = min(due, key=lambda series: _likelihood(series, today))
        return Unlisted(first, query.price(product, rules, today), today)
    own = [series for series in every if series.product == product and series.last_day >= today]
    own.sort(key=lambda series: _likelihood(series, today))
    any_year = replace(query, months=[(number, None) for number, _ in query.months])
    own = list(filter(any_year.fits, own)) or own
    named = f"{product} ({title(product, rules)})"
    why = f"No series of {named} fits {quoted(text)}." if own else f"Nothing is listed for {named}."
    return NotFound(why, [series.name for series in own[:3]])


def _unknown(text: str, every: list[Named], rules: RuleSet, today: date) -> NotFound:
    """Only two swapped letters are put right: a name that is one letter off is another product."""
    swaps = {text[:n] + text[n + 1] + text[n] + text[n + 2 :] for n in range(len(text[:40]) - 1)}
    meant = [s for s in sorted(swaps) if _fitting(_Query.read(s, rules, today), every, rules)]
    known = ", ".join(f"{name} ({title(name, rules)})" for name in rules.products)
    why = f"{quoted(text)} is of no product here: {known}. Another rule set goes after --rules."
    return NotFound(why, meant[:3])


def _begins(whole: str, word: str) -> bool:
    return word == whole or (len(word) >= 3 and whole.startswith(word)) or word == whole + "S"


def _month(word: str, today: date) -> tuple[int, int | None] | None:
    """`MARCH`, `MAR27` or `H27`, as the month's number and its year."""
    if named := _MONTH.fullmatch(word):
        for letter, name in zip(MONTH_CODES, month_name[1:], strict=True):
            if name.upper().startswith(named[1]):
                if not named[2]:
                    return MONTH_CODES.index(letter) + 1, None
                word = letter + named[2]
    symbol = parse_symbol("A" + word, today)
    return (symbol[1].month, symbol[1].year) if symbol and symbol[0] == "A" else None


def _year(word: str, today: date) -> int | None:
    digits = word.lstrip("'")
    if not re.fullmatch(r"(19|20)?\d\d", digits, re.ASCII):
        return None
    year = int(digits) + (2000 if len(digits) == 2 else 0)
    return year if len(word) > 2 or abs(year - today.year) <= _YEARS_AWAY else None
