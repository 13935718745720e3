"""A revision names a list, so that it can be printed again, or brought up to date."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from strikelister.errors import UserError, quoted
from strikelister.wire.fold import Board, Ledger
from strikelister.wire.verdict import list_date

_PART = re.compile(r"\s*([^\s:]+)\s*:\s*(\d{1,19})(?:@(\d{4}-\d\d-\d\d))?\s*", re.ASCII)


@dataclass(frozen=True)
class Revision:
    """One product's: the number of the last record that the list took in.

    That tells which open the list was for, unless `--on` or the clock chose another.
    """

    seq: int
    other_open: date | None = None

    def __str__(self) -> str:
        return f"{self.seq}@{self.other_open}" if self.other_open else str(self.seq)

    def open(self, then: Board) -> date:
        """The open that the list's reader is ready for. Give the board as of `seq`."""
        day = list_date(then) or date.min
        return self.other_open or then.open_after(day) or day


def parse_revision(text: str) -> dict[str, Revision]:
    """By product, from `GF:96,ZC:412`."""
    found: dict[str, Revision] = {}
    for part in map(_PART.fullmatch, text.upper().split(",")):
        try:
            if not part or part[1] in found:
                raise ValueError
            found[part[1]] = Revision(
                int(part[2]), date.fromisoformat(part[3]) if part[3] else None
            )
        except ValueError:
            raise UserError(
                f"{quoted(text)} is not a revision. Give it as an earlier list printed it, with "
                "each product once: ZC:412,GF:96."
            ) from None
    return found


def check_known(ledger: Ledger, revisions: Mapping[str, Revision]) -> None:
    for name, revision in revisions.items():
        if (board := ledger.boards.get(name)) is None:
            raise UserError(f"The revision names {quoted(name)}, which is not in these listings.")
        if revision.seq > board.seq:
            raise UserError(
                f"There is no revision {name}:{revision.seq}, as the latest is {name}:{board.seq}. "
                "Check that the earlier list came from these listings."
            )
