"""Drive books from files, as the daemon does from Kafka."""

from collections.abc import Callable, Iterable, Iterator

from strikelister.engine.changes import Change
from strikelister.errors import Refusal
from strikelister.files.sources import SourceRecord
from strikelister.wire.intake import Intake


def replay(
    intake: Intake,
    sources: Iterable[tuple[str, Iterable[SourceRecord]]],
    refused: Callable[[str, int, Refusal], None],
) -> Iterator[Change]:
    """Every change, up to the close of the last date. `refused` gets file, line and reason."""
    feed = intake.feed
    for name, records in sources:
        for line, record in records:
            try:
                if type(record) is not bytes:
                    raise record  # type: ignore[misc]
                if changes := feed(record):
                    yield from changes
            except Refusal as refusal:
                refused(name, line, refusal)
    yield from intake.finish()
