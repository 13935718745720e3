"""`check`: what can be known about a deployment before it starts, and once it has."""

import time
import urllib.error
import urllib.request
from collections.abc import Awaitable, Callable, Collection
from http.client import HTTPException
from pathlib import Path
from typing import TypeVar

from strikelister.errors import UserError, quoted
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import Unreachable
from strikelister.kafka.supervising import once, supervise
from strikelister.small_files import read_toml

T = TypeVar("T")

NAMES = [key for key in KafkaSettings.model_fields if key.endswith("_topic") or key == "group"]
HTTP_SECONDS = 5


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
