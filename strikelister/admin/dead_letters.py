"""Read the dead-letter topic. A letter's number is its offset there."""

import re
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import orjson
from aiokafka import TopicPartition

from strikelister.errors import Refusal, UserError, quoted
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import Reader, reading
from strikelister.kafka.supervising import once
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.dead_letter import DeadLetter
from strikelister.wire.feeds import Feed, Mapper
from strikelister.wire.inbound import parse, read


class Letter(NamedTuple):
    number: int
    letter: DeadLetter

    @property
    def place(self) -> tuple[TopicPartition, int]:
        """Where the refused record is."""
        return TopicPartition(self.letter.topic, self.letter.partition), self.letter.offset


@dataclass(frozen=True)
class Choice:
    """Letters with one of these numbers and one of these reasons. Either, if empty, means any."""

    spans: Sequence[range]
    reasons: Sequence[str]

    @classmethod
    def parse(cls, numbers: Sequence[str], reasons: Sequence[str]) -> Self:
        spans = []
        for text in numbers:
            match = re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", text, re.ASCII)
            if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
                raise UserError(f"{quoted(text)} is not a letter's number like 17, or 17-25.")
            spans.append(span)
        return cls(spans, reasons)


async def read_letters(
    reader: Reader, start: int = 0, stop: int | None = None
) -> AsyncIterator[Letter]:
    topic = reader.settings.dead_letters_topic
    async for record in reader.read(TopicPartition(topic, 0), start, stop):
        try:
            letter = DeadLetter.decode(record.value or b"")
        except ValueError:
            raise UserError(
                f"Record {record.offset} of {topic} is not a dead letter that this version "
                "reads; check dead_letters_topic."
            ) from None
        yield Letter(record.offset, letter)


def visit_letters(
    settings: KafkaSettings, choice: Choice, visit: Callable[[int, DeadLetter], object]
) -> None:
    """Hand over each chosen letter, oldest first, and keep none: there may be millions."""
    unmet = set(choice.spans)

    async def work() -> None:
        first = min((span.start for span in choice.spans), default=0)
        async with reading(settings, settings.dead_letters_topic) as reader:
            async for number, letter in read_letters(reader, first):
                spans = {span for span in choice.spans if number in span}
                has_reason = not choice.reasons or letter.reason in choice.reasons
                if has_reason and (spans or not choice.spans):
                    unmet.difference_update(spans)
                    visit(number, letter)

    once(settings, work())
    for span in sorted(unmet, key=lambda span: span.start):
        numbers = f"{span[0]}-{span[-1]}" if len(span) > 1 else span[0]
        kind = " with that reason" if choice.reasons else ""
        raise UserError(f"{settings.dead_letters_topic} has no letter {numbers}{kind}.")


def messages_of(
    numbered: Letter, rules: RuleSet, feeds: Sequence[Feed], vouching: dict[str, Any]
) -> list[bytes]:
    """What to put on the ticks topic for a refused record. `vouching` has the fields to add."""
    number, letter = numbered

    def cannot(why: str) -> UserError:
        return UserError(f"Letter {number} cannot be resent, so choose without it: {why}.")

    def vouched(message: dict[str, Any]) -> dict[str, Any]:
        """The confirmation has a time of its own, which must not change the price's date."""
        reading = read(rules, message) if vouching else None
        return message | {"trade_date": reading.event.trade_date} | vouching if reading else message

    if letter.value is None or letter.truncated:
        raise cannot("it holds only the start of its record" if letter.value else "it has no value")
    try:
        if not letter.unmapped:
            return [orjson.dumps(vouched(parse(letter.value))) if vouching else letter.value]
        for feed in feeds:
            if feed.topic == letter.topic and (mapped := Mapper(feed, rules).map(letter.value)):
                return [orjson.dumps(vouched(message)) for message in mapped.messages]
    except Refusal as refusal:
        raise cannot(refusal.detail) from None
    raise cannot(f"the settings of {letter.topic} make no price of it")
