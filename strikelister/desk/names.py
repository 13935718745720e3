"""Finds series by a desk's words or the market's symbols: `corn march 450`, `OZCH7 C0450`."""

import re
from calendar import month_name
from copy import copy
from datetime import date
from typing import NamedTuple, Self

from strikelister.engine.changes import SeriesListed
from strikelister.errors import NotFound, UserError, quoted
from strikelister.market.calendar import YEARS
from strikelister.market.prices import Price, parse_price
from strikelister.market.symbols import MONTH_CODES, Month, parse_symbol
from strikelister.rules.cycles import Spec
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Ledger, NeedsHistory
from strikelister.wire.series import SeriesTerms

_KINDS = ("standard", "serial", "spread", "short_dated", "weekly", "flexible")  # Likeliest first.
_FILLER = {"ON", "AT", "OPTION", "OPTIONS", "FUTURE", "FUTURES", "CALL", "CALLS", "PUT", "PUTS"}
_YEARS_AWAY = 6  # No series is further off, so two digits beyond that are a strike or a slip.
_FLEX = re.compile(r"(\w+)(-FLEX-\d{8}-[AE])(?:-| [CP]?)([\d.]+)( .+)?")
_SPREAD_SIGN = re.compile(r"(?<=\w)[-/](?=[A-Z])| - ")
_STRIKE = re.compile(r"([CP]?)([-+]?[\d.][\d.,']*)[CP]?", re.ASCII)
_MONTH = re.compile(r"([A-Z]{3,9})['-]?(\d{4}|\d\d?)?", re.ASCII)


class Named(NamedTuple):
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


class Found(NamedTuple):
    series: list[Named]  # They are of one product, the likeliest first and the expired last.
    strike: Price | None
    exact: bool = True  # The text is the first one's own name, or fits no other.
    whole: bool = False  # It names a product, with no month, kind or option root: `ZC` or `corn`.


class Unlisted(NotFound):
    """The rules know the series, but it had expired before these listings, or has yet to begin."""

    def __init__(self, series: Named, strike: Price | None, today: date) -> None:
        why = f"expired on {series.last_day}" if series.last_day < today else "is not listed yet"
        super().__init__(f"{series.name} ({series.words}) {why}.")
        self.series, self.strike = series, strike


def find(text: str, ledger: Ledger, rules: RuleSet, today: date) -> Found:
    """Raises NotFound, whose suggestions are never of another product than the text names."""
    query = Query(text, rules, today)
    soon = Month.of(today).plus(2)
    try:
        return query.among([Named.of(one.listing) for one in ledger.series.values()])
    except NotFound as miss:
        if ledger.pruned and any(Month(year or 0, number) <= soon for number, year in query.months):
            raise NeedsHistory(miss.why) from None  # The series may have ended.
        raise


def title(product: str, rules: RuleSet) -> str:
    """`Corn`, from the title of its chapter. A product that the rules lack has only its root."""
    words = rules.products[product].on(date.max).title.split() if product in rules.products else []
    return " ".join(word for word in words if word.upper() not in _FILLER) or product


