"""A chapter's rules, put back into the rulebook's words."""

from calendar import month_name
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from strikelister.desk.wording import either
from strikelister.market.calendar import Calendar
from strikelister.market.prices import format_price
from strikelister.market.symbols import MONTH_CODES
from strikelister.rules.bands import Band, Scope
from strikelister.rules.chapter import Chapter, Cycle, Flex, Limit
from strikelister.rules.product import Product
from strikelister.rules.terms import Terms


def paragraphs(chapter: Chapter) -> Iterator[tuple[str, str]]:
    """Each provision, after the number of its rule."""
    strikes, hours = chapter.strikes, chapter.hours
    pauses = "".join(f", but not {each.start:%H:%M} to {each.end:%H:%M}" for each in hours.pauses)
    yield (
        chapter.chapter,
        f"Strikes are in {chapter.terms.unit}. Trading is from {hours.open:%H:%M}"
        f"{' the evening before' * (hours.open > hours.close)} to {hours.close:%H:%M}{pauses}.",
    )
    if chapter.aliases:
        yield "", f"Price files may call the futures {either(chapter.aliases)}."
    yield from _terms(chapter.terms)
    for root, cycle in chapter.series.items():
        yield strikes.series_rule, _cycle(root, cycle)
    for name, band in chapter.bands.items():
        yield band.opening_rule or band.rule, _opening(name, band)
        yield band.rule, _moving(band)
    if strikes.share_rule:
        yield (
            strikes.share_rule,
            "A strike added in this way is added to every other series whose step divides it.",
        )
    yield strikes.request_rule, "Upon demand, a strike on a step in force is listed at once."
    if strikes.delist_rule:
        yield (
            strikes.delist_rule,
            "As new strikes are added, strikes outside every range that have no open interest "
            "are delisted, going by the report of that day"
            f"{' or of the business day before' * strikes.delist_on_previous_report}.",
        )
    else:
        yield "", "No strike is delisted before its series expires."
    yield from _expiry(chapter)
    if chapter.flex:
        yield from _flex(chapter.flex)
    yield "", _limit("future", chapter.limits.future)
    if chapter.limits.spread:
        yield "", _limit("spread", chapter.limits.spread)
    yield "", _doubt(chapter)


def _terms(terms: Terms) -> Iterator[tuple[str, str]]:
    rules, own = terms.rules, terms.instrument
    premium = f"The premium's tick is {format_price(terms.premium_tick)}"
    exercise = f"Exercise is {terms.exercise.title()}"
    if own:
        if value := terms.tick_value:
            premium += f", which is {format_price(value)} {own.currency} a contract"
        if own.cabinet:
            sums = either(map(format_price, own.cabinet))
            premium += f". A trade may also be at {sums} {own.currency} a contract"
        premium += ". A trade may also be at half a tick" * own.half_tick
        exercise += f", by notice given by {own.exercise_by:%H:%M}"
    yield rules.size if rules else "", f"A contract is {terms.contract_size}."
    yield rules.premium if rules else "", f"{premium}."
    yield rules.exercise if rules else "", f"{exercise}."


def amendments(product: Product) -> Iterator[str]:
    """A line for each, with the keys that it changes."""
    for (_, before), (day, after) in pairwise(product.versions.items()):
        old, new = (chapter.model_dump(mode="json") for chapter in (before, after))
        how = " by government order" * (day in product.orders)
        keys = ", ".join(_differing(old, new)) or "nothing"
        yield f"{product.name} is amended{how} from {day}: {keys}."


