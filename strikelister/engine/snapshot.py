"""A book as versioned bytes. Each version ever released stays readable, by way of the next."""

import json
from datetime import date
from typing import Any, TypeAlias

from pydantic import ValidationError

from strikelister.adapters import adapter
from strikelister.engine.book import Book
from strikelister.engine.state import Session, State
from strikelister.errors import UserError, problem
from strikelister.market.calendar import Calendar
from strikelister.market.prices import format_ladder, format_price
from strikelister.rules.product import Product

VERSION = 3

Json: TypeAlias = dict[str, Any]


def dump(book: Book) -> bytes:
    return head(book) + tail(book)


def head(book: Book) -> bytes:
    """The first part of a snapshot, which is the same for as long as `book.edition` is."""
    fields = adapter(State).dump_json(book.state, exclude={"open"})
    return b'{"version":%d,"state":%s,"open":' % (VERSION, fields.removesuffix(b"}"))


def tail(book: Book) -> bytes:
    """The rest: the open trade date."""
    return adapter(Session).dump_json(book.state.open) + b"}}"


def restore(data: bytes, product: Product) -> Book:
    """Follow this with `Book.resume`, unless the rules are known to be the same."""
    try:
        stored = json.loads(data)
        if (version := stored["version"]) > VERSION:
            raise UserError(
                f"The snapshot of {product.name} is version {version}, and this strikelister reads "
                f"up to {VERSION}; run the newer release that wrote it."
            )
        fields = _from_1(stored["state"], product.calendar) if version == 1 else stored["state"]
        fields = _from_2(fields) if version < 3 else fields
        state = adapter(State).validate_json(json.dumps(fields))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        fault = problem(error) if isinstance(error, ValidationError) else repr(error)
        detail = f"The snapshot of {product.name} is damaged ({fault}); see docs/runbook.md."
        raise UserError(detail) from None
    if state.product != product.name:
        raise UserError(f"The snapshot stored for {product.name} is that of {state.product}.")
    return Book(product, state)


def _from_1(old: Json, calendar: Calendar) -> Json:
    """Version 1 dated each strike, and knew only the lowest and highest of the open date's ticks.

    It kept no facts of the closed date, so a late event for that date can only add.
    """
    if (today := old["today"]) is None:
        return old | {"open": {"day": str(date.min)}, "last": {"day": str(date.min)}}
    day = date.fromisoformat(today)
    last, session = _day_of_1(old, str(calendar.previous(day))), _day_of_1(old, today)
    session |= {
        "opened": bool(session["ladders"]),
        "asked": {name: format_ladder(series["asked"]) for name, series in old["series"].items()},
        "ticks": old["seen"],
        "vouched": [
            (symbol, "trade", mark["price"])
            for symbol, mark in old["confirmed"].items()
            if mark["day"] >= last["day"]
        ],
    }
    dates = [since for series in old["series"].values() for since in series["strikes"].values()]
    for series in (*old["series"].values(), *old["expired"].values()):
        series["today"] = format_ladder(_strikes_of_1(series, today))
        series["strikes"] = format_ladder(map(int, series["strikes"]))
    target = max([str(calendar.next(day)), *dates])
    return old | {"open": session, "last": last | {"closed": True}, "target": target}


def _strikes_of_1(series: Json, day: str) -> set[int]:
    return {int(strike) for strike, since in series["strikes"].items() if since <= day}


def _day_of_1(old: Json, day: str) -> Json:
    ladders = {}
    for name, series in old["series"].items():
        # A band that may have stretched since that open goes back to where it opened.
        has_grown, bands = max(series["strikes"].values(), default=day) > day, {}
        for key, band in series["bands"].items():
            low, high = band["centres"]["low"], band["centres"]["high"]
            if band["first_day"] <= day:
                bands[key] = [band["opening"]] * 2 if has_grown and low < high else [low, high]
        if series["first_day"] <= day:
            ladders[name] = format_ladder(_strikes_of_1(series, day) - set(series["asked"])), bands
    reports = {
        name: (report["day"], format_ladder(report["held"]))
        for name, report in old["reports"].items()
        if report["day"] <= day
    }
    return {"day": day, "ladders": ladders, "reports": reports}


def _from_2(old: Json) -> Json:
    """Version 2 trusted every price, and kept a lone settlement only among the earlier dates'."""
    last, session = (_session_of_2(old, old[key]) for key in ("last", "open"))
    session["opening"]["reports"] |= last["facts"]["reports"]
    for series in (*old["series"].values(), *old["expired"].values()):
        series["trading"], series["drafted"] = series["today"], series["strikes"]
    if old["closed"]:
        dated = {name: own for name, own in old["settlements"].items() if last["day"] in own}
        last["prices"]["settled"] = list(dated)
        prices = old.get("settled") or {name: own[last["day"]] for name, own in dated.items()}
        texts = {symbol: format_price(price) for symbol, price in prices.items()}
        dates = {"trade_date": old["closed"], "effective_date": session["day"]}
        old["summary"] = old | dates | {"settlements": texts, "count": 0, "checksum": ""}
    return old | {"last": last, "open": session}


def _session_of_2(state: Json, old: Json) -> Json:
    day, ranks, confirmed = old["day"], old.get("ranks", {}), old.get("vouched", [])
    claims = {}
    for symbol, own in state["settlements"].items():
        if day in own:
            rank = ranks.get(f"settlement {symbol}", (True, None))
            claims[symbol] = [(own[day], *rank, [symbol, "settlement", own[day]] in confirmed)]
    claims |= old.get("claims", {})
    inherited = [(symbol, "settlement", own[0]) for symbol in claims for own in claims[symbol]]
    for symbol, kinds in old.get("ticks", {}).items():
        inherited += [(symbol, it, kinds[it][end]) for it in kinds for end in ("low", "high")]
    earlier: Json = {}
    todays: Json = {}
    for name, (dated, held) in old.get("reports", {}).items():
        _, moment = ranks.get(f"report {name}", (True, None))
        report = {"day": dated, "latest": held, "held": held, "moment": moment}
        (todays if dated == day else earlier)[name] = report
    ladders = {
        name: {"strikes": strikes, "bands": bands}
        for name, (strikes, bands) in old.get("ladders", {}).items()
    }
    fields = "series", "strikes", "settlement"
    removals = [dict(zip(fields, each, strict=True)) for each in old.get("removals", ())]
    return old | {
        "opening": {"ladders": ladders, "reports": earlier},
        "prices": old | {"claims": claims, "confirmed": confirmed, "inherited": inherited},
        "facts": old | {"reports": todays, "removals": removals},
    }
