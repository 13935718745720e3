"""The routes under /v1. One table says what each takes and gives, for the router and OpenAPI."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any
from urllib.parse import quote

from aiohttp import web

from strikelister.adapters import adapter
from strikelister.desk.rules.wording import either
from strikelister.desk.tomorrow import formats, parse_revision, revision, tomorrow
from strikelister.engine.changes import SeriesListed
from strikelister.engine.instruments import symbols
from strikelister.errors import UserError, quoted
from strikelister.web.access import Declined
from strikelister.web.answering import JSON, HttpAnswer, Route
from strikelister.web.models import OptionAnswer, ProductAnswer, SeriesAnswer, StrikeChange
from strikelister.web.view import View
from strikelister.wire.board_record import BoardRecord
from strikelister.wire.board_series import BoardSeries

CSV, TEXT = "text/csv; charset=utf-8", "text/plain; charset=utf-8"
FORMATS = {"json": JSON, "csv": CSV, "fix": TEXT, "fix-standard": TEXT}


@dataclass(frozen=True)
class Operation:
    """The route's docstring is its description."""

    route: Route
    gives: Any
    query: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # Each with its schema.
    other_types: tuple[str, ...] = ()
    headers: Mapping[str, str] = field(default_factory=dict)  # Each with its description.

    def __call__(self, view: View, request: web.Request) -> HttpAnswer:
        """A parameter that is not understood is refused, or the wrong list would be believed."""
        for name in request.query:
            if name not in self.query:
                taken = f"only {either(self.query, 'and')}" if self.query else "none"
                raise Declined(400, f"There is no parameter {quoted(name)}; this takes {taken}.")
            if self.query[name]["type"] != "array" and len(request.query.getall(name)) > 1:
                raise Declined(400, f"Give {name} only once.")
        return self.route(view, request)


def list_products(view: View, _: web.Request) -> HttpAnswer:
    """Each product's state and revision."""
    rows = [
        ProductAnswer(
            product=name,
            title=product.title,
            state=product.state,
            seq=product.board.seq,
            revision=f"{name}:{product.board.seq}",
            trade_date=product.trade_date,
            next_open=product.next_open,
            opens_at=product.opens,
            missing=product.missing,
            review=product.board.review,
        )
        for name, product in view.products.items()
    ]
    return _json(rows, list[ProductAnswer])


def get_board(view: View, request: web.Request) -> HttpAnswer:
    """A product's board, as the boards topic has it."""
    name = request.match_info["product"]
    if board := view.boards.get(name) or view.boards.get(name.upper()):
        return HttpAnswer(board.encode() + b"\n")
    known = f"choose {either(sorted(view.boards))}" if view.boards else "nothing is listed yet"
    raise Declined(404, f"There is no board for {quoted(name)}; {known}.")


def get_series(view: View, request: web.Request) -> HttpAnswer:
    """A series' terms and strikes, and what changes at the next open."""
    board, series = view.series(request.match_info["series"])
    terms = series.listing
    changes = [
        StrikeChange(
            effective_date=change.day,
            strike=strike,
            action=change.action,
            rule=change.record.rule,
            cause=change.record.cause,
        )
        for change in series.changes()
        for strike in change.strikes
    ]
    answer = SeriesAnswer(
        product=board.product,
        seq=board.seq,
        series=terms.series,
        kind=terms.kind if isinstance(terms, SeriesListed) else "flexible",
        underlying=terms.underlying,
        last_trading_date=terms.last_trading_date,
        exercise_style=terms.exercise_style,
        unit=terms.unit,
        contract_size=terms.contract_size,
        premium_tick=terms.premium_tick,
        instrument=terms.instrument,
        open_date=board.open_date,
        trading=series.on(board.open_date or date.max),
        strikes=sorted(series.strikes),
        changes=changes,
    )
    return _json(answer, SeriesAnswer)


def list_instruments(view: View, request: web.Request) -> HttpAnswer:
    """A row for each call and put of a series."""
    board, series = view.series(request.match_info["series"])
    return _json(list(_options(series, board.open_date or date.max)), list[OptionAnswer])


def get_tomorrow(view: View, request: web.Request) -> HttpAnswer:
    """Tomorrow's list, exactly as `strikelister tomorrow` prints it."""
    format_ = request.query.get("format", "json")
    if format_ not in FORMATS:
        raise Declined(400, f"There is no format {quoted(format_)}; choose {either(FORMATS)}.")
    if not view.boards:
        raise Declined(404, "Nothing is listed yet: a series begins with its first settlement.")
    try:
        since = parse_revision(request.query["since"]) if "since" in request.query else None
    except UserError as error:
        raise Declined(400, str(error)) from None
    try:
        found = tomorrow(view.boards, request.query.getall("name", []), since=since)
    except UserError as error:
        raise Declined(404, str(error)) from None
    # The command says these on standard error, since CSV and FIX have no place for them.
    headers = {
        "Strikelister-Revision": quote(revision(found), ":,"),
        "Strikelister-Sound": "true" if all(part.sound for part in found) else "false",
    }
    if format_.startswith("fix") and (unnamed := formats.unnamed(found)):
        headers["Strikelister-Sound"] = "false"
        headers["Strikelister-Left-Out"] = quote(",".join(unnamed[:100]), ",")
    text = formats.render(found, format_, view.rules)
    return HttpAnswer(text.encode(), FORMATS[format_], headers=headers)


def _options(series: BoardSeries, open_date: date) -> Iterator[OptionAnswer]:
    terms = series.listing
    first_days = series.first_days(open_date) | series.first_days(date.max)
    last_changes = {strike: change.day for change in series.changes() for strike in change.strikes}
    for strike, first_day in sorted(first_days.items()):
        call, put = symbols(terms, strike)
        for symbol, is_call in (call, True), (put, False):
            yield OptionAnswer(
                symbol=symbol or None,
                series=terms.series,
                put_or_call="call" if is_call else "put",
                strike=strike,
                underlying=terms.underlying,
                exercise_style=terms.exercise_style,
                first_trading_date=first_day,
                last_trading_date=terms.last_trading_date,
                removed_on=None if strike in series.strikes else last_changes[strike],
            )


def _json(value: object, kind: Any) -> HttpAnswer:
    return HttpAnswer(adapter(kind).dump_json(value) + b"\n")


OPERATIONS = {
    "/v1/products": Operation(list_products, list[ProductAnswer]),
    "/v1/products/{product}": Operation(get_board, BoardRecord),
    "/v1/series/{series}": Operation(get_series, SeriesAnswer),
    "/v1/series/{series}/instruments": Operation(list_instruments, list[OptionAnswer]),
    "/v1/tomorrow": Operation(
        get_tomorrow,
        list[formats.Entry],
        query={
            "format": {"type": "string", "enum": list(FORMATS), "default": "json"},
            "name": {
                "type": "array",
                "items": {"type": "string"},
                "description": "Only these series, products or underlyings.",
                "examples": [["ZC", "GFH27"]],
            },
            "since": {
                "type": "string",
                "description": "Only what has changed since this revision, back to the last close.",
                "examples": ["ZC:412,GF:96"],
            },
        },
        other_types=("text/csv", "text/plain"),
        headers={
            "Strikelister-Revision": "The seq of each product in the list.",
            "Strikelister-Sound": "false where `tomorrow --strict` would fail, and otherwise true.",
            "Strikelister-Left-Out": "Series that FIX cannot name, as they have no symbols.",
        },
    ),
}
