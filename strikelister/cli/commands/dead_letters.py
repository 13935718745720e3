"""`dead-letters`: see what the daemon refused, and send chosen records again."""

import json
import re
from collections import Counter, defaultdict, deque
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from itertools import chain
from typing import Any, Literal

import typer

from strikelister.admin.dead_letters import Letter, choose, messages_of
from strikelister.admin.orders import submit
from strikelister.cli.commands.orders import SenderFlags
from strikelister.cli.kafka_options import WAIT, DaemonFlags
from strikelister.cli.options import argument, flag
from strikelister.cli.terminal import say
from strikelister.errors import Reason, UserError, quoted
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import Reader, read_once
from strikelister.wire.dead_letter import DeadLetter

LATEST = 3  # letters shown for each reason, until some are chosen: there may be millions
SHOWN_BYTES = 300


def dead_letters(
    sender: SenderFlags,
    kafka: DaemonFlags,
    numbers: list[str] = argument("Choose letters by number: 17, or 20-25.", "NUMBER"),
    reasons: list[Reason] = flag("Choose letters by reason. Repeatable.", "--reason CODE"),
    resend: bool = flag("Send the chosen records again, and report on them."),
    confirmed: bool = flag("Vouch for their prices. Needs numbers."),
    form: Literal["table", "jsonl"] = flag("How to list them.", "--format", "table"),
    wait: float = WAIT,
) -> None:
    """List the records that the daemon refused, by reason, or resend chosen ones.

    A resend exits 1 if any is refused again.

    Example: strikelister dead-letters --reason implausible_price

    Example: strikelister dead-letters 17 20-25 --resend --confirmed
    """
    spans = list(map(_span, numbers))
    if confirmed and not (resend and numbers):
        raise UserError(
            "--confirmed lifts the limits on a price, so it needs --resend and the numbers of "
            "the letters that you have looked at."
        )
    if resend and not (numbers or reasons):
        raise UserError("--resend needs a choice: letters' numbers, or --reason.")

    async def work(reader: Reader) -> None:
        letters = choose(reader, spans, reasons)
        if resend:
            vouching = {"confirmed": True, "ts": datetime.now(UTC), **sender.fields()}
            await _resend(reader, letters, kafka, vouching if confirmed else {}, wait)
        elif form == "jsonl":
            async for number, letter in letters:
                fields = {"number": number} | letter.model_dump(mode="json")
                typer.echo(json.dumps(fields, separators=(",", ":")))
        else:
            await _list(letters, None if numbers or reasons else LATEST)

    settings = kafka.settings_of(KafkaSettings)
    read_once(settings, work, settings.dead_letters_topic)


def _span(text: str) -> range:
    match = re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", text, re.ASCII)
    if match and (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
        return span
    raise UserError(f"{quoted(text)} is not a letter's number like 17, or 17-25.")


async def _list(letters: AsyncIterator[Letter], limit: int | None) -> None:
    counts: Counter[str] = Counter()
    kept: defaultdict[str, deque[list[str]]] = defaultdict(lambda: deque(maxlen=limit))
    async for number, letter in letters:
        counts[letter.reason] += 1
        kept[letter.reason].append(_describe(number, letter))
    for reason, count in counts.most_common():
        cut = f" (the latest {limit}; --reason {reason} shows all)"
        heading = f"{reason}: {count:,}{cut if count > len(kept[reason]) else ''}"
        say(heading, *chain.from_iterable(kept[reason]), "")
    say(f"{counts.total():,} dead letter(s)." if counts else "No dead letters.")


def _describe(number: int, letter: DeadLetter) -> list[str]:
    sent = datetime.fromtimestamp(min(max(letter.timestamp or 0, 0) / 1000, 2**35), UTC)
    value = "(no value)"
    if letter.value is not None:
        value = letter.value[:SHOWN_BYTES].decode(errors="backslashreplace")
        value += f"… ({letter.size:,} bytes)" if letter.size > SHOWN_BYTES else ""
    place = f"{letter.topic} partition {letter.partition} offset {letter.offset}"
    source = f"sent {sent:%Y-%m-%d %H:%M:%S} UTC, {place}"
    return [f"{number:>7}  {letter.detail}", f"{'':9}{value}", f"{'':9}{source}"]


async def _resend(
    reader: Reader,
    letters: AsyncIterator[Letter],
    kafka: DaemonFlags,
    vouching: dict[str, Any],
    wait: float,
) -> None:
    settings, rules = kafka.load()
    sent = [
        (each.number, message)
        async for each in letters
        for message in messages_of(each, rules, settings.feeds, vouching)
    ]
    if not sent:
        raise UserError("No dead letter has that reason, so nothing was resent.")
    answers = await submit(reader, rules, [message for _, message in sent], wait)
    again = [(old, new) for (old, _), new in zip(sent, answers, strict=True) if new]
    for old, (new, letter) in again:
        say(f"{old} was refused again, as {new}: {letter.reason}: {letter.detail}")
    say(f"Resent {len(sent):,}: {len(sent) - len(again):,} accepted, {len(again):,} refused.")
    if again:
        raise typer.Exit(1)
