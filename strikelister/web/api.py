"""The routes under /v1, and /openapi.json, which is made from them. Never rename a field."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from importlib.metadata import version
from typing import Any, Literal, Self
from urllib.parse import quote

import orjson
from aiohttp.web import Request
from pydantic import AwareDatetime, TypeAdapter

from strikelister.adapters import adapter
from strikelister.desk.text import either
from strikelister.desk.tomorrow import formats, parse_revision, revision
from strikelister.engine.changes import Cause, Instrument, Review, SeriesListed
from strikelister.engine.instruments import symbols
from strikelister.errors import UserError, quoted
from strikelister.market.prices import PriceText
from strikelister.market.symbols import parse_symbol
from strikelister.rules.bands import Kind
from strikelister.rules.terms import Exercise
from strikelister.web.access import Declined
from strikelister.web.view import JSON, HttpAnswer, View, parameter
from strikelister.wire.fields import parse_date
from strikelister.wire.fold import Board
from strikelister.wire.series import Action, Series
from strikelister.wire.stored import BoardRecord
from strikelister.wire.verdict import State

CSV, TEXT = "text/csv; charset=utf-8", "text/plain; charset=utf-8"
FORMATS = {"json": JSON, "csv": CSV, "fix": TEXT, "fix-standard": TEXT}


@dataclass(frozen=True)
class Answer:
    @classmethod
    def of(cls, source: object, **given: object) -> Self:
        """Any field that is not given is that of the same name in `source`."""
        others = (each.name for each in fields(cls) if each.name not in given)
        return cls(**given, **{name: getattr(source, name) for name in others})


@dataclass(frozen=True)
class ErrorAnswer:
    """A sentence that says what is wrong."""

    error: str


@dataclass(frozen=True)
class ProductAnswer(Answer):
    """Whether the list for `next_open`, which is made on `trade_date`, is sound, and if not, why.

    `seq` rises with each change, and `revision` is as `since` takes it. `missing` names what the
    close had no settlement for.
    """

    product: str
    title: str | None
    sound: bool
    state: State
    reasons: list[str]
    seq: int
    revision: str
    trade_date: date
    next_open: date
    opens_at: AwareDatetime | None
    missing: list[str]
    review: tuple[Review, ...]


@dataclass(frozen=True)
class StrikeChange(Answer):
    """A strike that comes or goes at the open of `effective_date`."""

    effective_date: date
    strike: PriceText
    action: Action
    rule: str
    cause: Cause


@dataclass(frozen=True)
class SeriesAnswer(Answer):
    """A series as of its product's `seq`, in the words of the board.

    `open_date` is the business day after the last close. `trading` has that day's strikes, or those
    of the day `on`, and `changes` the net changes from its open on. `strikes` has those after every
    change so far.
    """

    product: str
    seq: int
    series: str
    kind: Kind | Literal["flexible"]
    underlying: str
    last_trading_date: date
    exercise_style: Exercise
    unit: str | None
    contract_size: str | None
    premium_tick: PriceText | None
    instrument: Instrument | None
    open_date: date | None
    trading: list[PriceText]
    strikes: list[PriceText]
    changes: list[StrikeChange]


@dataclass(frozen=True)
class OptionAnswer(Answer):
    """A put or a call that trades on the open date or later.

    It trades from `first_trading_date`, and no longer from `removed_on` if that is known yet.
    There is no `symbol` if the product's rule file gives none.
    """

    symbol: str | None
    series: str
    put_or_call: Literal["put", "call"]
    strike: PriceText
    underlying: str
    exercise_style: Exercise
    first_trading_date: date
    last_trading_date: date
    removed_on: date | None


def list_products(view: View, _: Request) -> list[ProductAnswer]:
    """Each product's verdict and revision."""
    rows = []
    for part in [] if view.is_empty else view.tomorrow():
        board, verdict = view.ledger.boards[part.product], part.verdict
        product = view.rules.products.get(part.product)
        row = ProductAnswer.of(
            verdict,
            title=product.on(verdict.next_open).title if product else None,
            reasons=list(verdict.reasons.values()),
            seq=board.seq,
            revision=revision([part]),
            opens_at=verdict.opens,
            missing=verdict.stale + verdict.missing,
            review=sum(board.reviews().values(), ()),
        )
        rows.append(row)
    return rows


def get_board(view: View, request: Request) -> HttpAnswer:
    """A product's board, as the boards topic has it."""
    name, boards = request.match_info["product"], view.ledger.boards
    if board := boards.get(name) or boards.get(name.upper()):
        return HttpAnswer(board.encode() + b"\n")
    known = f"choose {either(sorted(boards))}" if boards else "nothing is listed yet"
    raise UserError(f"There is no board for {quoted(name)}; {known}.")


def get_series(view: View, request: Request) -> SeriesAnswer:
    """A series' terms and strikes, and what changes at the next open."""
    board, series, day = _series(view, request)
    changes = [
        StrikeChange.of(each.record, effective_date=each.day, strike=strike, action=each.action)
        for each in series.changes()
        for strike in each.strikes
        if each.day >= day
    ]
    return SeriesAnswer.of(
        series.listing,
        seq=board.seq,
        kind=series.listing.kind if isinstance(series.listing, SeriesListed) else "flexible",
        open_date=board.open_date,
        trading=series.on(day),
        strikes=sorted(series.strikes),
        changes=changes,
    )


