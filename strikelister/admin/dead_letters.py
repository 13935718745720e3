"""Read the dead-letter topic. A letter's number is its offset there."""

import re
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass
from typing import Self

import orjson

from strikelister.errors import UserError, quoted
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import explained
from strikelister.kafka.reading import read_to_end
from strikelister.kafka.tasks import run
from strikelister.wire.dead_letter import DeadLetter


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
    settings: KafkaSettings, start: int | None = None, *, await_open: bool = False
) -> AsyncIterator[tuple[int, DeadLetter]]:
    topic, starts = settings.dead_letters_topic, None if start is None else {0: start}
    async for record in read_to_end(settings, topic, [0], start=starts, await_open=await_open):
        try:
            letter = DeadLetter.decode(record.value or b"")
        except ValueError:
            raise UserError(
                f"Record {record.offset} of {topic} is not a dead letter that this version "
                "reads; check dead_letters_topic."
            ) from None
        yield record.offset, letter


def visit_letters(
    settings: KafkaSettings, choice: Choice, visit: Callable[[int, DeadLetter], object]
) -> None:
    """Hand over each chosen letter, oldest first, and keep none: there may be millions."""
    unmet = set(choice.spans)

    async def work() -> None:
        async for number, letter in read_letters(settings):
            spans = {span for span in choice.spans if number in span}
            if (spans or not choice.spans) and letter.reason in (choice.reasons or [letter.reason]):
                unmet.difference_update(spans)
                visit(number, letter)

    with explained(settings):
        run(work())
    for span in sorted(unmet, key=lambda span: span.start):
        numbers = f"{span[0]}-{span[-1]}" if len(span) > 1 else span[0]
        kind = " with that reason" if choice.reasons else ""
        raise UserError(f"{settings.dead_letters_topic} has no letter {numbers}{kind}.")


def message_of(number: int, letter: DeadLetter, confirmed: bool) -> bytes:
    """The refused record's bytes, to send again; or the same message with `"confirmed":true`."""
    if letter.value is None or letter.truncated:
        why = "holds only the start of its record" if letter.truncated else "has no value"
        raise UserError(f"Letter {number} {why}, so it cannot be resent; choose without it.")
    if not confirmed:
        return letter.value
    try:
        return orjson.dumps(orjson.loads(letter.value) | {"confirmed": True})
    except (ValueError, TypeError):
        raise UserError(
            f"Letter {number} is not a JSON object, so it cannot be confirmed; choose without it."
        ) from None
