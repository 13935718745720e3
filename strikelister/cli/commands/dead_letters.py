"""`dead-letters`: see what the daemon refused, and send chosen records again."""

import json
from collections import Counter, defaultdict, deque
from datetime import UTC, datetime
from typing import Annotated, Literal

import typer

from strikelister.admin.dead_letters import Choice, Letter, messages_of, visit_letters
from strikelister.admin.orders import Message, submit
from strikelister.cli.kafka_options import DaemonFlags, WaitOption
from strikelister.cli.ordering import SenderFlags
from strikelister.cli.terminal import say
from strikelister.desk.text import plain
from strikelister.errors import Reason, UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import reading
from strikelister.kafka.settings import Settings
from strikelister.kafka.supervising import once
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.dead_letter import DeadLetter

LATEST = 3  # letters shown for each reason, until some are chosen
SHOWN_BYTES = 300


def dead_letters(
    numbers: Annotated[
        list[str] | None,
        typer.Argument(metavar="NUMBER", help="Choose letters by number: 17, or 20-25."),
    ] = None,
    reasons: Annotated[
        list[Reason] | None,
        typer.Option("--reason", metavar="CODE", help="Choose letters by reason. Repeatable."),
    ] = None,
    resend: Annotated[
        bool, typer.Option("--resend", help="Send the chosen records again, and report on them.")
    ] = False,
    confirmed: Annotated[
        bool, typer.Option("--confirmed", help="Vouch for their prices. Needs numbers.")
    ] = False,
    form: Annotated[
        Literal["table", "jsonl"], typer.Option("--format", help="How to list them.")
    ] = "table",
    wait: WaitOption = 30,
    *,
    sender: SenderFlags,
    kafka: DaemonFlags,
) -> None:
    """List the records that the daemon refused, by reason, or resend chosen ones.

    A resend exits 1 if any is refused again.

    Example: strikelister dead-letters --reason implausible_price

    Example: strikelister dead-letters 17 20-25 --resend --confirmed
    """
    choice = Choice.parse(numbers or [], reasons or [])
    if confirmed and not (resend and numbers):
        raise UserError(
            "--confirmed lifts the limits on a price, so it needs --resend and the numbers of "
            "the letters that you have looked at."
        )
    if resend and not (numbers or reasons):
        raise UserError("--resend needs a choice: letters' numbers, or --reason.")
    if resend:
        vouching = {"confirmed": True, "ts": datetime.now(UTC), **sender.fields()}
        _resend(*kafka.load(), choice, vouching if confirmed else {}, wait)
    elif form == "jsonl":
        visit_letters(kafka.settings(), choice, _print_json)
    else:
        _list(kafka.settings(), choice)


def _list(settings: KafkaSettings, choice: Choice) -> None:
    limit = None if choice.spans or choice.reasons else LATEST
    counts: Counter[str] = Counter()
    kept: defaultdict[str, deque[str]] = defaultdict(lambda: deque(maxlen=limit))

    def note(number: int, letter: DeadLetter) -> None:
        counts[letter.reason] += 1
        kept[letter.reason].append(_describe(number, letter))

    visit_letters(settings, choice, note)
    for reason, count in counts.most_common():
        cut = (
            f" (the latest {limit}; --reason {reason} shows all)"
            if count > (limit or count)
            else ""
        )
        typer.echo("\n".join([plain(f"{reason}: {count:,}{cut}"), *kept[reason], ""]))
    typer.echo(f"{counts.total():,} dead letter(s)." if counts else "No dead letters.")


def _describe(number: int, letter: DeadLetter) -> str:
    sent = datetime.fromtimestamp(min(max(letter.timestamp or 0, 0) / 1000, 2**35), UTC)
    value = "(no value)"
    if letter.value is not None:
        value = letter.value[:SHOWN_BYTES].decode(errors="backslashreplace")
        value += f"… ({letter.size:,} bytes)" if letter.size > SHOWN_BYTES else ""
    place = f"{letter.topic} partition {letter.partition} offset {letter.offset}"
    source = f"sent {sent:%Y-%m-%d %H:%M:%S} UTC, {place}"
    lines = f"{number:>7}  {letter.detail}", f"{'':9}{value}", f"{'':9}{source}"
    return "\n".join(map(plain, lines))


def _print_json(number: int, letter: DeadLetter) -> None:
    typer.echo(json.dumps({"number": number} | json.loads(letter.encode()), separators=(",", ":")))


def _resend(
    settings: Settings, rules: RuleSet, choice: Choice, vouching: Message, wait: float
) -> None:
    numbers: list[int] = []
    messages: list[bytes] = []

    def take(number: int, letter: DeadLetter) -> None:
        for message in messages_of(Letter(number, letter), rules, settings.feeds, vouching):
            numbers.append(number)
            messages.append(message)

    async def send() -> list[Letter | None]:
        async with reading(settings) as reader:
            return await submit(reader, rules, messages, wait)

    visit_letters(settings, choice, take)
    if not messages:
        raise UserError("No dead letter has that reason, so nothing was resent.")
    again = [(old, new) for old, new in zip(numbers, once(settings, send()), strict=True) if new]
    for old, (new, letter) in again:
        say(f"{old} was refused again, as {new}: {letter.reason}: {letter.detail}")
    accepted = len(messages) - len(again)
    typer.echo(f"Resent {len(messages):,}: {accepted:,} accepted, {len(again):,} refused.")
    if again:
        raise typer.Exit(1)
