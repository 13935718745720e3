"""In sentences, what would list a strike that is not listed."""

from collections.abc import Iterator

from strikelister.desk.explain.triggers import Outlook, Trigger
from strikelister.desk.rules.wording import either
from strikelister.engine.book import Book
from strikelister.engine.events import StrikeRequest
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
    elif outlook.is_removed(spec):
        yield "No price can list it: the series was removed on request."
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
        Book(product).apply(StrikeRequest(spec.name, strike, today))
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
    """Only prices that would be accepted as they stand are offered."""
    prices, kinds = outlook.accepted(trigger, confirmed=False), either(trigger.types)
    what, symbol = f"{'an' if kinds[0] == 'o' else 'a'} {kinds}", trigger.underlying
    if prices:
        next_open = outlook.product.calendar.next(trigger.day)
        yield (
            f"A{what[1:]} in {symbol} from {format_price(prices[0])} to {format_price(prices[-1])} "
            f"on {trigger.day} would list it for {next_open} ({by})."
        )
    else:
        yield (
            f"No plausible price can list it on {trigger.day}: it would take {what} in {symbol} at "
            f'{format_price(trigger.nearest)}, which is refused unless it is "confirmed" ({by}).'
        )
    if (price := outlook.settlements[symbol].get(trigger.day)) is not None:
        yield f"  {symbol} settled at {format_price(price)} that day."
    elif settled := trigger.settled:
        yield f"  {symbol} last settled at {format_price(settled.price)}, on {settled.day}."
    if prices and prices != trigger.prices:
        yield "  A price further out would be refused as implausible."
    if prices and (trigger.day > outlook.today or not trigger.settled):
        yield "  Which prices are plausible then rests on a settlement that is not known yet."
