"""The page's routes. Each gives whole HTML, which the script asks for again to keep it current."""

import re
from datetime import timedelta
from importlib.resources import files
from urllib.parse import quote

from aiohttp import web
from jinja2 import PackageLoader

from strikelister.desk.common.provenance import last_closes, mismatch
from strikelister.desk.explain import explain
from strikelister.desk.report.templates import environment
from strikelister.errors import UserError, quoted
from strikelister.market.prices import Price, parse_price
from strikelister.web import wording
from strikelister.web.access import Declined
from strikelister.web.answering import HttpAnswer, Route
from strikelister.web.ladder import priced_ladder, series_past
from strikelister.web.reviews import review_cards
from strikelister.web.view import View

HTML = "text/html; charset=utf-8"


def _address(series: str) -> str:
    return f"/series/{quote(series, safe='')}"


_TEMPLATES = environment(PackageLoader("strikelister.web"))
_TEMPLATES.globals |= {"STATES": wording.STATES, "timedelta": timedelta}
_TEMPLATES.filters |= {
    "counted": wording.counted,
    "day": wording.short_day,
    "time": wording.day_and_time,
    "span": wording.span,
    "address": _address,
}


def home(view: View, _: web.Request) -> HttpAnswer:
    if not (products := list(view.products.values())):
        return _page("empty", view)
    cards = [card for product in products for card in review_cards(view.site, product)]
    doubted = [change.record for card in cards for change in card.listed]
    return _page(
        "home",
        view,
        headline=wording.headline(products),
        products=products,
        other_rules=mismatch(last_closes(view.boards), view.rules),
        unlisted=sorted(view.rules.products.keys() - view.boards.keys()),
        cards=cards,
        doubted={(record.product, record.seq) for record in doubted},
    )


def series_page(view: View, request: web.Request) -> HttpAnswer:
    asked = request.match_info["series"]
    if len(found := view.find(asked)) > 1:
        return _redirect(f"/search?q={quote(asked, safe='')}")
    board, series = found[0]
    name, product, history = series.listing.series, view.products[board.product], view.site.history
    strike_text = request.query.get("strike", "").strip()
    strike, lines, refusal = None, [], None
    try:
        strike = _strike(strike_text) if strike_text else None
        if strike is not None and history.loaded:
            lines = explain(history.ledger, view.rules, name, strike)
    except UserError as error:
        refusal = str(error)
    cards = review_cards(view.site, product)
    legs = (series.listing.underlying, *series.listing.underlying.split("-"))
    return _page(
        "series",
        view,
        product=product,
        terms=series.listing,
        ladder=priced_ladder(board, series, product.next_open),
        coming=[change for change in series.changes() if change.day >= product.next_open],
        cards=[card for card in cards if card.entry.symbol in legs],
        history=history,
        past=series_past(history.ledger, name) if history.loaded else None,
        strike_text=strike_text,
        strike=strike,
        lines=lines,
        refusal=refusal,
    )


def search(view: View, request: web.Request) -> HttpAnswer:
    query = request.query.get("q", "").strip()
    if not view.boards:
        return _page("empty", view)
    found = view.find(query) if query else view.select(None)
    if query and len(found) == 1:
        return _redirect(_address(found[0][1].listing.series))
    rows = [
        (view.products[board.product], series.listing, ladder)
        for board, series in found
        if (ladder := priced_ladder(board, series, view.products[board.product].next_open)).rungs
    ]
    rows.sort(key=lambda row: row[1].product)  # Within a product they stay in order of expiry.
    return _page("search", view, query=query, rows=rows)


def lost(view: View, request: web.Request) -> HttpAnswer:
    why = f"There is no page {quoted(request.path)}."
    return _page("lost", view, 404, why=why, query="", guesses=[])


def _strike(text: str) -> Price:
    try:
        return parse_price(text)
    except ValueError as error:
        raise UserError(f"The strike {error}.") from None


def _or_sorry(route: Route) -> Route:
    """A person gets a page where a program would get an error, and it too keeps itself current."""

    def answer(view: View, request: web.Request) -> HttpAnswer:
        try:
            return route(view, request)
        except Declined as declined:
            if not view.moment.loaded:
                return _page("loading", view, declined.status)
            query = request.match_info.get("series") or request.query.get("q", "")
            why = str(declined)
            # The names that the sentence suggests become links.
            guesses = re.findall(r"'([A-Z0-9-]+)'", why.partition("did you mean")[2])
            return _page("lost", view, declined.status, why=why, query=query, guesses=guesses)

    return answer


def _page(template: str, view: View, status: int = 200, **values: object) -> HttpAnswer:
    zone = view.rules.calendar.zone
    text = _TEMPLATES.get_template(f"{template}.html.j2").render(
        site=view.site,
        moment=view.moment,
        now=view.moment.now.astimezone(zone),
        heard=view.moment.heard and view.moment.heard.astimezone(zone),
        zone=zone.key,
        **values,
    )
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
