"""An order is a message for the ticks topic. Date it, send it, and read what came of it.

The daemon commits its input offset with its listings and dead letters. So once its group's offset
has passed a message, that message has either a dead letter or an `order` record.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime
from typing import Any

import orjson

from strikelister.admin.dead_letters import Letter, read_letters
from strikelister.admin.publishing import Publisher
from strikelister.desk.journal import effect, what
from strikelister.engine import events
from strikelister.engine.changes import Order, Review
from strikelister.errors import UserError
from strikelister.kafka.diagnosis import explained
from strikelister.kafka.listings import BoardReader
from strikelister.kafka.reader import Reader
from strikelister.market.prices import format_ladder, format_price
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board

Message = dict[str, Any]


async def place(
    rules: RuleSet,
    messages: Sequence[Message],
    on: date | None,
    wait: float,
    warn: Callable[[str], None],
    reader: Reader,
) -> tuple[bool, list[str]]:
    """Whether some message took effect and none was refused, and the lines that tell of it.

    The messages differ only in their strike. `on` is their date, or stands for now.
    """
    first = messages[0]
    boards = BoardReader(reader, warn)
    product = rules.products[rules.product_of(first["symbol"]) or ""]
    moment = on if isinstance(on, datetime) else datetime.now(UTC)
    await boards.read()
    before = boards.ledger.boards.get(product.name, Board(product.name))
    day = trade_date(first, product, before, on, moment)
    if objection := _objection(first, before, day):
        return False, [f"Not done: {objection}."]
    # `attended` says that a person waits for the answer, so a refusal needs no alert.
    stamp = {"trade_date": day, "ts": moment, "attended": True}
    letters = await submit(reader, rules, [orjson.dumps(it | stamp) for it in messages], wait)
    with _after_sending(reader):
        await boards.read(stable=False)  # The commit may not have reached this topic yet.
    after = boards.ledger.boards.get(product.name, before)

    ours = moment, first["type"], first["symbol"]
    orders = [it for it in after.orders if (it.ts, it.event.type, it.event.symbol) == ours]
    orders = [order for order in orders if order.seq > before.seq]
    # An earlier order that lay unread may look the same, and comes before ours.
    del orders[: max(0, len(orders) - letters.count(None))]
    refused = [letter for letter in letters if letter]
    is_done = not refused and any(order.done for order in orders)
    return is_done, list(_tell(refused, orders, before, after))


def _tell(refused: list[Letter], orders: list[Order], before: Board, after: Board) -> Iterator[str]:
    for number, letter in refused:
        yield f"Refused ({letter.reason}, dead letter {number}): {letter.detail}"
    if not refused and not orders:
        yield (
            f"Not done: the daemon has passed over it; check that its rules have "
            f"{after.product}, and that it writes to these listings."
        )
    for order in orders:
        asked, result = f"{what(order.event)} for {order.event.trade_date}", effect(order)
        yield f"Accepted: {asked}. It {result}." if order.done else f"Not done: {asked}: {result}."
        caused = range(order.seq - order.records, order.seq)
        for record in after.live_records():
            if record.seq in caused and record.type != "series_listed":
                verb, strikes = record.type.partition("_")[2], ""
                if record.type == "strikes_delisted" and record.withdrawn:
                    verb = "withdrawn"
                if record.type in ("strikes_added", "strikes_delisted"):
                    strikes = f": {format_ladder(record.strikes)}"
                yield f"  {record.series:<8} {verb:<9} for {record.effective_date}{strikes}"
        if order.after_open:
            yield "The next date has begun to trade, so only `delist` can remove its strikes."
    was, now = ({it.label: it.detail for _, it in _reviews(board)} for board in (before, after))
    if before.trade_date == after.trade_date:
        yield from (f"No longer under review: {name}." for name in was if name not in now)
    yield from (f"Under review: {name}. {now[name]}" for name in now if name not in was)


def trade_date(
    message: Message, product: Product, board: Board, on: date | None, moment: datetime
) -> date:
    """The date that someone means, who sends this at that moment."""
    if on and not isinstance(on, datetime):
        return on
    # Without `confirmed`, the same settlement is more likely the next date's.
    if message.get("confirmed") or message["type"] == "bust":
        named = message.get("of", message["type"]), message.get("symbol"), message.get("price")
        for day, entry in _reviews(board):
            if named == (entry.type, entry.symbol, format_price(entry.price)):
                return day
    # Whoever busts a settlement means the same one as if they corrected it.
    type_ = "settlement" if message.get("of") == "settlement" else message["type"]
    day = events.date_of(product, type_, moment)
    if not on and board.summary and board.summary.effective_date < product.calendar.previous(day):
        raise UserError(
            f"{product.name} is open for {board.open_date}, and an event dated now would close the "
            f"days since; add --on {board.open_date}, or --on {day} if the daemon is catching up."
        )
    return day


def _reviews(board: Board) -> list[tuple[date, Review]]:
    """Each price that awaits review, with its trade date."""
    return [(day, entry) for day, entries in reversed(board.reviews().items()) for entry in entries]


def _objection(message: Message, board: Board, day: date) -> str | None:
    """A confirmed price cannot be busted, so a slip of the hand must not become one."""
    if not message.get("confirmed") or "price" not in message:
        return None
    type_, symbol, price = message["type"], message["symbol"], message["price"]
    review = [entry for entry in board.reviews().get(day, ()) if entry.symbol == symbol]
    if types := [entry.type for entry in review if format_price(entry.price) == price]:
        advice = f"it is a {types[0]} that awaits review, so it takes --of {types[0]}"
        return None if type_ in types else advice
    if prices := [format_price(entry.price) for entry in review if entry.type == type_]:
        return f"the {type_} in {symbol} that awaits review is {' or '.join(prices)}"
    return None if type_ == "settlement" else f"no {type_} in {symbol} on {day} awaits review"


async def submit(
    reader: Reader, rules: RuleSet, messages: Sequence[bytes], wait: float
) -> list[Letter | None]:
    """Send messages, and await the daemon. For each, its dead letter, or None if it has none."""
    settings = reader.settings
    dead, *_ = await reader.partitions(settings.dead_letters_topic)
    start = await reader.end(dead, stable=True)
    # Without the right to see the group, stop before anything is sent.
    await reader.group_offsets(settings.group, await reader.partitions(settings.ticks_topic))
    async with Publisher(settings, rules).connected() as publisher:
        places = await publisher.deliver(messages)
    last = dict(places)
    deadline = time.monotonic() + wait
    with _after_sending(reader):
        while True:
            offsets = await reader.group_offsets(settings.group, last)
            if all(offsets[source] > offset for source, offset in last.items()):
                break
            if time.monotonic() > deadline:
                raise UserError(
                    f"No daemon of group {settings.group} has got to it in {wait:g} s. It will be "
                    "applied or refused when one does: see `journal` and `dead-letters` then."
                )
            await asyncio.sleep(0.05)
        letters = read_letters(reader, start, await reader.end(dead))
        refused = {letter.place: letter async for letter in letters}
    return [refused.get(place) for place in places]


@contextlib.contextmanager
def _after_sending(reader: Reader) -> Iterator[None]:
    try:
        with explained(reader.settings):
            yield
    except UserError as error:
        raise UserError(f"Sent, but the outcome is not known. {error}") from None
