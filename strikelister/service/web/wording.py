"""Dates, spans of time and the page's headline, in the desk's words."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta

from strikelister.desk.rules.wording import either
from strikelister.service.web.readiness import Readiness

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

    to_review = sum(len(p.board.review) for p in products if not p.has_opened)
    parts = []
    if late := named("late"):
        parts.append(f"{either(late, 'and')} {'is' if len(late) == 1 else 'are'} late")
    if missing := named("missing"):
        parts.append(f"a settlement is missing in {either(missing, 'and')}")
    if to_review:
        parts.append(f"{counted(to_review, 'price')} to review")
    if parts:
        return "Tomorrow is not ready: " + ", ".join(parts)
    if len(still_open := named("open")) == len(products):
        return "The day is still open"
    return (
        f"Waiting for {either(still_open, 'and')} to close" if still_open else "Tomorrow is ready"
    )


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
