"""Dates, spans of time and the page's headline, in the desk's words."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from strikelister.desk.rules.wording import either
from strikelister.web.readiness import Readiness

STATES = {
    "late": "Late",
    "open": "Still open",
    "missing": "Missing a settlement",
    "review": "Needs review",
    "ready": "Ready",
}


def headline(products: Sequence[Readiness]) -> str:
    """The most pressing thing, which is also the tab's title."""

    def named(state: str) -> list[str]:
        return [product.board.product for product in products if product.state == state]

    def are(names: list[str]) -> str:
        return f"{either(names, 'and')} {'is' if len(names) == 1 else 'are'}"

    to_review = sum(len(product.board.review) for product in products)
    prices = [f"{counted(to_review, 'price')} to review"] if to_review else []
    faults = [f"{are(late)} late"] if (late := named("late")) else []
    if missing := named("missing"):
        faults.append(f"a settlement is missing in {either(missing, 'and')}")
    if faults or named("review"):
        return "Tomorrow is not ready: " + ", ".join(faults + prices)
    if not (still_open := named("open")):
        return "Tomorrow is ready"
    subject = "The day is" if len(still_open) == len(products) else are(still_open)
    return ", with ".join([f"{subject} still open", *prices])


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def short_day(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def day_and_time(moment: datetime) -> str:
    return f"{moment:%a %H:%M}"


def span(length: timedelta) -> str:
    hours, minutes = divmod(int(abs(length).total_seconds()) // 60, 60)
    if hours >= 48:
        return f"{hours // 24:,} days"
    if hours:
        return f"{hours} h {minutes:02} min"
    return f"{minutes} min" if minutes else "under a minute"
