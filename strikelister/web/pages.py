"""The page's routes. Each gives whole HTML, which the script asks for again to keep it current."""

from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, date, datetime
from functools import partial
from importlib.resources import files
from urllib.parse import quote, urlencode

from aiohttp.web import Request
from jinja2 import PackageLoader

from strikelister.desk import journal, names, provenance, report
from strikelister.desk.explain import explain
from strikelister.desk.prices import Prices
from strikelister.desk.tomorrow import Handover, formats, parse_revision
from strikelister.errors import NotFound, UserError, quoted
from strikelister.market.prices import format_price, parse_price
from strikelister.web import panels
from strikelister.web.access import Declined
from strikelister.web.site import REFUSALS_KEPT
from strikelister.web.view import HttpAnswer, Route, View, parameter
from strikelister.wire.fields import parse_date
from strikelister.wire.series import Series

HTML = "text/html; charset=utf-8"
MOST_EXPIRED = 20  # A search shows these only if it finds no others.


def home(view: View, request: Request, on: date | None) -> HttpAnswer:
    if view.is_empty:
        return _page("empty", view, refused=_refused(view))
    lists = view.tomorrow(on=on)
    boards = [] if on else [view.ledger.boards[part.product] for part in lists]
    cards = [card for board in boards for card in panels.ReviewCard.all_of(board)]
    objections = defaultdict(list)  # The products that each reason and its sentence hold for.
    for part in lists:
        for reason in part.verdict.reasons.items():
            objections[reason].append(part.product)
    orders = view.ask(
        lambda ledger: [
            order for part in lists for order in journal.orders(ledger.boards[part.product], on)
        ]
    )
    days = {product: verdict.trade_date for product, verdict in view.verdicts.items()}
    return _page(
        "home",
        view,
        on=on,
        headline=panels.headline([part.verdict for part in lists], len(cards)),
        lists=lists,
        other_rules=provenance.mismatch(provenance.last_closes(view.ledger), view.rules),
        unlisted=sorted(view.rules.products.keys() - view.ledger.boards.keys()),
        objections=objections,
        cards=cards,
        reviewed={(name, k) for card in cards for name, own in card.strikes.items() for k in own},
        orders=sorted(orders, key=lambda order: order.ts or datetime.min.replace(tzinfo=UTC))[::-1],
        refused=_refused(view),
        revisions={each.product: panels.revisions(each, days[each.product]) for each in boards},
        chosen=_changes_since(view, request, "since", on),
        taken=_changes_since(view, request, "taken", on),
    )


def _changes_since(
    view: View, request: Request, name: str, on: date | None
) -> dict[str, Handover | str]:
    """For each revision in that parameter: the changes since, or why they cannot be given."""
    found: dict[str, Handover | str] = {}
    for product, revision in (parameter(request, name, parse_revision) or {}).items():
        text = f"{product}:{revision}"
        try:
            [found[text]] = view.tomorrow(product, on=on, since={product: revision})
        except UserError as problem:
            found[text] = str(problem)
    return found


def _refused(view: View) -> tuple[datetime, list[tuple[str, int, str]]] | None:
    """When the trade date began, and what has been refused since."""
    refusals, calendar = view.site.refusals.value, view.rules.calendar
    if refusals is None:
        return None
    day = min((each.trade_date for each in view.verdicts.values()), default=view.now.date())
    began = calendar.at(calendar.previous(day), calendar.day_ends)
    since = min(max(began, view.now - REFUSALS_KEPT), view.now)
    return since, refusals.since(since - view.site.clock_ahead)


def series_page(view: View, request: Request, on: date | None) -> HttpAnswer:
    asked = request.match_info["series"]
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
    past, answer, refusal, no_history = board, None, None, None
    try:
        past = view.history.boards[named.product]
        if strike_text:
            answer = explain(view.history, view.rules, named.name, parse_price(strike_text), on)
    except Declined as declined:
        no_history = str(declined)
    except UserError as error:
        refusal = str(error)
    except ValueError as slip:
        refusal = f"The strike {slip}."
    # A pruned board gives only the changes since its last close, and no chart.
    whole, prices = past.series[named.name], Prices(past)
    changes = whole.changes()
    colours = report.legend(changes)
    is_drawn = not (past.pruned or whole.flexible)
    return _page(
        "series",
        view,
        on=on,
        named=named,
        has_ended=has_ended,
        verdict=verdict,
        seq=board.seq,
        terms=series.terms(day),
        ladder=panels.PricedLadder(past, whole, day),
        cards=[card for card in panels.ReviewCard.all_of(board) if card.entry.symbol in legs],
        chart=report.Chart(whole, past.days, prices, colours) if is_drawn else None,
        colours=colours,
        changes=[(change, prices.why(change.record)) for change in reversed(changes)],
        no_history=no_history,
        strike_text=strike_text,
        answer=answer,
        refusal=refusal,
    )


