"""A rule set: a calendar and the products on it, loaded and checked as a whole."""

import json
from hashlib import sha256
from pathlib import Path
from typing import Any

from strikelister.errors import UserError
from strikelister.market.symbols import split_symbol
from strikelister.rules.files import CALENDAR, DEFAULT, Document, built_in, read_documents
from strikelister.rules.holidays import CalendarFile
from strikelister.rules.product import Product
from strikelister.rules.values import Table


class RuleSet:
    def __init__(self, name: str, documents: dict[str, Document]) -> None:
        self.name = name
        self._calendar_file = documents.pop(CALENDAR).read(CalendarFile)
        self.calendar = self._calendar_file.calendar()
        self.products: dict[str, Product] = {}
        self.aliases: dict[str, str] = {}  # from a root that price files use, to its product
        self._owners: dict[str, str] = {}
        if not documents:
            raise UserError(f"{name} has no rule file: each product needs a .toml file there.")
        for document in documents.values():
            self._add(document)
        for document in documents.values():
            self._add_aliases(document)
        self.digest = self._digest()
        for product in self.products.values():
            product.rules_name = name if name in built_in() else Path(name).resolve().name
            product.rules_digest = self.digest

    def _digest(self) -> str:
        """Equal for two sets that say the same, however their files are named, placed or laid out.

        Aliases, titles, pauses and FIX tags are left out: they change nothing that is listed.
        """
        meaning: dict[str, Any] = {CALENDAR: _said(self._calendar_file)}
        for name, product in self.products.items():
            for day, chapter in product.versions.items():
                meaning[f"{name} {day}"] = _said(chapter)
                for order in product.orders:
                    meaning[f"{name} {day} {order}"] = _said(product.fixed(day, order).chapter)
        return sha256(_canonical(meaning).encode()).hexdigest()[:12]

    def product_of(self, symbol: str) -> str | None:
        """The product of a future, an option series or a spread's nearby leg, if it is here."""
        parts = split_symbol(symbol.partition("-")[0])
        return self.owner(parts[0]) if parts else None

    def owner(self, root: str) -> str | None:
        """The product that has this futures or option root."""
        return self._owners.get(root)

    def _add(self, document: Document) -> None:
        product = Product(document, self.calendar)
        if product.name in self.products:
            raise document.error(f"product: another file already has {product.name}")
        for root in sorted({product.name, *product.option_roots}):
            if (owner := self._owners.setdefault(root, product.name)) != product.name:
                raise document.error(f"series: the root {root} already belongs to {owner}")
        for chapter in product.versions.values():
            if chapter.product != product.name:
                raise document.error("amendments: an amendment cannot change `product`")
            if (name := chapter.expiry.before_holiday) and name not in self._calendar_file.holidays:
                raise document.error(f"expiry.before_holiday: {CALENDAR} has no holiday {name!r}")
        self.products[product.name] = product

    def _add_aliases(self, document: Document) -> None:
        """Once every root is known, so that the order of the files does not matter."""
        product = self.products[document.keys["product"]]
        aliases = {alias for text in product.versions.values() for alias in text.aliases}
        for alias in sorted(aliases):
            if owner := self.owner(alias) or self.aliases.get(alias):
                raise document.error(f"aliases: {alias} already belongs to {owner}")
            self.aliases[alias] = product.name


def load_rules(name: str | Path = DEFAULT) -> RuleSet:
    """A built-in set or a directory. Raises UserError, naming file, key and problem."""
    return RuleSet(str(name), read_documents(name))


def _said(table: Table) -> dict[str, Any]:
    """Without defaults, so that a key which a later release adds changes no digest."""
    unsaid: dict[str, Any] = {"aliases": True, "title": True, "fix": True, "hours": {"pauses"}}
    return table.model_dump(mode="json", exclude_defaults=True, exclude=unsaid)


def _canonical(value: object) -> str:
    """Text that ignores order, which means nothing in any table or list of a rule file."""
    if isinstance(value, dict):
        value = [f"{json.dumps(key)}:{_canonical(part)}" for key, part in value.items()]
        return "{" + ",".join(sorted(value)) + "}"
    if isinstance(value, list):
        return "[" + ",".join(sorted(set(map(_canonical, value)))) + "]"
    return json.dumps(value)
