"""An order is a message for the ticks topic. Date it, send it, and read what came of it.

The daemon commits its input offset with its listings and dead letters. So once its group's offset
has passed a message, that message has either a dead letter or an `order` record.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import orjson
from aiokafka import TopicPartition

from strikelister.admin.dead_letters import Letter, read_letters
from strikelister.admin.publishing import Publisher
from strikelister.engine import clock
from strikelister.engine.changes import Order, Review
from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import explained
from strikelister.kafka.listings import BoardReader
from strikelister.kafka.reader import Reader, reading
from strikelister.market.prices import format_price
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board

Message = dict[str, Any]


class NotSent(UserError):
    """The order would not do what it is meant to."""


@dataclass(frozen=True)
class Outcome:
    refused: list[Letter]
    orders: list[Order]  # One for each other message, unless the daemon skips the product.
    before: Board
    after: Board


async def place(
    settings: KafkaSettings,
    rules: RuleSet,
    messages: Sequence[Message],
    on: date | None,
    wait: float,
    warn: Callable[[str], None],
) -> Outcome:
    """The messages differ only in their strike. `on` is their date, or stands for now."""
    first = messages[0]
    product = rules.products[rules.product_of(first["symbol"]) or ""]
    moment = on if isinstance(on, datetime) else datetime.now(UTC)
    async with reading(settings, settings.boards_topic) as reader:
        boards = BoardReader(reader, warn)
        await boards.read()
        before = boards.ledger.boards.get(product.name, Board(product.name))
        day = trade_date(first, product, before, on, moment)
        _check_confirmation(first, before, day)
        # `attended` says that a person waits for the answer, so a refusal needs no alert.
        stamp = {"trade_date": day, "ts": moment, "attended": True}
        letters = await submit(reader, rules, [orjson.dumps(it | stamp) for it in messages], wait)
        with _after_sending(settings):
            end = await reader.end(boards.source)  # The commit may not have reached this topic yet.
            async for record in reader.read(boards.source, boards.position, end):
                boards.take(record)
            await boards.catch_up()
    after = boards.ledger.boards.get(product.name, before)

    ours = moment, first["type"], first["symbol"]
    orders = [
        order
        for order in after.orders
        if order.seq > before.seq and (order.ts, order.event.type, order.event.symbol) == ours
    ]
    # An earlier order that lay unread may look the same, and comes before ours.
    earlier = max(0, len(orders) - letters.count(None))
    return Outcome([letter for letter in letters if letter], orders[earlier:], before, after)


def trade_date(
    message: Message, product: Product, board: Board, on: date | None, moment: datetime
) -> date:
    """The date that someone means, who sends this at that moment."""
    if on and not isinstance(on, datetime):
        return on
    # Without `confirmed`, the same settlement is more likely the next date's.
    if message.get("confirmed") or message["type"] == "bust":
        for day, entry in reviews(board):
            if _is_about(message, entry):
                return day
    # Whoever busts a settlement means the same one as if they corrected it.
    type_ = "settlement" if message.get("of") == "settlement" else message["type"]
    day = clock.date_of(product, type_, moment)
    if not on and board.summary and board.summary.effective_date < product.calendar.previous(day):
        raise UserError(
            f"{product.name} is open for {board.open_date}, and an event dated now would close the "
            f"days since; add --on {board.open_date}, or --on {day} if the daemon is catching up."
        )
    return day


def reviews(board: Board) -> list[tuple[date, Review]]:
    """Each price that awaits review, with its trade date."""
    return [(day, entry) for day, entries in reversed(board.reviews().items()) for entry in entries]


def _is_about(message: Message, entry: Review) -> bool:
    named = message.get("of", message["type"]), message["symbol"], message.get("price")
    return named == (entry.type, entry.symbol, format_price(entry.price))


def _check_confirmation(message: Message, board: Board, day: date) -> None:
    """A confirmed price cannot be busted, so a slip of the hand must not become one."""
    if not message.get("confirmed") or "price" not in message:
        return
    type_, symbol, price = message["type"], message["symbol"], message["price"]
    awaiting = [it for of_day, it in reviews(board) if (of_day, it.symbol) == (day, symbol)]
    if any(_is_about(message, entry) for entry in awaiting):
        return
    for entry in awaiting:
        if format_price(entry.price) == price:
            raise NotSent(f"it is a {entry.type} that awaits review, so it takes --of {entry.type}")
    if prices := [format_price(entry.price) for entry in awaiting if entry.type == type_]:
        raise NotSent(f"the {type_} in {symbol} that awaits review is {' or '.join(prices)}")
    if type_ != "settlement":
        raise NotSent(f"no {type_} in {symbol} on {day} awaits review")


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
    with _after_sending(settings):
        await _await_daemon(reader, dict(places), wait)
        letters = read_letters(reader, start, await reader.end(dead))
        refused = {letter.place: letter async for letter in letters}
    return [refused.get(place) for place in places]


@contextlib.contextmanager
def _after_sending(settings: KafkaSettings) -> Iterator[None]:
    try:
        with explained(settings):
            yield
    except UserError as error:
        raise UserError(f"Sent, but the outcome is not known. {error}") from None


async def _await_daemon(reader: Reader, last: dict[TopicPartition, int], wait: float) -> None:
    group, deadline = reader.settings.group, time.monotonic() + wait
    while True:
        offsets = await reader.group_offsets(group, last)
        if all(offsets[source] > offset for source, offset in last.items()):
            return
        if time.monotonic() > deadline:
            raise UserError(
                f"No daemon of group {group} has got to it in {wait:g} s. It will be applied or "
                "refused when one does: see `journal` and `dead-letters` then."
            )
        await asyncio.sleep(0.05)
