"""A table that has been found: its columns, their roles, and ways to go through its rows."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice, repeat
from typing import Any, TypeAlias

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.notes import some
from strikelister.files.stream import printable
from strikelister.files.tables.advice import Doubt, Offer
from strikelister.files.tables.grids import NumberedRows, next_batch
from strikelister.files.tables.options import Flag, ReadOptions
from strikelister.files.tables.roles import Roles, TableKind, described, hints_at, same_name
from strikelister.files.tables.spool import Spool
from strikelister.rules.ruleset import RuleSet

Cells: TypeAlias = tuple[str, ...]
Which: TypeAlias = str | int  # a role, or one column by its index

MOST_BAD_ROWS = 100_000
_BATCH_ROWS = 500
_MOST_TWINS = 100
_SAMPLED_CELLS = 64
_SAMPLED_ROWS = 2000
_REMEMBERED = 100_000


@dataclass
class FileTable:
    kind: TableKind
    rules: RuleSet
    options: ReadOptions
    name: str
    labels: list[str]  # the sheet's name and the file's own, either of which may be a symbol
    header: list[str] = field(default_factory=list)
    header_line: int = 0
    titles: dict[int, str] = field(default_factory=dict)  # the rows above the header, by line
    roles: Roles = field(default_factory=dict)
    told: set[int] = field(default_factory=set)  # the columns that a flag has explained
    contract: str = ""  # where each contract has columns of its own, the one that this pane is of
    hidden: set[int] = field(default_factory=set)  # and the other contracts' columns
    samples: dict[int, list[str]] = field(default_factory=dict)  # each filled column's first values
    # Each batch gives its line numbers, and each column's cells joined by newlines.
    batches: list[Callable[[], tuple[list[int], list[str]]]] = field(default_factory=list)
    refusals: dict[int, Refusal] = field(default_factory=dict)  # by line
    twins: list[tuple[int, int, str]] = field(default_factory=list)

    def fill(self, rows: NumberedRows, spool: Spool) -> None:
        while batch := dict(next_batch(rows, _BATCH_ROWS)):
            columns = list(zip(*batch.values(), strict=True))
            self.batches.append(spool.keep((list(batch), list(map("\n".join, columns)))))
            for index, cells in enumerate(columns):
                if len(sample := self.sample(index)) < _SAMPLED_CELLS and any(cells):
                    seen = filter(None, dict.fromkeys([*sample, *cells]))
                    self.samples[index] = [cell[:200] for cell in islice(seen, _SAMPLED_CELLS)]

    def refuse(self, line: int, reason: Reason, why: str) -> None:
        self.refusals.setdefault(line, Refusal(reason, why))
        if len(self.refusals) > MOST_BAD_ROWS:
            raise self.stop(f"and the table has over {MOST_BAD_ROWS:,} bad rows, the limit")

    def note_twins(self, one: int, other: int, what: str) -> None:
        """Remember that two lines both say something of one contract on one day."""
        if len(self.twins) < _MOST_TWINS:
            self.twins.append((min(one, other), max(one, other), what))

    def stop(self, ending: str) -> UserError:
        """Give up on the whole table, and name its first bad row."""
        line = min(self.refusals)
        return UserError(f"{self.name} line {line}: {self.refusals[line].detail}; {ending}.")

    def warn(self, text: str) -> None:
        self.options.notes.warn(f"{self.name}: {text}.")

    def present(self, *roles: str) -> list[str]:
        return [role for role in roles if role in self.roles]

    def is_told(self, role: str) -> bool:
        return self.roles[role][0] in self.told

    def unread(self, like: str = "") -> list[int]:
        """Give the filled columns that nothing explains, or those whose names hint at a role."""
        unread = self.samples.keys() - self.told.union(self.hidden, *self.roles.values())
        return [i for i in sorted(unread) if not like or hints_at(self.header[i], like)]

    def sample(self, which: Which) -> list[str]:
        return [cell for index in self._indexes(which) for cell in self.samples.get(index, [])]

    def mostly(self, which: Which, fits: Callable[[str], object]) -> bool:
        """Do over half of a column's first values fit? Those with no letter or digit abstain."""
        return most([cell for cell in self.sample(which) if any(map(str.isalnum, cell))], fits)

    def rows(self, *wanted: Which | list[str], step: int = 1) -> Iterator[tuple[Any, ...]]:
        """Give each row's line and the wanted cells. A list of roles gives a tuple of cells."""
        for fetch in self.batches[::step]:
            lines, texts = fetch()
            columns = [self._column(texts, which) for which in wanted]
            yield from list(zip(lines, *columns, strict=False))[::step]

    def ends(self, *wanted: Which | list[str]) -> list[tuple[Any, ...]]:
        """Give the first rows and the last, which are enough to tell what a table is."""
        ends = (islice(self.rows(*wanted, step=step), _SAMPLED_ROWS) for step in (1, -1))
        return sorted(set().union(*ends))

    def distinct(self, *wanted: Which | list[str]) -> Iterator[tuple[Any, ...]]:
        """Give the rows that differ in these cells. In a huge table, one may come again."""
        seen: set[tuple[Any, ...]] = set()
        for row in self.rows(*wanted):
            if row[1:] not in seen:
                if len(seen) > _REMEMBERED:
                    seen.clear()
                seen.add(row[1:])
                yield row

    def values(self, *roles: str) -> Iterator[str]:
        return (cell for role in self.present(*roles) for _, cell in self.distinct(role))

    def called(self, which: Which) -> str:
        """Give a column's name, for messages."""
        names = (printable(self.header[i][:60]) or f"column {i + 1}" for i in self._indexes(which))
        return " + ".join(names)

    def cite(self, cell: str) -> str:
        """Start a message about a cell: `corn.csv line 3: 'JLY 27'`."""
        rows = chain(self.rows(list(self.roles)), self.titles.items())
        lines = (f" line {line}" for line, cells in rows if cell in cells)
        return f"{self.name}{next(lines, '')}: {quoted(cell)}"

    def meanings(self, roles: Iterable[str]) -> Iterator[str]:
        """Say `MMY is the month`, for each role that its column's name does not give away."""
        for role in filter(self.sample, roles):
            if not all(word in self.called(role).lower() for word in role.split("_")):
                yield f"{self.called(role)} is the {role.replace('_', ' ')}"

    def ignored(self, roles: Iterable[str]) -> str:
        """Say `ignored: Open, Volume`, if only these roles are read."""
        rest = sorted(self.samples.keys() - self.hidden.union(*map(self._indexes, roles)))
        return f"ignored: {', '.join(map(self.called, rest))}" if rest else ""

    def offer(self, roles: Mapping[int, str], when: str = "") -> Offer:
        """Offer the flags that give columns these roles."""
        claims = (f"{quoted(self.called(i))} is {described(role)}" for i, role in roles.items())
        return Offer(tuple(map(self._flag, roles, roles.values())), when or some(claims))

    def doubt(self, which: Which, cause: str, *roles: str) -> Doubt:
        """Stop over a column, and offer each role that it may have."""
        offers = (self.offer(dict.fromkeys(self._indexes(which), role)) for role in roles)
        return Doubt(f"{self.name}: the column {quoted(self.called(which))} {cause}", *offers)

    def _flag(self, index: int, role: str) -> Flag:
        """A column goes by its name, or if that will not do, by its place."""
        name = self.header[index]
        alike = sum(same_name(other, name) for other in self.header)
        if alike > 1 or not re.fullmatch(r"[^-].{0,59}", name) or not name.isprintable():
            return Flag("column", f"{index + 1}={role}", self.labels[1])
        return Flag("column", f"{name}={role}")

    def _indexes(self, which: Which) -> list[int]:
        return [which] if isinstance(which, int) else self.roles.get(which, [])

    def _column(self, texts: list[str], which: Which | list[str]) -> Iterable[Any]:
        """A role's columns are joined by spaces, and a role with none is empty."""
        if isinstance(which, list):
            columns = [self._column(texts, role) for role in which]
            return zip(*columns, strict=False) if columns else repeat(())
        parts = [texts[index].split("\n") for index in self._indexes(which)]
        if len(parts) > 1:
            return [" ".join(cells).strip() for cells in zip(*parts, strict=True)]
        return parts[0] if parts else repeat("")


def most(things: Iterable[Any], holds: Callable[[Any], object] = bool) -> bool:
    """Most rows decide what a table is, so that one odd row changes no other."""
    return sum(1 if holds(thing) else -1 for thing in things) > 0
