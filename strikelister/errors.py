"""The two ways in which input can be wrong. Any other exception is a bug of ours."""

from collections.abc import Sequence
from enum import StrEnum

from pydantic import ValidationError


class UserError(Exception):
    """The work cannot go on until a person acts. The message says why and what to do."""


class NotFound(UserError):
    """A name that matches nothing. `suggestions` are those that may be meant, likeliest first."""

    def __init__(self, why: str, suggestions: Sequence[str] = ()) -> None:
        hint = f" Did you mean {' or '.join(suggestions)}?" if suggestions else ""
        super().__init__(why + hint)
        self.why = why
        self.suggestions = tuple(suggestions)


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
    DELIST_REFUSED = "delist_refused"
    SYNTHETIC = "synthetic"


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


def problem(error: ValidationError) -> str:
    """The first thing that a model found wrong, as `key: what is wrong`."""
    faults = error.errors(include_url=False)
    # A misspelt key is also a missing one, and the spelling is what needs mending.
    fault = next((each for each in faults if each["type"] == "extra_forbidden"), faults[0])
    key = ".".join(quoted(part).strip("'") for part in fault["loc"] if "[" not in str(part))
    if fault["type"] in ("missing", "extra_forbidden"):
        text = "missing" if fault["type"] == "missing" else "no such key"
    elif fault["type"] == "union_tag_not_found":
        text = "it has no `type`"
    elif fault["type"] == "value_error":
        text = fault["msg"].removeprefix("Value error, ")
    else:
        text = f"{fault['msg'][0].lower()}{fault['msg'][1:200]}, not {quoted(fault['input'])}"
    return f"{key}: {text}" if key else text
