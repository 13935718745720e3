"""States, dates and spans of time, in the desk's words."""

from datetime import date, datetime, timedelta

from strikelister.wire.verdict import State

STATES = {  # Each with a mark, so that none is told by its colour alone.
    State.LATE: ("✕", "Late"),
    State.SILENT: ("✕", "Daemon silent"),
    State.BEHIND: ("✕", "Daemon behind"),
    State.OPEN: ("○", "Still open"),
    State.MISSING: ("▲", "Missing a settlement"),
    State.REVIEW: ("▲", "Needs review"),
    State.UNTRADED: ("▲", "No trades"),
    State.READY: ("✓", "Ready"),
}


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
