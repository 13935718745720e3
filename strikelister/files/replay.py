"""Drive books from files, as the daemon does from Kafka."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import NamedTuple, TypeAlias, TypeVar

from strikelister.engine.changes import Change
from strikelister.errors import Refusal
from strikelister.wire.intake import Intake

T = TypeVar("T")
Records: TypeAlias = Iterable[tuple[int, bytes | Refusal]]  # a line's message, or why it has none
Batch: TypeAlias = tuple[date, str, Records]  # of one trade date and one file


class Replay(NamedTuple):
    """The messages of some files, which can be gone through once."""

    sources: Iterable[tuple[str, Records]]  # by file name, in the order in which to apply them
    refuse: Callable[[str, int, Refusal], None]  # is told the file, the line and the reason

    def through(self, step: Callable[[bytes], Iterable[T]]) -> Iterator[T]:
        """All that `step` makes of each message. It may raise Refusal."""
        for name, records in self.sources:
            for line, record in records:
                try:
                    if type(record) is not bytes:
                        raise record  # type: ignore[misc]
                    if made := step(record):
                        yield from made
                except Refusal as refusal:
                    self.refuse(name, line, refusal)

    def into(self, intake: Intake) -> Iterator[Change]:
        """Every change, up to the close of the last date."""
        yield from self.through(intake.feed)
        yield from intake.finish()
