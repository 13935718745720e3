"""The routes under /v1. One table says what each takes and gives, for the router and OpenAPI."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any
from urllib.parse import quote

from aiohttp import web

from strikelister.adapters import adapter
from strikelister.desk.tomorrow import formats, parse_revision, revision
from strikelister.desk.wording import either
from strikelister.engine.changes import SeriesListed
from strikelister.engine.instruments import symbols
from strikelister.errors import UserError, quoted
from strikelister.market.symbols import parse_symbol
from strikelister.web.access import Declined
from strikelister.web.answering import JSON, HttpAnswer, Route, parameter
from strikelister.web.models import OptionAnswer, ProductAnswer, SeriesAnswer, StrikeChange
from strikelister.web.view import View
from strikelister.wire.fields import parse_date
from strikelister.wire.fold import Board, BoardRecord, Series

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
    """Each product's verdict and revision."""
    rows = []
    for part in view.lists:
        board, verdict = view.boards.boards[part.product], part.verdict
        product = view.rules.products.get(part.product)
        row = ProductAnswer(
            product=part.product,
            title=product.on(verdict.next_open).title if product else None,
            sound=verdict.sound,
            state=verdict.state,
            reasons=list(verdict.reasons.values()),
            seq=board.seq,
            revision=revision([part]),
            trade_date=verdict.trade_date,
            next_open=verdict.next_open,
            opens_at=verdict.opens,
            missing=verdict.stale + verdict.missing,
            review=sum(board.reviews().values(), ()),
        )
        rows.append(row)
    return _json(rows, list[ProductAnswer])


def get_board(view: View, request: web.Request) -> HttpAnswer:
    """A product's board, as the boards topic has it."""
    name, boards = request.match_info["product"], view.boards.boards
    if board := boards.get(name) or boards.get(name.upper()):
        return HttpAnswer(board.encode() + b"\n")
    known = f"choose {either(sorted(boards))}" if boards else "nothing is listed yet"
    raise UserError(f"There is no board for {quoted(name)}; {known}.")


def get_series(view: View, request: web.Request) -> HttpAnswer:
    """A series' terms and strikes, and what changes at the next open."""
    board, series, day = _series(view, request)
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
        if change.day >= day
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
        trading=series.on(day),
        strikes=sorted(series.strikes),
        changes=changes,
    )
    return _json(answer, SeriesAnswer)


def list_instruments(view: View, request: web.Request) -> HttpAnswer:
    """A row for each call and put of a series."""
    _, series, day = _series(view, request)
    return _json(list(_options(series, day)), list[OptionAnswer])


def get_tomorrow(view: View, request: web.Request) -> HttpAnswer:
    """Tomorrow's list, exactly as `strikelister tomorrow` prints it."""
    format_ = request.query.get("format", "json")
    if format_ not in FORMATS:
        raise Declined(400, f"There is no format {quoted(format_)}; choose {either(FORMATS)}.")
    found = view.tomorrow(
        request.query.getall("name", []),
        on=parameter(request, "on", parse_date),
        since=parameter(request, "since", parse_revision),
        revision=parameter(request, "revision", parse_revision),
    )
    # The command says these on standard error, since CSV and FIX have no place for them.
    headers = {
        "Strikelister-Revision": quote(revision(found), ":,@"),
        "Strikelister-Sound": "true" if all(part.verdict.sound for part in found) else "false",
        "Content-Disposition": f'inline; filename="{quote(formats.file_name(found, format_))}"',
    }
    if format_.startswith("fix") and (unnamed := formats.unnamed(found)):
        headers["Strikelister-Sound"] = "false"
        headers["Strikelister-Left-Out"] = quote(",".join(unnamed[:100]), ",")
    text = formats.render(found, format_, view.rules)
    return HttpAnswer(text.encode(), FORMATS[format_], headers=headers)


def _series(view: View, request: web.Request) -> tuple[Board, Series, date]:
    """With the day that is asked about. A program must name the series, as a guess can change."""
    text, on = request.match_info["series"], view.reached(parameter(request, "on", parse_date))
    found = view.find(text, on).series
    first = found[0]
    is_spelt = first.kind != "flexible" and parse_symbol(text.upper(), first.last_day) == first.own
    if not is_spelt and first.name != text.upper():
        names = either(each.name for each in found[:3])
        raise UserError(f"{quoted(text)} is not an option series; name one, like {names}.")
    board, series = view.series(first, on)
    return board, series, on or board.open_date or date.max


def _options(series: Series, open_date: date) -> Iterator[OptionAnswer]:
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


_DATE = {"type": "string", "format": "date"}
_REVISION = {"type": "string", "examples": ["ZC:412,GF:96"]}
_DAY = {"on": _DATE | {"description": "A past day. By default, the one after the last close."}}

OPERATIONS = {
    "/v1/products": Operation(list_products, list[ProductAnswer]),
    "/v1/products/{product}": Operation(get_board, BoardRecord),
    "/v1/series/{series}": Operation(get_series, SeriesAnswer, _DAY),
    "/v1/series/{series}/instruments": Operation(list_instruments, list[OptionAnswer], _DAY),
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
            "on": _DATE | {"description": "The trade date of a list, whose open may have passed."},
            "since": _REVISION | {"description": "Only what has changed since this revision."},
            "revision": _REVISION | {"description": "These products' list as it was then."},
        },
        other_types=("text/csv", "text/plain"),
        headers={
            "Strikelister-Revision": "The list's revision, as `since` and `revision` take it.",
            "Strikelister-Sound": "false if the list is not sound, or FIX has left a series out.",
            "Strikelister-Left-Out": "Series that FIX cannot name, as they have no symbols.",
            "Content-Disposition": "A file name with the open, the revision and any NOT-SOUND.",
        },
    ),
}
