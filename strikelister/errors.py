"""The two ways in which input can be wrong. Any other exception is a bug of ours."""

from enum import StrEnum


class UserError(Exception):
    """The work cannot go on until a person acts. The message says why and what to do."""


class Reason(StrEnum):
    """Why a record was refused. Dead letters and metric labels carry these codes."""

    TOO_LARGE = "too_large"
    TOMBSTONE = "tombstone"
    MALFORMED = "malformed"
    BAD_FIELD = "bad_field"
    BAD_SYMBOL = "bad_symbol"
    REVERSED_SPREAD = "reversed_spread"
    BAD_DATE = "bad_date"
    TOO_OLD = "too_old"
    TOO_FAR_AHEAD = "too_far_ahead"
    FUTURE_DATE = "future_date"
    WRONG_PARTITION = "wrong_partition"
    IMPLAUSIBLE_PRICE = "implausible_price"
    UNKNOWN_SERIES = "unknown_series"
    BAD_STRIKE = "bad_strike"
    FLEX_REFUSED = "flex_refused"


class Refusal(Exception):
    """One record is bad. It has changed nothing, and the work goes on with the next."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail


def quoted(value: object, limit: int = 60) -> str:
    """Show a value from outside in a message: short, and with control characters escaped."""
    text = repr(value) if not isinstance(value, dict | list) else f"a {type(value).__name__}"
    return text if len(text) <= limit else text[:limit] + "…"
