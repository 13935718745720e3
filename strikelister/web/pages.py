"""The page's routes. Each gives whole HTML, which the script asks for again to keep it current."""

from datetime import UTC, date, datetime
from importlib.resources import files
from urllib.parse import quote, urlencode

from aiohttp import web
from jinja2 import PackageLoader

from strikelister.desk import journal, names
from strikelister.desk.explain import explain
from strikelister.desk.provenance import last_closes, mismatch
from strikelister.desk.report.templates import environment
from strikelister.desk.tomorrow import parse_revision
from strikelister.desk.tomorrow.formats import move_text
from strikelister.errors import NotFound, UserError, quoted
from strikelister.market.prices import format_price, parse_price
from strikelister.web import front, wording
from strikelister.web.access import Declined
from strikelister.web.answering import HttpAnswer, Route, parameter
from strikelister.web.ladder import priced_ladder, series_past
from strikelister.web.reviews import review_cards
from strikelister.web.view import View
from strikelister.wire.fields import parse_date

HTML = "text/html; charset=utf-8"
MOST_EXPIRED = 20  # A search shows these only if it finds no others.


def _link(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return quote(path, errors="replace") + "?" * bool(given) + urlencode(given, errors="replace")


_TEMPLATES = environment(PackageLoader("strikelister.web"))
_TEMPLATES.globals |= {"STATES": wording.STATES, "link": _link, "title": names.title}
_TEMPLATES.filters |= {
    "counted": wording.counted,
    "day": wording.short_day,
    "time": wording.day_and_time,
    "span": wording.span,
    "move": move_text,
}


def home(view: View, request: web.Request) -> HttpAnswer:
    if view.is_empty:
        return _page("empty", view, refused=front.refused(view))
    on = _chosen_day(view, request)
    lists = view.tomorrow(on=on) if on else view.lists
    boards = [] if on else [view.boards.boards[part.product] for part in lists]
    cards = [card for board in boards for card in review_cards(board)]
    orders = view.ask(
        lambda ledger: [
            entry for part in lists for entry in journal.entries(ledger.boards[part.product], on)
        ]
    )
    chosen = parameter(request, "since", parse_revision) or {}
    taken = parameter(request, "taken", parse_revision) or {}
    return _page(
        "home",
        view,
        on=on,
        headline=front.headline([part.verdict for part in lists], len(cards)),
        lists=lists,
        other_rules=mismatch(last_closes(view.boards), view.rules),
        unlisted=sorted(view.rules.products.keys() - view.boards.boards.keys()),
        objections=front.objections([part.verdict for part in lists]),
        cards=cards,
        reviewed={(name, k) for card in cards for name, own in card.strikes.items() for k in own},
        orders=sorted(orders, key=lambda entry: entry.ts or datetime.min.replace(tzinfo=UTC))[::-1],
        refused=front.refused(view),
        revisions={board.product: front.revisions(view, board) for board in boards},
        chosen=list(front.compare(view, chosen, on)),
        taken=list(front.compare(view, taken, on)),
    )


def series_page(view: View, request: web.Request) -> HttpAnswer:
    asked, on = request.match_info["series"], _chosen_day(view, request)
    found = view.find(asked, on)
    if not found.exact or found.strike is not None:
        return _redirect(_link("/search", q=asked, on=on))
    named = found.series[0]
    verdict = view.verdicts[named.product]
    has_ended = named.last_day < verdict.trade_date
    day = on or (named.last_day if has_ended else verdict.next_open)
    board, series = view.series(named, day)
    legs = (named.underlying, *named.underlying.split("-"))
    strike_text = request.query.get("strike", "").strip()
    past_board, answer, refusal, no_history = board, None, None, None
    try:
        past_board = view.history.boards[named.product]
        if strike_text:
            answer = explain(view.history, view.rules, named.name, parse_price(strike_text), on)
    except Declined as declined:
        no_history = str(declined)
    except UserError as error:
        refusal = str(error)
    except ValueError as slip:
        refusal = f"The strike {slip}."
    return _page(
        "series",
        view,
        on=on,
        named=named,
        has_ended=has_ended,
        verdict=verdict,
        seq=board.seq,
        terms=series.terms(day),
        ladder=priced_ladder(past_board, past_board.series[named.name], day),
        cards=[card for card in review_cards(board) if card.entry.symbol in legs],
        past=series_past(past_board, named.name),
        no_history=no_history,
        strike_text=strike_text,
        answer=answer,
        refusal=refusal,
    )


def search(view: View, request: web.Request) -> HttpAnswer:
    query, on = request.query.get("q", "").strip(), _chosen_day(view, request)
    if view.is_empty:
        return _page("empty", view, refused=front.refused(view))
    found = view.find(query, on) if query else names.Found(view.every_series(on), None, False)
    if found.exact:
        strike = None if found.strike is None else format_price(found.strike)
        address = _link(f"/series/{found.series[0].name}", strike=strike, on=on)
        return _redirect(address + "#ask" * bool(strike))
    today = {product: on or verdict.trade_date for product, verdict in view.verdicts.items()}
    current = [named for named in found.series if named.last_day >= today[named.product]]
    rows = []
    for named in current or found.series[:MOST_EXPIRED]:
        day = (on or view.verdicts[named.product].next_open) if current else named.last_day
        board, series = view.series(named, day)
        if series.first.effective_date <= day <= (series.expired or date.max):
            rows.append((named, priced_ladder(board, series, day)))
    return _page("search", view, query=query, on=on, strike=found.strike, rows=rows)


def lost(view: View, request: web.Request) -> HttpAnswer:
    return _sorry(view, NotFound(f"There is no page {quoted(request.path)}."), "")


def _chosen_day(view: View, request: web.Request) -> date | None:
    """A form with no date in it asks for the present, and a holiday for the day before."""
    day = parameter(request, "on", parse_date) if request.query.get("on") else None
    return view.reached(day and view.rules.calendar.on_or_before(day))


def _or_sorry(route: Route) -> Route:
    """A person gets a page where a program would get an error, and it too keeps itself current."""

    def answer(view: View, request: web.Request) -> HttpAnswer:
        try:
            return route(view, request)
        except UserError as error:
            if view.site.sources.boards.value is None:
                return _page("loading", view, 503)
            return _sorry(view, error, request.query.get("q", ""))

    return answer


def _sorry(view: View, error: UserError, query: str) -> HttpAnswer:
    miss = error if isinstance(error, NotFound) else NotFound(str(error))
    heading = "Not found" if miss is error else "That cannot be shown"
    return _page(
        "lost",
        view,
        error.status if isinstance(error, Declined) else 404,
        heading=error.series.name if isinstance(error, names.Unlisted) else heading,
        why=miss.why,
        suggestions=miss.suggestions,
        query=query,
    )


def _page(template: str, view: View, status: int = 200, **values: object) -> HttpAnswer:
    page = _TEMPLATES.get_template(f"{template}.html.j2")
    text = page.render(view=view, site=view.site, **values)
    return HttpAnswer(text.encode(errors="replace"), HTML, status)


def _redirect(address: str) -> HttpAnswer:
    return HttpAnswer(b"", HTML, 303, {"Location": address})


def _asset(content_type: str, *paths: str) -> Route:
    body = b"".join(files("strikelister").joinpath(path).read_bytes() for path in paths)
    answer = HttpAnswer(body, f"{content_type}; charset=utf-8")
    return lambda *_: answer


ROUTES: dict[str, Route] = {
    "/": _or_sorry(home),
    "/series/{series}": _or_sorry(series_page),
    "/search": _or_sorry(search),
    "/page.css": _asset("text/css", "desk/report/chart.css", "web/static/page.css"),
    "/page.js": _asset("text/javascript", "web/static/page.js"),
    "/icon.svg": _asset("image/svg+xml", "web/static/icon.svg"),
}