def list_instruments(view: View, request: Request) -> list[OptionAnswer]:
    """A row for each call and put of a series."""
    _, series, day = _series(view, request)
    first_days = series.first_days(day) | series.first_days(date.max)
    last_changes = {strike: change.day for change in series.changes() for strike in change.strikes}
    return [
        OptionAnswer.of(
            series.listing,
            symbol=symbol or None,
            put_or_call=side,
            strike=strike,
            first_trading_date=first_day,
            removed_on=None if strike in series.strikes else last_changes[strike],
        )
        for strike, first_day in sorted(first_days.items())
        for side, symbol in zip(("call", "put"), symbols(series.listing, strike), strict=True)
    ]


def get_tomorrow(view: View, request: Request) -> HttpAnswer:
    """Tomorrow's list, exactly as `strikelister tomorrow` prints it."""
    format_ = request.query.get("format", "json")
    if format_ not in FORMATS:
        raise Declined(400, f"There is no format {quoted(format_)}; choose {either(FORMATS)}.")
    found = view.tomorrow(
        *request.query.getall("name", []),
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


def _series(view: View, request: Request) -> tuple[Board, Series, date]:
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


@dataclass(frozen=True)
class Operation:
    """The route's docstring is its description. It returns what it `gives`, or an HttpAnswer."""

    route: Callable[[View, Request], object]
    gives: Any
    query: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # Each with its schema.
    other_types: tuple[str, ...] = ()
    headers: dict[str, str] = field(default_factory=dict)  # Each with its description.

    def __call__(self, view: View, request: Request) -> HttpAnswer:
        """A parameter that is not understood is refused, or the wrong list would be believed."""
        for name in request.query:
            if name not in self.query:
                taken = f"only {either(self.query, 'and')}" if self.query else "none"
                raise Declined(400, f"There is no parameter {quoted(name)}; this takes {taken}.")
            if self.query[name]["type"] != "array" and len(request.query.getall(name)) > 1:
                raise Declined(400, f"Give {name} only once.")
        if isinstance(answer := self.route(view, request), HttpAnswer):
            return answer
        return HttpAnswer(adapter(self.gives).dump_json(answer) + b"\n")


_TEXT = {"type": "string"}
_DATE = {"type": "string", "format": "date"}
_REVISION = {"type": "string", "examples": ["ZC:412,GF:96"]}
_NAMES = {"type": "array", "items": {"type": "string"}, "examples": [["ZC", "GFH27"]]}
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
            "name": _NAMES | {"description": "Only these series, products or underlyings."},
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
_EXAMPLES = {"product": "ZC", "series": "OZCH27"}
_ERRORS = {
    "400": "A parameter is wrong.",
    "401": "The server has a token, and this request lacks it.",
    "403": "The server does not answer to that host name.",
    "404": "There is nothing of that name, or no such revision.",
    "503": "The boards, or the listings that this needs, have not been read yet.",
}
_HEADERS = {
    "ETag": "Send it as If-None-Match, to get 304 while the answer is the same.",
    "Strikelister-Source": "kafka, kafka-away or file.",
    "Strikelister-As-Of": "When the answer was last known to be current.",
    "Strikelister-Age": "The seconds since then.",
}


def openapi(view: View, _: Request) -> HttpAnswer:
    kinds = [ErrorAnswer, *(operation.gives for operation in OPERATIONS.values())]
    schemas, shared = TypeAdapter.json_schemas(
        [(kind, "serialization", adapter(kind)) for kind in kinds],
        ref_template="#/components/schemas/{model}",
    )
    bodies = {kind: {JSON: {"schema": schema}} for (kind, _), schema in schemas.items()}
    about = "What is listed, and what changes at the next open. It only reads."
    content = {
        "openapi": "3.1.0",
        "info": {"title": "strikelister", "version": version("strikelister"), "description": about},
        "paths": {path: {"get": _get(path, each, bodies)} for path, each in OPERATIONS.items()},
        "security": [{"token": []}] if view.site.settings.serve_token_file else [],
        "components": {
            "schemas": shared["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
    return HttpAnswer(orjson.dumps(content, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))


def _get(path: str, operation: Operation, bodies: dict[Any, dict[str, Any]]) -> dict[str, Any]:
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": _TEXT, "example": _EXAMPLES[name]}
        for name in re.findall(r"{(\w+)}", path)
    ]
    for name, schema in operation.query.items():
        parameters.append({"name": name, "in": "query", "schema": schema})
    described = _HEADERS | operation.headers
    headers = {name: {"description": about, "schema": _TEXT} for name, about in described.items()}
    content = bodies[operation.gives] | {kind: {"schema": _TEXT} for kind in operation.other_types}
    responses = {
        "200": {"description": operation.route.__doc__, "headers": headers, "content": content},
        "304": {"description": "It is as it was at that ETag.", "headers": headers},
    }
    for status, about in _ERRORS.items():
        responses[status] = {"description": about, "content": bodies[ErrorAnswer]}
    return {
        "operationId": operation.route.__name__,
        "summary": operation.route.__doc__,
        "parameters": parameters,
        "responses": responses,
    }