class Query:
    """What a text asks for. Every part that it has must fit."""

    root: str | None = None
    kind: str | None = None
    flex: str | None = None  # The whole name of a flexible series.
    strike: re.Match[str] | None = None

    def __init__(self, text: str, rules: RuleSet, today: date) -> None:
        self.text, self.rules, self.today = text, rules, today
        self.words: list[str] = []  # They can only be part of a chapter's title, or are slips.
        self.months: list[tuple[int, int | None]] = []  # Each with its year.
        text = " ".join(text.upper().replace("–", "-").replace("−", "-").split()).lstrip("/")
        if (flex := _FLEX.fullmatch(text)) and (future := parse_symbol(flex[1], today)):
            self.flex = f"{future[0]}{future[1].code}{flex[2]}-{flex[3]}"
            text = flex[1] + (flex[4] or "")
        for word in _SPREAD_SIGN.sub(" ", text).replace(", ", " ").split():
            if word not in _FILLER:
                self._take(word)

    def _take(self, word: str) -> None:
        aliases, symbol = self.rules.aliases, parse_symbol(word, self.today)
        if not (self.root or self.months) and self.rules.owner(root := aliases.get(word, word)):
            self.root = root
        elif month := _month(word, self.today):
            self.months.append(month)
        elif self.months and not self.months[-1][1] and (year := _year(word, self.today)):
            self.months[-1] = self.months[-1][0], year
        elif kind := next((kind for kind in _KINDS if _begins(kind.upper(), word)), None):
            self.kind = kind
        elif not self.strike and (strike := _STRIKE.fullmatch(word)):
            self.strike = strike
        elif symbol and self.root in (None, root := aliases.get(symbol[0], symbol[0])):
            self.root = root
            self.months.append((symbol[1].month, symbol[1].year))
        elif word not in ("C", "P", "DATED", "LESS"):
            self.words.append(word)

    def among(self, every: list[Named]) -> Found:
        query, fitting = self, self._fitting(every)
        if not fitting and self.text[-2:].isdigit():  # A spread's strike can look like a year.
            query = Query(f"{self.text}.0", self.rules, self.today)
            fitting = [each for each in query._fitting(every) if each.kind == "spread"]
        if not fitting:
            raise self._missing(every)
        name, product = query._name(), fitting[0].product
        exact = fitting[0].name == name or len(fitting) == 1
        whole = not (query.months or query.kind) and query.root in (None, product)
        return Found(fitting, query._price(product), exact, whole)

    def one_series(self) -> tuple[str, Price | None]:
        """For an order, which must not be guessed at: the series' name, and any strike typed."""
        try:
            found = self.among(self._planned())
        except Unlisted as unlisted:  # It may have been adopted, which the daemon knows.
            return unlisted.series.name, unlisted.strike
        names = [series.name for series in found.series[:3]]
        if not found.exact or self._name() not in (None, names[0]):
            raise NotFound(f"{quoted(self.text)} is not the name of one series.", names)
        return names[0], found.strike

    def one_underlying(self) -> str:
        """A future or calendar spread: ZCH27 for `ZCH7` or `corn march`."""
        name, text = self.one_product(), quoted(self.text)
        legs, start = [], Month.of(self.today)
        for number, year in self.months:
            month = Month(year, number) if year else start.onward(MONTH_CODES[number - 1])
            if month.year not in YEARS:
                raise NotFound(f"{text} is for the year {month.year}.")
            legs.append(name + month.code)
            start = month.plus(1)
        if not 1 <= len(legs) <= 2 or self.root not in (None, name) or self.strike or self.flex:
            raise NotFound(f"{text} is not a future or spread, like ZCH27 or KEH27-KEK27.")
        return "-".join(legs)

    def one_product(self) -> str:
        """The product that a root, a symbol or the words of its title name."""
        if product := self._product():
            return product
        raise self._unknown([])

    def _product(self) -> str | None:
        """Of two that the words fit, it is the plainer: wheat, and not KC wheat."""
        rules = self.rules
        titles = {name: title(name, rules).upper().split() for name in rules.products}
        fitting = [
            name
            for name, parts in titles.items()
            if (rules.owner(self.root) == name if self.root else self.words)
            and all(any(_begins(part, word) for part in parts) for word in self.words)
            and (self.kind != "spread" or rules.products[name].on(date.max).limits.spread)
        ]
        return min(fitting, key=lambda name: len(titles[name]), default=None)

    def _name(self) -> str | None:
        """The one series that it spells out, if it does."""
        if not self.flex and self.root and len(self.months) == 1:
            number, year = self.months[0]
            return self.root + Month(year, number).code if year and year in YEARS else None
        return self.flex

    def _price(self, product: str) -> Price | None:
        """After C or P, a strike of the symbol's full width is on the symbol's scale."""
        if not self.strike or product not in self.rules.products:
            return None
        right, digits = self.strike.groups()
        price = typed_price(digits, "strike")
        naming = self.rules.products[product].on(self.today).terms.instrument
        if right and naming and len(digits.lstrip("-").partition(".")[0]) >= naming.strike_digits:
            return price // naming.strike_scale
        return price

    def _planned(self) -> list[Named]:
        return [
            Named.planned(name, spec)
            for name, product in self.rules.products.items()
            for spec in product.cycles(self.today).on(self.today).values()
        ]

    def _fitting(self, every: list[Named]) -> list[Named]:
        """Symbols need no rules, so they also find the listings of a set that is not at hand."""
        if self.words:
            product = self._product() or self.words[0]
            every = [series for series in every if series.product == product]
        elif not self.root:
            return []
        return sorted(filter(self._fits, every), key=self._likelihood)

    def _fits(self, series: Named) -> bool:
        """All but the words."""
        if self.flex or not series.own:
            return series.name == self.flex
        root, month = series.own
        if self.root not in (None, root, series.product) or self.kind not in (None, series.kind):
            return False
        if self.root == series.product and self._name():  # It is a future.
            return any(self._are([leg]) for leg in series.legs)
        return not self.months or self._are(series.legs if len(self.months) > 1 else [month])

    def _are(self, months: list[Month]) -> bool:
        return len(months) == len(self.months) and all(
            number == month.month and year in (None, month.year)
            for (number, year), month in zip(self.months, months, strict=True)
        )

    def _likelihood(self, series: Named) -> tuple[object, ...]:
        days = (series.last_day - self.today).days
        is_other = series.name != self._name()
        return is_other, days < 0, _KINDS.index(series.kind), abs(days), series.legs

    def _missing(self, every: list[Named]) -> NotFound:
        if not (product := self._product()):
            return self._unknown(every)
        today = self.today
        named = f"{product} ({title(product, self.rules)})"
        spec = self.rules.products[product].cycles(today).spec(self._name() or "", today)
        if spec and spec.month.year <= today.year + _YEARS_AWAY:
            return Unlisted(Named.planned(product, spec), self._price(product), today)
        if self.months and (due := self._fitting(self._planned())):
            return Unlisted(due[0], self._price(product), today)
        own = [series for series in every if series.product == product and series.last_day >= today]
        if not own:
            return NotFound(f"Nothing is listed for {named}.")
        any_year = copy(self)
        any_year.months = [(number, None) for number, _ in self.months]
        nearest = any_year._fitting(own) or sorted(own, key=self._likelihood)
        why = f"No series of {named} fits {quoted(self.text)}."
        return NotFound(why, [series.name for series in nearest[:3]])

    def _unknown(self, every: list[Named]) -> NotFound:
        """Only two swapped letters are put right: one letter off, it is another product."""
        text, rules = self.text, self.rules
        places = range(len(text[:40]) - 1)
        swaps = sorted({text[:n] + text[n + 1] + text[n] + text[n + 2 :] for n in places})
        meant = [swap for swap in swaps if Query(swap, rules, self.today)._fitting(every)]
        known = ", ".join(f"{name} ({title(name, rules)})" for name in rules.products)
        why = f"{quoted(text)} is of no product here: {known}. Another rule set goes after --rules."
        return NotFound(why, meant[:3])


def typed_price(text: str, what: str) -> Price:
    try:
        return parse_price(text)
    except ValueError as error:
        raise UserError(f"The {what} {error}.") from None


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
