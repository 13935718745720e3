"""A rule file's dated amendments, each laid over the text before it."""

from datetime import date
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, StrictBool

from strikelister.market.calendar import Calendar
from strikelister.rules.chapter import Chapter
from strikelister.rules.files import Document
from strikelister.rules.product import Product
from strikelister.rules.values import Date


class _Amendment(BaseModel, extra="allow"):
    effective: Date
    government_order: StrictBool = False  # it reaches the series that already trade (*01.J)


class _Amended(BaseModel, extra="allow"):
    amendments: tuple[_Amendment, ...] = ()


def read_product(document: Document, calendar: Calendar) -> Product:
    amended = document.read(_Amended)
    if any(a.effective >= b.effective for a, b in pairwise(amended.amendments)):
        raise document.error("amendments: each `effective` must be later than the one before")
    text = Document(document.path, amended.model_extra or {})
    versions, ordered = {date.min: text.read(Chapter)}, {}
    bound = {date.min: text}  # each text so far, under the government orders that followed it
    for amendment in amended.amendments:
        day, keys, before = amendment.effective, amendment.model_extra or {}, text.keys
        text = text.under(Document(document.path, keys))
        versions[day] = text.read(Chapter, f"amendment of {day}: ")
        for start, old in bound.items() if amendment.government_order else ():
            bound[start] = old.under(Document(document.path, _reaching(keys, old.keys, before)))
            ordered[start, day] = bound[start].read(Chapter, f"order of {day}, on older series: ")
        bound[day] = text
    return Product(versions, calendar, ordered)


def _reaching(order: dict[str, Any], old: dict[str, Any], latest: dict[str, Any]) -> dict[str, Any]:
    """An order's keys, less its changes to tables that came in after the `old` text."""
    keys = {}
    for key, value in order.items():
        if not isinstance(latest.get(key), dict):
            keys[key] = value
        elif isinstance(old.get(key), dict):
            keys[key] = _reaching(value, old[key], latest[key]) if value else value
    return keys
