"""In sentences, what would list a strike that is not listed."""

from collections.abc import Iterator

from strikelister.desk.explain.triggers import Outlook, Trigger
from strikelister.desk.rules.wording import either
from strikelister.engine.checks import check_series
from strikelister.engine.events import StrikeRequest
from strikelister.engine.state import State
from strikelister.errors import Refusal
from strikelister.market.prices import Price, format_price
from strikelister.rules.cycles import Spec


def prospects(outlook: Outlook, spec: Spec, strike: Price) -> Iterator[str]:
    yield from _by_price(outlook, spec, strike)
    if not (outlook.close and outlook.close.trade_date == outlook.today):
        yield from _by_request(outlook, spec, strike)


def _by_price(outlook: Outlook, spec: Spec, strike: Price) -> Iterator[str]:
    product, today = outlook.product, outlook.today
    if spec.last_day < outlook.target:
        tense = "is" if spec.last_day == today else "was"
        yield f"No price can list it: the series' last day {tense} {spec.last_day}."
    elif strike <= 0 and spec.kind != "spread":
        yield "No price can list it: only a spread has strikes of zero or less."
    elif (own := outlook.own(spec, strike)) is None:
        steps = outlook.steps(spec)
        if not steps:
            yield "No price can list it: the listing cycles give the series no band."
        elif all(strike % step for step in steps):
            every = either(map(format_price, steps))
            yield f"No price can list it: it is not a multiple of {every}."
        else:
            yield "No price can list it: no band reaches it from any price."
    elif not outlook.accepted(own, confirmed=True):
        price = format_price(own.nearest)
        yield f"No price can list it: it would take {price}, which is refused even if confirmed."
    else:
        if own.day > today:
            what = f"its {own.band} band" if outlook.bands(spec, own.day) else "the series"
            yield f"No price can list it yet: {what} begins on {product.calendar.next(own.day)}."
        yield from _trigger(outlook, own, f"the {own.band} band, rule {own.rule}")
        shared = outlook.shared(spec, strike)
        if shared and shared.distance < own.distance and outlook.accepted(shared, confirmed=True):
            rule = product.on(outlook.target).strikes.share_rule
            yield from _trigger(outlook, shared, f"shared from {shared.series}, rule {rule}")


def _by_request(outlook: Outlook, spec: Spec, strike: Price) -> Iterator[str]:
    product, today = outlook.product, outlook.today
    try:
        check_series(State(product.name), product, StrikeRequest(spec.name, strike, today), today)
    except Refusal:
        flex = product.on(today).flex
        if (
            flex
            and strike % flex.step == 0
            and 0 < strike <= flex.highest
            and today < spec.last_day
        ):
            yield "A flexible series may have this strike: see `strikelister request --flex`."
    else:
        yield f"To list it at once: strikelister request {spec.name} {format_price(strike)}"


def _trigger(outlook: Outlook, trigger: Trigger, by: str) -> Iterator[str]:
    usual = outlook.accepted(trigger, confirmed=False)
    prices, kinds = usual or outlook.accepted(trigger, confirmed=True), either(trigger.types)
    yield (
        f"{'An' if kinds[0] == 'o' else 'A'} {kinds} in {trigger.underlying} from "
        f"{format_price(prices[0])} to {format_price(prices[-1])} on {trigger.day} "
        f"would list it for {outlook.product.calendar.next(trigger.day)} ({by})."
    )
    if (price := outlook.settlements[trigger.underlying].get(trigger.day)) is not None:
        yield f"  {trigger.underlying} settled at {format_price(price)} that day."
    elif mark := trigger.settled:
        yield f"  {trigger.underlying} last settled at {format_price(mark.price)}, on {mark.day}."
    if not usual:
        yield '  A price that far away is refused as implausible unless it is sent as "confirmed".'
    elif usual != trigger.prices:
        yield "  A price further out would be refused as implausible."
