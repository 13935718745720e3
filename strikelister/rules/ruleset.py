"""A rule set: a calendar and the products on it, loaded and checked as a whole."""

from datetime import date
from itertools import pairwise
from pathlib import Path

from pydantic import BaseModel

from strikelister.errors import UserError
from strikelister.market.symbols import split_symbol
from strikelister.rules.chapter import Chapter
from strikelister.rules.files import CALENDAR, DEFAULT, Document, read_documents
from strikelister.rules.holidays import CalendarFile
from strikelister.rules.product import Product
from strikelister.rules.values import Day


class RuleSet:
    def __init__(self, name: str, calendar_file: CalendarFile) -> None:
        self.name = name
        self.calendar = calendar_file.calendar()
        self.products: dict[str, Product] = {}
        self._holidays = calendar_file.holidays
        self._owners: dict[str, str] = {}

    def product_of(self, symbol: str) -> str | None:
        """The product of a future, an option series or a spread's nearby leg, if it is here."""
        parts = split_symbol(symbol.partition("-")[0])
        return self.owner(parts[0]) if parts else None

    def owner(self, root: str) -> str | None:
        """The product that has this futures or option root."""
        return self._owners.get(root)

    def _add(self, document: Document) -> None:
        product = Product(_versions(document), self.calendar)
        if product.name in self.products:
            raise document.error(f"product: another file already has {product.name}")
        for root in sorted({product.name, *product.option_roots}):
            if (owner := self._owners.setdefault(root, product.name)) != product.name:
                raise document.error(f"series: the root {root} already belongs to {owner}")
        for chapter in product.versions.values():
            if chapter.product != product.name:
                raise document.error("amendments: an amendment cannot change `product`")
            if (name := chapter.expiry.before_holiday) and name not in self._holidays:
                raise document.error(f"expiry.before_holiday: {CALENDAR} has no holiday {name!r}")
        self.products[product.name] = product


def load_rules(name: str | Path = DEFAULT) -> RuleSet:
    """A built-in set or a directory. Raises UserError, naming file, key and problem."""
    documents = read_documents(name)
    rules = RuleSet(str(name), documents.pop(CALENDAR).read(CalendarFile))
    for document in documents.values():
        rules._add(document)
    if not rules.products:
        raise UserError(f"{name} has no rule file: each product needs a .toml file there.")
    return rules


class _Amendment(BaseModel, extra="allow"):
    effective: Day


class _Amended(BaseModel, extra="allow"):
    amendments: tuple[_Amendment, ...] = ()


def _versions(document: Document) -> dict[date, Chapter]:
    """Each amendment is laid over the text before it, as one rule set is over another."""
    amended = document.read(_Amended)
    if any(a.effective >= b.effective for a, b in pairwise(amended.amendments)):
        raise document.error("amendments: each `effective` must be later than the one before")
    text = Document(document.path, amended.model_extra or {})
    versions = {date.min: text.read(Chapter)}
    for amendment in amended.amendments:
        text = text.under(Document(document.path, amendment.model_extra or {}))
        versions[amendment.effective] = text.read(Chapter, f"amendment of {amendment.effective}: ")
    return versions
