"""`check`: what can be known about a deployment before it starts, and once it has."""

import time
import urllib.error
import urllib.request
from collections.abc import Awaitable, Callable, Collection, Iterator
from http.client import HTTPException
from pathlib import Path
from typing import TypeVar

import orjson

from strikelister.errors import UserError, quoted
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import Unreachable
from strikelister.kafka.reader import reading
from strikelister.kafka.supervising import once, supervise
from strikelister.rules.ruleset import RuleSet
from strikelister.small_files import read_toml
from strikelister.wire.feeds import Feed
from strikelister.wire.probe import Probe, probe

T = TypeVar("T")

NAMES = [key for key in KafkaSettings.model_fields if key.endswith("_topic") or key == "group"]
HTTP_SECONDS = 5
SAMPLE = 200  # offsets at the end of each partition of a feed


def check_same_names(settings: KafkaSettings, earlier_file: Path, meant: Collection[str]) -> None:
    """Refuse a topic or group that differs from the earlier file's, unless its name is `meant`.

    Under a new name the daemon finds no ticks or no state, and a mistyped topic would be created.
    """
    earlier = _with_names_of(settings, earlier_file)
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


def _with_names_of(settings: KafkaSettings, file: Path) -> KafkaSettings:
    """Only the names are read, since the rest may be for another login or another version."""
    rest = settings.model_dump(include=KafkaSettings.model_fields.keys() - NAMES)
    try:
        stored = read_toml(file)
        return KafkaSettings(**rest, **{key: stored[key] for key in NAMES if key in stored})
    except OSError as error:
        raise UserError(f"Cannot read the earlier settings in {file}: {error.strerror}.") from None
    except ValueError:
        raise UserError(f"{file} does not hold valid settings to compare with.") from None


async def probe_feed(settings: KafkaSettings, rules: RuleSet, feed: Feed) -> Probe:
    """What the mapping makes of the last records of each of the feed's partitions."""
    values = []
    async with reading(settings, feed.topic) as reader:
        ends = await reader.ends(await reader.partitions(feed.topic), stable=True)
        for source, end in ends.items():
            values += [each.value async for each in reader.read(source, end - SAMPLE, end)]
    return probe(feed, rules, values)


def describe(feed: Feed, found: Probe) -> Iterator[str]:
    mapped, refused = len(found.mapped), len(found.refusals)
    if not (count := mapped + found.skipped + refused):
        yield f"{feed.topic} has no records yet, so its settings are untried."
        return
    yield (
        f"{feed.topic}: of its last {count:,} records, {mapped:,} give prices, "
        f"{found.skipped:,} are skipped and {refused:,} refused."
    )
    examples = {(each.product, one["type"]): one for each in found.mapped for one in each.messages}
    for kind in sorted(examples):
        yield f"  {orjson.dumps(examples[kind]).decode()}"
    for reason, refusal in {each.reason: each for each in found.refusals}.items():
        yield f"  Refused as {reason}: {refusal.detail}"


def check_ready(url: str) -> None:
    """Raise Unreachable unless a GET of the address, with no proxy, succeeds."""
    if not url.startswith(("http://", "https://")):
        raise UserError(f"{quoted(url)} is not an address like http://localhost:8080/readyz.")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        direct.open(url, timeout=HTTP_SECONDS).close()
    except urllib.error.HTTPError as error:
        said = error.read(1000).decode(errors="replace").strip()
        raise Unreachable(f"{url} answers {error.code}: {quoted(said, 200)}.") from None
    except (OSError, HTTPException, ValueError) as error:
        raise Unreachable(f"{url} does not answer ({getattr(error, 'reason', error)}).") from None


def patiently(
    settings: KafkaSettings,
    check: Callable[[], Awaitable[T]],
    deadline: float,
    say: Callable[[str], object],
) -> T:
    """Try again until the monotonic deadline, but only after a fault that may pass by itself."""
    said: set[str] = set()

    def failed(problem: UserError) -> None:
        if time.monotonic() > deadline:
            raise problem
        if str(problem) not in said:
            said.add(str(problem))
            say(f"Waiting: {problem}")

    return once(settings, supervise(settings, check, failed))
