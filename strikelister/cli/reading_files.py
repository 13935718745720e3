"""What a command shows on stderr while it reads files: progress, and each refused row."""

import sys
import time
from typing import TYPE_CHECKING, Self

from strikelister.errors import Refusal

if TYPE_CHECKING:
    from rich.progress import Progress

PATIENCE_SECONDS = 0.5  # shorter work gets no progress bar


class Reading:
    """`with Reading() as reading`: pass on its `progress` and `refuse`."""

    def __init__(self, show_progress: bool = True) -> None:
        self.refused = 0
        self._last: tuple[str, int] | None = None
        self._bar: Progress | None = None
        self._wanted = show_progress and sys.stderr.isatty()
        self._began = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def progress(self, done: int, total: int | None) -> None:
        if self._bar is None:
            if not self._wanted or time.monotonic() - self._began < PATIENCE_SECONDS:
                return
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._bar.add_task("Reading", total=None)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total)

    def refuse(self, file: str, line: int, refusal: Refusal) -> None:
        if (file, line) == self._last:  # a row of a table gives several messages
            return
        self._last = file, line
        self.refused += 1
        print(f"{file} line {line}: {refusal.reason}: {refusal.detail}", file=sys.stderr)
