"""`check`: would the daemon start with these settings, and has it?"""

import time
from collections.abc import Awaitable, Callable, Collection
from functools import partial
from pathlib import Path
from typing import TypeVar

import aiohttp
import typer

from strikelister.cli.kafka_options import DaemonFlags
from strikelister.cli.options import flag
from strikelister.errors import UserError, quoted
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import Unreachable
from strikelister.kafka.reader import count_partitions, reading
from strikelister.kafka.tasks import once, supervise
from strikelister.small_files import read_toml
from strikelister.wire.probe import probe

T = TypeVar("T")

NAMES = [key for key in KafkaSettings.model_fields if key.endswith("_topic") or key == "group"]
HTTP_TIMEOUT = aiohttp.ClientTimeout(total=5)
SAMPLE = 200  # offsets at the end of each partition of a feed


def check(
    daemon: DaemonFlags,
    same_as: Path | None = flag(
        "Refuse other topics or another group than this file's, if it exists."
    ),
    new_name: list[str] = flag("A name that is meant to be new. May be repeated.", "NAME"),
    login: bool = flag("Also log in to Kafka."),
    topics: bool = flag("Also log in, and find the ticks, listings and boards."),
    feeds: bool = flag("Try each feed's settings on its last records.", default=True),
    ready: list[str] = flag("Also ask this /readyz. May be repeated.", "URL"),
    wait: float = flag("How long Kafka or a URL may take to come up.", "SECONDS", 0, min=0),
) -> None:
    """Check the daemon's settings, rule files and feeds, as before a rollout. Changes nothing.

    The exit status is 2 at the first fault. A wrong password or name is never waited for.

    Example: strikelister check --settings new.toml --same-as old.toml --topics
    """
    deadline = time.monotonic() + wait
    settings, rules = daemon.load()
    typer.echo(f"The settings and the rules {rules.name} ({rules.digest}) are valid.")
    if same_as and same_as.exists():
        check_same_names(settings, same_as, new_name)
        typer.echo("No topic or group changes its name by mistake.")
    elif same_as:
        typer.echo(f"There are no earlier settings at {same_as} to compare with.")
    if topics:
        names = settings.ticks_topic, settings.listings_topic, settings.boards_topic
        patiently(settings, deadline, partial(count_partitions, settings, *names))
        typer.echo(f"Kafka at {settings.bootstrap} lets this user in, and has {', '.join(names)}.")
    elif login:
        patiently(settings, deadline, partial(count_partitions, settings))
        typer.echo(f"Kafka at {settings.bootstrap} lets this user in.")
    faults = []
    for feed in settings.feeds if feeds else ():
        records = patiently(settings, deadline, partial(_last_records, settings, feed.topic))
        found = probe(feed, rules, records)
        typer.echo("\n".join(found.account))
        faults += [f"Feed {feed.topic}: {fault}" for fault in found.faults]
    if faults:
        raise UserError("\n".join(faults))
    for url in ready:
        patiently(settings, deadline, partial(_check_ready, url))
        typer.echo(f"{url} is ready.")


def check_same_names(settings: KafkaSettings, earlier_file: Path, meant: Collection[str]) -> None:
    """Refuse a topic or group that differs from the earlier file's, unless its name is `meant`.

    Under a new name the daemon finds no ticks or no state, and a mistyped topic would be created.
    Only the file's names are read, since the rest may be for another login or another version.
    """
    stored = read_toml(earlier_file, "earlier settings")
    rest = settings.model_dump(include=KafkaSettings.model_fields.keys() - NAMES)
    try:
        earlier = KafkaSettings(**rest, **{key: stored[key] for key in NAMES if key in stored})
    except ValueError:
        raise UserError(f"{earlier_file} does not hold valid settings to compare with.") from None
    changed = {key: (getattr(earlier, key), getattr(settings, key)) for key in NAMES}
    if all(each.boards_topic == f"{each.listings_topic}.boards" for each in (earlier, settings)):
        del changed["boards_topic"]  # it only follows the listings topic
    unmeant = [
        f"{key} would change from {old} to {new}"
        for key, (old, new) in changed.items()
        if new != old and new not in meant
    ]
    if unmeant:
        raise UserError(
            f"{'; '.join(unmeant)}. If that is meant, give each new name in --new-name, "
            "which in the chart is topicsJob.newNames."
        )


def patiently(settings: KafkaSettings, deadline: float, work: Callable[[], Awaitable[T]]) -> T:
    """Try again until the monotonic deadline, but only after a fault that may pass by itself."""
    said: set[str] = set()

    def failed(problem: UserError) -> None:
        if time.monotonic() > deadline:
            raise problem
        if str(problem) not in said:
            said.add(str(problem))
            typer.echo(f"Waiting: {problem}")

    return once(settings, supervise(settings, work, failed))


async def _last_records(settings: KafkaSettings, topic: str) -> list[bytes | None]:
    values = []
    async with reading(settings) as reader:
        ends = await reader.ends(await reader.partitions(topic), stable=True)
        for source, end in ends.items():
            values += [each.value async for each in reader.read(source, end - SAMPLE, end)]
    return values


async def _check_ready(url: str) -> None:
    try:
        async with aiohttp.request("GET", url, timeout=HTTP_TIMEOUT) as answer:
            said = (await answer.content.read(1000)).decode(errors="replace").strip()
    except (aiohttp.InvalidURL, aiohttp.NonHttpUrlClientError):
        detail = f"{quoted(url)} is not an address like http://localhost:8080/readyz."
        raise UserError(detail) from None
    except (aiohttp.ClientError, TimeoutError, ValueError) as error:
        raise Unreachable(f"{url} does not answer ({str(error) or 'timed out'}).") from None
    if not answer.ok:
        raise Unreachable(f"{url} answers {answer.status}: {quoted(said, 200)}.")