def _differing(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for key in old | new:
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(now, dict):
            yield from (f"{key}.{inner}" for inner in _differing(was, now))
        elif was != now:
            yield key


def unusual_days(calendar: Calendar) -> Iterator[str]:
    early = [f"{day} at {close:%H:%M}" for day, close in sorted(calendar.early_closes.items())]
    yield f"Unscheduled closures: {', '.join(map(str, sorted(calendar.closures))) or 'none'}."
    yield f"Early closes: {', '.join(early) or 'none'}."


def _months(codes: str, joint: str) -> str:
    return either((month_name[MONTH_CODES.index(code) + 1] for code in codes), joint)


def _cycle(root: str, cycle: Cycle) -> str:
    nearest = [
        f"the nearest {group.count}"
        + f" of {_months(group.months, 'and')}" * (group.months != MONTH_CODES)
        for group in cycle.nearest
    ]
    month = f"{_months(cycle.underlying, 'or')} " if cycle.underlying else ""
    ahead = f" at least {cycle.ahead} months on" * bool(cycle.ahead)
    underlying = f"the first {month}future{ahead or ' from its own month on'}"
    if cycle.kind == "spread":
        underlying = f"its month's future less the next {month}future{ahead}"
    elif cycle.kind == "weekly":
        root, underlying = f"{root}1 to {root}5", "the future of the next monthly option to expire"
    text = f"{root}, {_kind(cycle.kind)} options: {'; '.join(nearest)}. Each is on {underlying}."
    return f"{text} Not to be listed: {', '.join(cycle.declined)}." if cycle.declined else text


def _kind(kind: str) -> str:
    return kind.replace("_", "-")


def _scope(scope: Scope) -> str:
    text = f"{either(map(_kind, scope.kinds), 'and')} options" if scope.kinds else "all options"
    if scope.consecutive is not None:
        text += f" on {'' if scope.consecutive else 'other than '}consecutive futures months"
    if scope.nearest:
        text += f" once among the {scope.nearest} nearest months"
    return text + " from the first business day of their own month" * scope.own_month


def _reach(band: Band, centre: str) -> str:
    reach = str(band.reach).replace("%", " percent")
    return (
        f"in multiples of {format_price(band.step)} in a range of {reach} above and below {centre}"
    )


def _money(band: Band) -> str:
    return f" If a price is midway between two strikes, at the money is the {band.tie}."


def _opening(name: str, band: Band) -> str:
    centre = "the previous day's settlement price"
    if at_money := band.opens_around == "at-the-money":
        centre = f"the strike closest to {centre} (the at-the-money strike)"
    scopes = ", and for ".join(map(_scope, band.applies_to)) or "no option"
    return (
        f"The {name} band, for {scopes}: at its commencement, strikes are listed "
        f"{_reach(band, centre)}.{_money(band) * at_money}"
    )


def _moving(band: Band) -> str:
    prices = either("sale" if type_ == "trade" else type_ for type_ in band.moved_by)
    centre = f"the previous day's {prices} price" if band.redraws else f"every {prices} price"
    if at_money := band.moves_around == "at-the-money":
        centre = f"the strike closest to {centre}"
    return (
        f"Thereafter, strikes are added on the next trading day {_reach(band, centre)}"
        f"{'' if band.redraws else ', and at every step passed through on the way'}."
        + _money(band) * (at_money and band.opens_around == "price")
        + " A bid adds only higher strikes, and an offer only lower ones."
        * (band.quotes_move == "their-way")
    )


def _expiry(chapter: Chapter) -> Iterator[tuple[str, str]]:
    expiry, own = chapter.expiry, chapter.terms.instrument
    kinds = {cycle.kind for cycle in chapter.series.values()}
    if expiry.on == "friday-before-month":
        day = (
            "the last Friday that precedes by at least two business days the last business day "
            "of the month before the option's, or the business day before if that is a holiday"
        )
    else:
        day = "the last Thursday of the month"
        if expiry.before_holiday:
            day += f" (in the month of {expiry.before_holiday}, the last before it)"
        day += ", or a week earlier while a holiday falls on it or the four weekdays before"
    clock = f" On that day it ends at {own.trading_ends:%H:%M}." if own and own.trading_ends else ""
    yield expiry.rule, f"Trading in a month ends on {day}.{clock}"
    if "weekly" in kinds:
        yield (
            expiry.weekly_rule or expiry.rule,
            "A weekly option ends on its Friday, or the business day before if that is a holiday.",
        )
    if "short_dated" in kinds:
        yield expiry.short_dated_rule or expiry.rule, "A short-dated option ends as a monthly does."
    yield (
        expiry.closure_rule or expiry.rule,
        f"An unscheduled closure moves a last day to the {expiry.closure_moves_to} business day.",
    )


def _flex(flex: Flex) -> Iterator[tuple[str, str]]:
    rules, step = flex.rules, format_price(flex.step)
    yield rules.nature, "A flexible option becomes the same standard option once that is listed."
    yield rules.size, f"A request for one is for at least {flex.least_contracts} contracts."
    yield rules.underlying, "Its underlying is a future that is trading."
    yield rules.strike, f"Its strike is a multiple of {step}, up to {format_price(flex.highest)}."
    yield rules.expiry, "It expires on a business day after the request, by its future's last day."
    yield rules.exercise, f"Its exercise is {either(style.title() for style in flex.exercise)}."
    yield (
        rules.hours,
        f"Requests are taken from {flex.minutes_after_open} minutes after the open until "
        f"{flex.minutes_before_close} minutes before the close.",
    )


def _limit(what: str, limit: Limit) -> str:
    return (
        f"Unless confirmed, a {what}'s price is refused outside {format_price(limit.low)} to "
        f"{format_price(limit.high)}, or more than {limit.move} a day from its last settlement."
    )


def _doubt(chapter: Chapter) -> str:
    review = chapter.review
    text = (
        "A doubted price lists nothing until it is confirmed. A settlement is doubted if it moves "
        f"over {review.apart} unlike any other month, or over {review.move} when no other has "
        f"settled. So is a trade or quote that the market does not reach by steps of {review.tick}"
    )
    if chapter.limits.spread:
        text += (
            f" ({review.spread_tick} in a spread), and a spread's settlement that is over "
            f"{review.spread_settlement} from its legs' difference"
        )
    return f"{text}."
