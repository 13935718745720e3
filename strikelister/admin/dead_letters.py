"""Read the dead-letter topic. A letter's number is its offset there."""

from collections.abc import AsyncIterator, Sequence
from typing import Any, NamedTuple

import orjson
from aiokafka import TopicPartition

from strikelister.errors import Refusal, UserError
from strikelister.kafka.reader import Reader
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


async def read_letters(
    reader: Reader, start: int = 0, stop: int | None = None
) -> AsyncIterator[Letter]:
    topic = reader.settings.dead_letters_topic
    async for record in reader.read(TopicPartition(topic, 0), start, stop):
        try:
            letter = DeadLetter.model_validate_json(record.value or b"")
        except ValueError:
            raise UserError(
                f"Record {record.offset} of {topic} is not a dead letter that this version "
                "reads; check dead_letters_topic."
            ) from None
        yield Letter(record.offset, letter)


async def choose(
    reader: Reader, spans: Sequence[range], reasons: Sequence[str]
) -> AsyncIterator[Letter]:
    """Letters with one of these numbers and one of these reasons. Either, if empty, means any."""
    unmet = set(spans)
    async for each in read_letters(reader, min((span.start for span in spans), default=0)):
        met = {span for span in spans if each.number in span}
        if (met or not spans) and (each.letter.reason in reasons or not reasons):
            unmet -= met
            yield each
    if span := min(unmet, key=lambda span: span.start, default=None):
        numbers = f"{span[0]}-{span[-1]}" if len(span) > 1 else span[0]
        kind = " with that reason" if reasons else ""
        raise UserError(f"{reader.settings.dead_letters_topic} has no letter {numbers}{kind}.")


def messages_of(
    numbered: Letter, rules: RuleSet, feeds: Sequence[Feed], vouching: dict[str, Any]
) -> list[bytes]:
    """What to put on the ticks topic for a refused record. `vouching` has the fields to add."""
    number, letter = numbered

    def cannot(why: str) -> UserError:
        return UserError(f"Letter {number} cannot be resent, so choose without it: {why}.")

    def vouched(message: dict[str, Any]) -> bytes:
        """The confirmation has a time of its own, which must not change the price's date."""
        if vouching and (reading := read(rules, message)):
            message |= {"trade_date": reading.event.trade_date} | vouching
        return orjson.dumps(message)

    if letter.value is None or letter.truncated:
        raise cannot("it holds only the start of its record" if letter.value else "it has no value")
    try:
        if not letter.unmapped:
            return [vouched(parse(letter.value)) if vouching else letter.value]
        for feed in feeds:
            if feed.topic == letter.topic and (mapped := Mapper(feed, rules).map(letter.value)):
                return list(map(vouched, mapped.messages))
    except Refusal as refusal:
        raise cannot(refusal.detail) from None
    raise cannot(f"the settings of {letter.topic} make no price of it")
