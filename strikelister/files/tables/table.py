"""A table that has been found: its columns, their roles, and ways to go through its rows."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter
from typing import TypeAlias

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.stream import printable
from strikelister.files.tables.advice import Doubt, Offer
from strikelister.files.tables.options import Flag, ReadOptions
from strikelister.files.tables.roles import Roles, same_name
from strikelister.rules.ruleset import RuleSet

Cells: TypeAlias = tuple[str, ...]
Which: TypeAlias = str | int  # a role, or one column by its index

MOST_BAD_ROWS = 100_000
SAMPLED_CELLS = 64
_SAMPLED_ROWS = 2000
_REMEMBERED = 100_000


@dataclass
class FileTable:
    rules: RuleSet
    options: ReadOptions
    name: str
    labels: list[str]  # the sheet's name and the file's own, either of which may be a symbol
    header: list[str]
    header_line: int = 0
    titles: list[tuple[int, str]] = field(default_factory=list)
    roles: Roles = field(default_factory=dict)
    told: set[int] = field(default_factory=set)  # the columns that a flag has explained
    contract: str = ""  # where each contract has columns of its own, the one that this view is of
    hidden: set[int] = field(default_factory=set)  # and the other contracts' columns
    samples: list[dict[str, None]] = field(default_factory=list)  # each column's first values
    # Each batch gives its line numbers, and each column's cells joined by newlines.
    batches: list[Callable[[], tuple[list[int], list[str]]]] = field(default_factory=list)
    refusals: dict[int, tuple[Reason, str]] = field(default_factory=dict)  # by line
    pulse: Callable[[], None] = lambda: None  # called now and then while rows are gone through

    def refuse(self, line: int, reason: Reason, why: str) -> None:
        self.refusals.setdefault(line, (reason, why))
        if len(self.refusals) > MOST_BAD_ROWS:
            line = min(self.refusals)
            raise UserError(
                f"{self.name} has over {MOST_BAD_ROWS:,} rows that cannot be read, which is the "
                f"limit; at line {line}, {self.refusals[line][1]}."
            )

    def cite(self, cell: str) -> str:
        """Start a message about a cell: `corn.csv line 3: 'JLY 27'`."""
        lines = (f" line {line}" for line, cells in self.rows(*self.roles) if cell in cells)
        return f"{self.name}{next(lines, '')}: {quoted(cell)}"

    def warn(self, text: str) -> None:
        self.options.notes.warn(f"{self.name}: {text}.")

    def refused(self) -> list[tuple[int, Refusal]]:
        return [(line, Refusal(*why)) for line, why in sorted(self.refusals.items())]

    def present(self, *roles: str) -> list[str]:
        return [role for role in roles if role in self.roles]

    def unread(self) -> list[int]:
        """The columns that hold something, and that nothing has explained."""
        known = self.told | self.hidden | {i for columns in self.roles.values() for i in columns}
        return [index for index, cells in enumerate(self.samples) if cells and index not in known]

    def sample(self, which: Which) -> list[str]:
        return [cell for index in self._indexes(which) for cell in self.samples[index]]

    def mostly(self, which: Which, fits: Callable[[str], object]) -> bool:
        """Do over half of a column's first values fit? Those with no letter or digit abstain."""
        cells = [cell for cell in self.sample(which) if any(map(str.isalnum, cell))]
        return 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)

    def columns(
        self, *wanted: Which, order: slice = slice(None)
    ) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
        """Give the lines and columns batch by batch. A role's columns are joined by spaces."""
        for fetch in self.batches[order]:
            self.pulse()
            lines, joined = fetch()
            found = []
            for which in wanted:
                parts = [joined[index].split("\n") for index in self._indexes(which)]
                if parts[1:]:
                    parts = [[" ".join(cells).strip() for cells in zip(*parts, strict=True)]]
                found.append(parts[0] if parts else [""] * len(lines))
            yield lines, found

    def rows(self, *wanted: Which, order: slice = slice(None)) -> Iterator[tuple[int, Cells]]:
        for lines, columns in self.columns(*wanted, order=order):
            yield from zip(lines, zip(*columns, strict=True), strict=True)

    def ends(self, *wanted: Which) -> list[tuple[int, Cells]]:
        """The first rows and the last, which are enough to tell what a table is."""
        first = dict(islice(self.rows(*wanted), _SAMPLED_ROWS))
        last = list(self.rows(*wanted, order=slice(-2, None)))[-_SAMPLED_ROWS:]
        return list((first | dict(last)).items())

    def distinct(self, *wanted: Which) -> Iterator[tuple[Cells, int]]:
        """Give each different row and its first line. In a huge table, one may come again."""
        seen: set[Cells] = set()
        for lines, columns in self.columns(*wanted):
            rows = list(zip(*columns, strict=True))
            if new := set(rows) - seen:
                firsts = dict(zip(reversed(rows), reversed(lines), strict=True))
                yield from sorted(((row, firsts[row]) for row in new), key=itemgetter(1))
                seen = new if len(seen) > _REMEMBERED else seen
                seen |= new

    def values(self, *roles: str) -> Iterator[str]:
        """Give each different cell of these roles."""
        return (cell for role in self.present(*roles) for (cell,), _ in self.distinct(role))

    def called(self, which: Which) -> str:
        """A column's name, for messages."""
        names = (printable(self.header[i][:60]) or f"column {i + 1}" for i in self._indexes(which))
        return " + ".join(names)

    def meanings(self, roles: Iterable[str]) -> list[str]:
        """`MMY is the month`, for each of these roles that its column's name does not give away."""
        found = []
        for role in filter(self.sample, roles):
            words = role.split("_")
            if not all(word in self.called(role).lower() for word in words):
                found.append(f"{self.called(role)} is the {' '.join(words)}")
        return found

    def ignored(self, roles: Iterable[str]) -> str:
        """`ignored: Open, Volume`, if only these roles are read."""
        read = self.hidden | {index for role in roles for index in self.roles.get(role, [])}
        rest = [i for i, cells in enumerate(self.samples) if cells and i not in read]
        return f"ignored: {', '.join(map(self.called, rest))}" if rest else ""

    def flag(self, index: int, role: str) -> Flag:
        """Give a column a role by its name, or if that will not do, by its place."""
        name = self.header[index]
        alike = sum(same_name(other, name) for other in self.header)
        if alike > 1 or not re.fullmatch(r"[^-].{0,59}", name) or not name.isprintable():
            return Flag("column", f"{index + 1}={role}", self.labels[1])
        return Flag("column", f"{name}={role}")

    def offer(self, which: Which, role: str, when: str) -> Offer:
        """In `when`, `{}` stands for the column's name."""
        flags = tuple(self.flag(index, role) for index in self._indexes(which))
        return Offer(flags, when.format(quoted(self.called(which))))

    def doubt(self, which: Which, cause: str, **answers: str) -> Doubt:
        """Stop over a column, with each role that it may have, and when."""
        offers = (self.offer(which, role, when) for role, when in answers.items())
        return Doubt(f"{self.name}: the column {quoted(self.called(which))} {cause}", *offers)

    def suspect(self, index: int, cause: str, role: str, meaning: str) -> Doubt:
        """Stop over a column that would be ignored, though it may have a role."""
        return self.doubt(
            index, cause, **{role: f"{{}} is {meaning}", "ignore": "{} is something else"}
        )

    def _indexes(self, which: Which) -> list[int]:
        return [which] if isinstance(which, int) else self.roles.get(which, [])