def search(view: View, request: Request, on: date | None) -> HttpAnswer:
    if view.is_empty:
        return _page("empty", view, refused=_refused(view))
    if query := request.query.get("q", "").strip():
        found = view.find(query, on)
    else:
        every = sorted(view.ask(lambda ledger: ledger.series, on).values(), key=Series.place)
        every.sort(key=lambda series: series.listing.product)
        found = names.Found([names.Named.of(series.listing) for series in every], None, False)
    if found.exact:
        strike = None if found.strike is None else format_price(found.strike)
        address = _link(f"/series/{found.series[0].name}", strike=strike, on=on)
        return _redirect(f"{address}#ask" if strike else address)
    today = {product: on or verdict.trade_date for product, verdict in view.verdicts.items()}
    current = [named for named in found.series if named.last_day >= today[named.product]]
    rows = []
    for named in current or found.series[:MOST_EXPIRED]:
        day = (on or view.verdicts[named.product].next_open) if current else named.last_day
        board, series = view.series(named, day)
        if series.first.effective_date <= day <= (series.expired or date.max):
            rows.append((named, panels.PricedLadder(board, series, day)))
    return _page("search", view, query=query, on=on, strike=found.strike, rows=rows)


def lost(view: View, path: str) -> HttpAnswer:
    return _sorry(view, NotFound(f"There is no page {quoted(path)}."), "")


def _dated(
    page: Callable[[View, Request, date | None], HttpAnswer], view: View, request: Request
) -> HttpAnswer:
    """A person gets a page where a program would get an error, and it too keeps itself current."""
    try:
        # A form with no date in it asks for the present, and a holiday for the day before.
        day = parameter(request, "on", parse_date) if request.query.get("on") else None
        return page(view, request, view.reached(day and view.rules.calendar.on_or_before(day)))
    except UserError as error:
        if view.site.boards.value is None:
            return _page("loading", view, 503)
        return _sorry(view, error, request.query.get("q", ""))


def _sorry(view: View, error: UserError, query: str) -> HttpAnswer:
    status = error.status if isinstance(error, Declined) else 404
    miss = error if isinstance(error, NotFound) else NotFound(str(error))
    heading = "Not found" if miss is error else "That cannot be shown"
    if isinstance(error, names.Unlisted):
        heading = error.series.name
    return _page("lost", view, status, heading=heading, miss=miss, query=query)


def _page(template: str, view: View, status: int = 200, **values: object) -> HttpAnswer:
    page = _TEMPLATES.get_template(f"{template}.html.j2")
    text = page.render(view=view, site=view.site, **values)
    return HttpAnswer(text.encode(errors="replace"), HTML, status)


def _link(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value not in (None, "")}
    address = quote(path, errors="replace")
    return f"{address}?{urlencode(given, errors='replace')}" if given else address


def _redirect(address: str) -> HttpAnswer:
    return HttpAnswer(b"", HTML, 303, {"Location": address})


def _asset(content_type: str, *paths: str) -> Route:
    body = b"".join(files("strikelister").joinpath(path).read_bytes() for path in paths)
    return lambda *_: HttpAnswer(body, f"{content_type}; charset=utf-8")


_TEMPLATES = report.environment(PackageLoader("strikelister.web"))
_TEMPLATES.globals |= {"STATES": panels.STATES, "link": _link, "title": names.title}
_TEMPLATES.filters |= {
    "counted": panels.counted,
    "day": "{0:%a} {0.day} {0:%b}".format,
    "time": "{:%a %H:%M}".format,
    "span": panels.span,
    "what": journal.what,
    "effect": journal.effect,
    "move": formats.move_text,
}

ROUTES: dict[str, Route] = {
    "/": partial(_dated, home),
    "/series/{series}": partial(_dated, series_page),
    "/search": partial(_dated, search),
    "/page.css": _asset("text/css", "desk/report/chart.css", "web/static/page.css"),
    "/page.js": _asset("text/javascript", "web/static/page.js"),
    "/icon.svg": _asset("image/svg+xml", "web/static/icon.svg"),
}
